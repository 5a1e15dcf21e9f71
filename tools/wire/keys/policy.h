/* The SecurityPolicies (Part 7) and their RSA operations. None is the NULL policy. */
#ifndef UASPACE_WIRE_POLICY_H
#define UASPACE_WIRE_POLICY_H

#include <openssl/evp.h>

#include <uaspace/types.h>

#define POLICY_URI_PREFIX "http://opcfoundation.org/UA/SecurityPolicy#"
#define POLICY_NONE_URI   POLICY_URI_PREFIX "None"

enum {
    POLICY_COUNT = 3,
    NONCE_SIZE = 32,
    MIN_RSA_BITS = 2048,
    MAX_RSA_BITS = 4096,
    MAX_RSA_SIZE = MAX_RSA_BITS / 8
};

typedef struct security_policy {
    const char *name;
    const char *uri;
    const char *signature_uri;
    const char *encryption_uri;
    size_t aes_key_size;
    bool is_pss; /* signs with PSS and pads with SHA-256, rather than PKCS #1 v1.5 and SHA-1 */
} security_policy;

/* From the weakest to the strongest. */
extern const security_policy security_policies[POLICY_COUNT];

/* The policy with that URI, or NULL. */
const security_policy *policy_find(uas_string uri);

const char *policy_uri(const security_policy *policy);

/* The bytes in a signature, and in an encrypted block. */
size_t rsa_size(const EVP_PKEY *key);

/* The most bytes that one block encrypts. */
size_t rsa_plain_size(const security_policy *policy, const EVP_PKEY *key);

/* Signs, or checks the signature of, `first` followed by `second`. */
bool rsa_sign(const security_policy *policy, EVP_PKEY *key, uas_string first, uas_string second,
              uint8_t *signature);
bool rsa_verify(const security_policy *policy, EVP_PKEY *key, uas_string first, uas_string second,
                uas_string signature);

/* Encrypts block by block. `cipher` has room for all of them. */
bool rsa_encrypt(const security_policy *policy, EVP_PKEY *key, uas_string plain, uint8_t *cipher);

/* Decrypts the `*size` bytes at `bytes` in place, and says how many that leaves. Refuses more
 * blocks than any honest peer sends, as each costs a millisecond or so. */
bool rsa_decrypt(const security_policy *policy, EVP_PKEY *key, uint8_t *bytes, size_t *size);

static inline uas_string bytes_at(const void *bytes, size_t size)
{
    return (uas_string){bytes, size};
}

#endif
