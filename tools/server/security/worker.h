/* What a worker keeps for security, and the checks that channels and Sessions share. */
#ifndef UASPACE_SERVER_SECURITY_WORKER_H
#define UASPACE_SERVER_SECURITY_WORKER_H

#include "tools/server/server.h"
#include "tools/wire/keys/own.h"
#include "tools/wire/keys/policy.h"
#include "tools/wire/keys/trust.h"

typedef enum audit_level {
    AUDIT_ALL,
    AUDIT_SECURITY, /* channels, Sessions and certificates */
    AUDIT_NONE
} audit_level;

typedef struct security_config {
    file_path folder;
    credentials own; /* without a key, there is only SecurityPolicy None, and no login */
    bool allows_none;
    bool allows_anonymous;
    audit_level audit;
} security_config;

enum {
    REMEMBERED_NONCES = 4096,
    REMEMBERED_HOSTS = 16
};

typedef struct security {
    const security_config *config;
    trust_list applications;
    trust_list users;
    uv_timer_t watch;
    uint64_t applications_checked; /* the load of that list which all open channels have passed */
    uint64_t users_checked;        /* the stamp of the files that Sessions were last checked by */
    uint64_t nonces[REMEMBERED_NONCES]; /* digests */
    size_t nonce_count;
    cli_address unlisted_hosts[REMEMBERED_HOSTS]; /* the last that were warned of */
    size_t unlisted_host_count;
    uint64_t log_period;
    unsigned log_count;
    struct login_service *logins;
    struct audit_queue *audit;
} security;

/* Checks a certificate against the folders as they are now. A refusal is audited and logged, and an
 * unknown certificate is put into rejected/. Gives the finding. */
uas_status security_check_certificate(server *host, trust_list *list, const certificate *presented,
                                      uas_string audit_entry_id);

/* Audits and logs that a certificate was refused. `claimed_uri` is for a wrong ApplicationUri. */
void security_report_certificate(server *host, const certificate *presented, uas_status finding,
                                 uas_string audit_entry_id, uas_string claimed_uri);

/* What a client is told of a finding. One that is not trusted learns nothing (Part 4, 6.1.3). */
uas_status security_public_status(uas_status finding);

/* Whether a client's nonce is long enough, is not one byte over and over, and is not one that this
 * worker has seen of late for the same `purpose`. Remembers it. */
bool security_accept_nonce(server *host, char purpose, uas_string nonce);

/* Writes a line to standard error, unless a flood of them is under way. */
void security_log(server *host, const char *format, ...) CLI_PRINTF(2, 3);

typedef struct address_text {
    char text[64];
} address_text;

/* The client's address, without its port. */
address_text peer_address(const connection *peer);

/* The URL of the address and port that the client really reached, whatever it says it used. */
void reached_url(const connection *peer, char *url, size_t size);

#endif
