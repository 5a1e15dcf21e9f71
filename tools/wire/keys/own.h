/* The server's own application certificate and private key. Functions give an exit code. */
#ifndef UASPACE_WIRE_OWN_H
#define UASPACE_WIRE_OWN_H

#include "tools/wire/keys/certificate.h"
#include "tools/wire/keys/folder.h"

#define OWN_CERTIFICATE "own/certs/server.der"
#define OWN_KEY         "own/private/server.pem"

typedef struct credentials {
    certificate certificate;
    EVP_PKEY *key;
} credentials;

/* What a new certificate says, besides this machine's names and addresses. */
typedef struct certificate_order {
    const char *name;
    const char *application_uri;
    const char *const *hosts;
    size_t host_count;
    int days;
    bool replaces; /* make it even if there is one */
} certificate_order;

enum {
    DEFAULT_CERTIFICATE_DAYS = 5 * 365
};

/* Makes a self-signed certificate in the security folder unless there is one, and its key unless
 * there is one. Of several processes that do so at once, one does. */
int credentials_ensure(const char *folder, const certificate_order *order);

/* Reads a certificate, with any issuers, and its key, and checks that they can serve
 * `application_uri`, unless that is NULL. Free them whatever the result. */
int credentials_load(const char *certificate_path, const char *key_path,
                     const char *application_uri, credentials *own);

void credentials_free(credentials *own);

#define APPLICATION_URI_OPTION                                                                     \
    {                                                                                              \
        "application-uri", "URI",                                                                  \
            "the server's own URI (default: that of its certificate, or of namespace 1)", CLI_ONCE \
    }

/* The ApplicationUri of a command's server, in its arena: the one of that option; or else that of
 * the certificate in `folder`, unless that is NULL or has none; or else the URI of namespace 1. In
 * a group the last is instead the URI in `--certificate`, or else urn:HOST:uaspace:SPACE. */
int application_uri_choose(cli_args *args, uas_space *space, const char *folder, const char **uri);

#endif
