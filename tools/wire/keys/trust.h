/* A trust list (Part 4, 6.1.3): the folders trusted/, issuers/ and rejected/. Applications have
 * one, and users another, so that trusting a client does not make its certificate a user's. */
#ifndef UASPACE_WIRE_TRUST_H
#define UASPACE_WIRE_TRUST_H

#include "tools/wire/keys/certificate.h"
#include "tools/wire/keys/folder.h"

enum {
    MAX_REJECTED = 256
};

typedef struct trust_list {
    file_path folder;
    bool is_for_users;
    bool is_for_servers; /* of applications: they are checked as servers, and not as clients */
    uint64_t stamp;      /* of the files that were loaded */
    uint64_t loads;      /* unlike the stamp, it never comes back to an earlier value */
    bundle trusted;
    bundle issuers;
} trust_list;

/* Starts an empty list in a security folder. */
void trust_init(trust_list *list, const char *security_folder, bool is_for_users);
void trust_free(trust_list *list);

/* Loads the folders anew if their files have changed. Warns of each that it cannot read. */
void trust_refresh(trust_list *list);

/* Checks a certificate against the list as it was last loaded, and gives the first thing that is
 * wrong with it in the standard's order. */
uas_status trust_check(const trust_list *list, const certificate *presented);

/* Whether trusting the certificate could mend what trust_check() found. */
bool trust_is_lacking(uas_status finding);

/* What to do about a finding, as a phrase. */
const char *trust_advice(uas_status finding);

/* Puts a certificate into rejected/, where the oldest makes way once that is full. */
void trust_reject(const trust_list *list, const certificate *presented);

#endif
