/* What each SecurityPolicy asks of OpenSSL's RSA. */
#include "tools/wire/keys/policy.h"

#include <openssl/err.h>
#include <openssl/rsa.h>

#define RSA_SHA256  "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"
#define RSA_OAEP    "http://www.w3.org/2001/04/xmlenc#rsa-oaep"
#define NAMED(name) name, POLICY_URI_PREFIX name

enum {
    MAX_RSA_BLOCKS = 12
};

const security_policy security_policies[POLICY_COUNT] = {
    {NAMED("Aes128_Sha256_RsaOaep"), RSA_SHA256, RSA_OAEP, 16, false},
    {NAMED("Basic256Sha256"), RSA_SHA256, RSA_OAEP, 32, false},
    {NAMED("Aes256_Sha256_RsaPss"), "http://opcfoundation.org/UA/security/rsa-pss-sha2-256",
     "http://opcfoundation.org/UA/security/rsa-oaep-sha2-256", 32, true},
};

const security_policy *policy_find(uas_string uri)
{
    for (size_t i = 0; i < POLICY_COUNT; i++)
        if (uas_string_equal(uri, uas_str(security_policies[i].uri)))
            return &security_policies[i];
    return NULL;
}

const char *policy_uri(const security_policy *policy)
{
    return policy ? policy->uri : POLICY_NONE_URI;
}

size_t rsa_size(const EVP_PKEY *key)
{
    return (size_t)EVP_PKEY_get_size(key);
}

static const EVP_MD *padding_digest(const security_policy *policy)
{
    return policy->is_pss ? EVP_sha256() : EVP_sha1();
}

size_t rsa_plain_size(const security_policy *policy, const EVP_PKEY *key)
{
    return rsa_size(key) - 2 * (size_t)EVP_MD_get_size(padding_digest(policy)) - 2;
}

static bool set_signature_padding(const security_policy *policy, EVP_PKEY_CTX *context)
{
    return !policy->is_pss ||
           (EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PSS_PADDING) > 0 &&
            EVP_PKEY_CTX_set_rsa_pss_saltlen(context, RSA_PSS_SALTLEN_DIGEST) > 0);
}

bool rsa_sign(const security_policy *policy, EVP_PKEY *key, uas_string first, uas_string second,
              uint8_t *signature)
{
    EVP_MD_CTX *digest = EVP_MD_CTX_new();
    EVP_PKEY_CTX *context = NULL;
    size_t size = rsa_size(key);
    bool worked = digest && EVP_DigestSignInit(digest, &context, EVP_sha256(), NULL, key) > 0 &&
                  set_signature_padding(policy, context) &&
                  EVP_DigestSignUpdate(digest, first.data, first.length) > 0 &&
                  EVP_DigestSignUpdate(digest, second.data, second.length) > 0 &&
                  EVP_DigestSignFinal(digest, signature, &size) > 0;
    EVP_MD_CTX_free(digest);
    return worked;
}

bool rsa_verify(const security_policy *policy, EVP_PKEY *key, uas_string first, uas_string second,
                uas_string signature)
{
    if (signature.length != rsa_size(key))
        return false;
    EVP_MD_CTX *digest = EVP_MD_CTX_new();
    EVP_PKEY_CTX *context = NULL;
    bool holds =
        digest && EVP_DigestVerifyInit(digest, &context, EVP_sha256(), NULL, key) > 0 &&
        set_signature_padding(policy, context) &&
        EVP_DigestVerifyUpdate(digest, first.data, first.length) > 0 &&
        EVP_DigestVerifyUpdate(digest, second.data, second.length) > 0 &&
        EVP_DigestVerifyFinal(digest, (const uint8_t *)signature.data, signature.length) == 1;
    EVP_MD_CTX_free(digest);
    ERR_clear_error();
    return holds;
}

static EVP_PKEY_CTX *oaep_context(const security_policy *policy, EVP_PKEY *key,
                                  int (*begin)(EVP_PKEY_CTX *))
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new(key, NULL);
    if (context && begin(context) > 0 &&
        EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_OAEP_PADDING) > 0 &&
        EVP_PKEY_CTX_set_rsa_oaep_md(context, padding_digest(policy)) > 0 &&
        EVP_PKEY_CTX_set_rsa_mgf1_md(context, padding_digest(policy)) > 0)
        return context;
    EVP_PKEY_CTX_free(context);
    return NULL;
}

bool rsa_encrypt(const security_policy *policy, EVP_PKEY *key, uas_string plain, uint8_t *cipher)
{
    EVP_PKEY_CTX *context = oaep_context(policy, key, EVP_PKEY_encrypt_init);
    size_t step = rsa_plain_size(policy, key);
    bool worked = context != NULL;
    for (size_t done = 0; worked && done < plain.length; done += step) {
        size_t size = rsa_size(key);
        size_t left = plain.length - done;
        worked = EVP_PKEY_encrypt(context, cipher, &size, (const uint8_t *)plain.data + done,
                                  left < step ? left : step) > 0;
        cipher += size;
    }
    EVP_PKEY_CTX_free(context);
    return worked;
}

bool rsa_decrypt(const security_policy *policy, EVP_PKEY *key, uint8_t *bytes, size_t *size)
{
    size_t step = rsa_size(key);
    if (*size == 0 || *size % step != 0 || *size / step > MAX_RSA_BLOCKS)
        return false;
    EVP_PKEY_CTX *context = oaep_context(policy, key, EVP_PKEY_decrypt_init);
    uint8_t block[MAX_RSA_SIZE];
    size_t plain_size = 0;
    bool worked = context != NULL;
    for (size_t done = 0; worked && done < *size; done += step) {
        size_t block_size = sizeof block;
        worked = EVP_PKEY_decrypt(context, block, &block_size, bytes + done, step) > 0;
        if (worked) {
            memcpy(bytes + plain_size, block, block_size);
            plain_size += block_size;
        }
    }
    OPENSSL_cleanse(block, sizeof block);
    EVP_PKEY_CTX_free(context);
    ERR_clear_error();
    *size = plain_size;
    return worked;
}
