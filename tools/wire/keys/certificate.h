/* X.509 certificates, as peers send them and as files hold them. */
#ifndef UASPACE_WIRE_CERTIFICATE_H
#define UASPACE_WIRE_CERTIFICATE_H

#include <openssl/x509.h>

#include <uaspace/binary.h>

enum {
    THUMBPRINT_SIZE = 20,
    MAX_CHAIN_LENGTH = 16,
    MAX_CHAIN_SIZE = 32768
};

typedef struct thumbprint {
    uint8_t bytes[THUMBPRINT_SIZE];
    char text[2 * THUMBPRINT_SIZE + 1];
} thumbprint;

thumbprint thumbprint_of(const X509 *certificate);

/* A certificate, and those of its issuers that came with it. A zeroed one is none. */
typedef struct certificate {
    X509 *leaf;
    STACK_OF(X509) * chain; /* owns the leaf, which comes first */
    uas_encoder encoded;    /* all of them in DER */
    size_t leaf_size;
    thumbprint thumbprint;
} certificate;

/* Parses certificates in DER, one after the other. Free the result either way. */
bool certificate_parse(uas_string der, certificate *parsed);

void certificate_free(certificate *parsed);

static inline uas_string certificate_leaf(const certificate *parsed)
{
    return (uas_string){(const char *)parsed->encoded.data, parsed->leaf_size};
}

static inline uas_string certificate_chain(const certificate *parsed)
{
    return (uas_string){(const char *)parsed->encoded.data, parsed->encoded.size};
}

/* Whether `der` is that certificate, alone or with any issuers. */
bool certificate_is(const certificate *parsed, uas_string der);

/* What files hold. A zeroed bundle is empty. */
typedef struct bundle {
    STACK_OF(X509) * certificates;
    STACK_OF(X509_CRL) * revocations;
} bundle;

/* Adds the certificates and revocation lists of a file in DER or PEM. False, and nothing is added,
 * if it has none or a damaged one. */
bool bundle_parse(bundle *all, uas_string file);

void bundle_free(bundle *all);

void certificate_encode(uas_encoder *out, const X509 *certificate);

/* The ApplicationUri, as a string to free(), or NULL. */
char *certificate_uri(const X509 *certificate);

/* Whether a host's name or address is among the alternative names. */
bool certificate_names_host(const X509 *certificate, const char *host);

typedef struct subject_text {
    char text[512]; /* empty if it does not fit, or could be mistaken for another */
} subject_text;

/* The subject as Role rules name it (Part 18, 4.4.3): CN="Joe"/O="Acme". */
subject_text certificate_subject(const X509 *certificate);

/* Whether the key is RSA, of a size that the SecurityPolicies allow. */
bool key_suits_policies(const EVP_PKEY *key);

#endif
