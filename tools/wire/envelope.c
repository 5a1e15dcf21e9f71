/* A sealed chunk is: headers | sequence header, body, padding, signature. The signature covers all
 * before it, and encryption all after the bar. */
#include "tools/wire/envelope.h"

#include <openssl/core_names.h>
#include <openssl/kdf.h>

enum {
    HMAC_SIZE = 32,
    MAX_AES_KEY_SIZE = 32,
    SIZE_OFFSET = 4,
    ONE_BYTE_PADDING_KEY_SIZE = 256 /* a longer key's padding has its size in two bytes */
};

/* Keys */

/* P_SHA256 is the pseudo-random function of TLS 1.2, without a label. */
static bool p_sha256(uas_string secret, uas_string seed, uint8_t *out, size_t size)
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_id(EVP_PKEY_TLS1_PRF, NULL);
    bool worked = context && EVP_PKEY_derive_init(context) > 0 &&
                  EVP_PKEY_CTX_set_tls1_prf_md(context, EVP_sha256()) > 0 &&
                  EVP_PKEY_CTX_set1_tls1_prf_secret(context, (const uint8_t *)secret.data,
                                                    (int)secret.length) > 0 &&
                  EVP_PKEY_CTX_add1_tls1_prf_seed(context, (const uint8_t *)seed.data,
                                                  (int)seed.length) > 0 &&
                  EVP_PKEY_derive(context, out, &size) > 0;
    EVP_PKEY_CTX_free(context);
    return worked;
}

static bool set_mac_key(chunk_keys *keys, const uint8_t *key)
{
    char digest[] = "SHA256";
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest, 0),
        OSSL_PARAM_construct_end()};
    EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);
    keys->mac = hmac ? EVP_MAC_CTX_new(hmac) : NULL;
    EVP_MAC_free(hmac);
    return keys->mac && EVP_MAC_init(keys->mac, key, HMAC_SIZE, parameters) > 0;
}

static bool set_cipher_key(chunk_keys *keys, const uint8_t *key, size_t size, bool is_sending)
{
    memcpy(keys->iv, key + size, AES_BLOCK);
    keys->cipher = EVP_CIPHER_CTX_new();
    return keys->cipher &&
           EVP_CipherInit_ex(keys->cipher,
                             size == MAX_AES_KEY_SIZE ? EVP_aes_256_cbc() : EVP_aes_128_cbc(), NULL,
                             key, keys->iv, is_sending) > 0 &&
           EVP_CIPHER_CTX_set_padding(keys->cipher, 0) > 0;
}

bool keys_derive(const security_policy *policy, bool encrypts, uas_string own_nonce,
                 uas_string peer_nonce, chunk_keys *sending, chunk_keys *receiving)
{
    uint8_t material[HMAC_SIZE + MAX_AES_KEY_SIZE + AES_BLOCK];
    bool worked = true;
    for (int is_sending = 0; worked && is_sending < 2; is_sending++) {
        chunk_keys *keys = is_sending ? sending : receiving;
        worked = p_sha256(is_sending ? peer_nonce : own_nonce, is_sending ? own_nonce : peer_nonce,
                          material, sizeof material) &&
                 set_mac_key(keys, material) &&
                 (!encrypts ||
                  set_cipher_key(keys, material + HMAC_SIZE, policy->aes_key_size, is_sending));
    }
    OPENSSL_cleanse(material, sizeof material);
    return worked;
}

void keys_free(chunk_keys *keys)
{
    EVP_MAC_CTX_free(keys->mac);
    EVP_CIPHER_CTX_free(keys->cipher);
    OPENSSL_cleanse(keys, sizeof *keys);
}

/* Padding. Each byte of it, and one more, holds the low byte of its size. */

static void add_padding(uas_encoder *out, size_t unpadded, size_t block, bool is_wide)
{
    size_t size = (block - (unpadded + 1 + is_wide) % block) % block;
    uint8_t *padding = uas_encode_space(out, size + 1);
    if (padding)
        memset(padding, (uint8_t)size, size + 1);
    if (is_wide)
        uas_encode_byte(out, (uint8_t)(size >> 8));
}

static bool strip_padding(const uint8_t *chunk, size_t body_start, size_t *end, bool is_wide)
{
    size_t marks = is_wide ? 2 : 1;
    if (*end < body_start + marks)
        return false;
    uint8_t low = chunk[*end - marks];
    size_t size = low + (is_wide ? (size_t)chunk[*end - 1] << 8 : 0);
    if (*end - body_start - marks < size)
        return false;
    *end -= size + marks;
    for (size_t i = 0; i < size; i++)
        if (chunk[*end + i] != low)
            return false;
    return true;
}

/* Symmetric chunks */

static bool compute_mac(const chunk_keys *keys, const uint8_t *bytes, size_t size, uint8_t *mac)
{
    size_t written = 0;
    return EVP_MAC_init(keys->mac, NULL, 0, NULL) > 0 &&
           EVP_MAC_update(keys->mac, bytes, size) > 0 &&
           EVP_MAC_final(keys->mac, mac, &written, HMAC_SIZE) > 0;
}

static bool run_cipher(const chunk_keys *keys, uint8_t *chunk, size_t size)
{
    int length = (int)(size - CLEAR_HEADER_SIZE);
    int written = 0;
    uint8_t *bytes = chunk + CLEAR_HEADER_SIZE;
    return EVP_CipherInit_ex(keys->cipher, NULL, NULL, NULL, keys->iv, -1) > 0 &&
           EVP_CipherUpdate(keys->cipher, bytes, &written, bytes, length) > 0 && written == length;
}

size_t symmetric_capacity(const chunk_keys *keys, size_t chunk_size)
{
    size_t room = chunk_size - CLEAR_HEADER_SIZE;
    if (keys->cipher)
        room = room / AES_BLOCK * AES_BLOCK - 1;
    return room - SEQUENCE_HEADER_SIZE - (keys->mac ? HMAC_SIZE : 0);
}

void symmetric_seal(const chunk_keys *keys, uas_encoder *out, size_t begun)
{
    if (keys->cipher)
        add_padding(out, out->size - begun - CLEAR_HEADER_SIZE + HMAC_SIZE, AES_BLOCK, false);
    if (keys->mac)
        uas_encode_space(out, HMAC_SIZE);
    size_t size = out->size - begun;
    uas_encode_uint32_at(out, begun + SIZE_OFFSET, (uint32_t)size);
    if (!keys->mac || out->status != UAS_GOOD)
        return;
    uint8_t *chunk = out->data + begun;
    if (!compute_mac(keys, chunk, size - HMAC_SIZE, chunk + size - HMAC_SIZE) ||
        (keys->cipher && !run_cipher(keys, chunk, size)))
        uas_encoder_fail(out, UAS_BAD_INTERNAL_ERROR, "OpenSSL cannot seal a chunk");
}

bool symmetric_open(const chunk_keys *keys, uint8_t *chunk, size_t *size)
{
    const size_t body_start = CLEAR_HEADER_SIZE + SEQUENCE_HEADER_SIZE;
    if (!keys->mac)
        return true;
    if (*size < body_start + HMAC_SIZE ||
        (keys->cipher && (*size % AES_BLOCK != 0 || !run_cipher(keys, chunk, *size))))
        return false;
    *size -= HMAC_SIZE;
    uint8_t mac[HMAC_SIZE];
    if (!compute_mac(keys, chunk, *size, mac) || CRYPTO_memcmp(mac, chunk + *size, HMAC_SIZE) != 0)
        return false;
    return !keys->cipher || strip_padding(chunk, body_start, size, false);
}

/* Asymmetric chunks. They carry the nonces, so they are encrypted even where the mode is Sign. */

void asymmetric_header(uas_encoder *out, const security_policy *policy, const certificate *sender,
                       const certificate *receiver)
{
    const uas_string none = uas_str(NULL);
    uas_encode_string(out, uas_str(policy_uri(policy)));
    uas_encode_string(out, policy ? certificate_chain(sender) : none);
    uas_encode_string(out, policy ? bytes_at(receiver->thumbprint.bytes, THUMBPRINT_SIZE) : none);
}

void asymmetric_seal(const rsa_parties *parties, uas_encoder *out, size_t begun, size_t header_size)
{
    const security_policy *policy = parties->policy;
    if (!policy) {
        uas_encode_uint32_at(out, begun + SIZE_OFFSET, (uint32_t)(out->size - begun));
        return;
    }
    size_t start = begun + header_size;
    size_t block = rsa_plain_size(policy, parties->peer);
    size_t signature_size = rsa_size(parties->own);
    add_padding(out, out->size - start + signature_size, block,
                rsa_size(parties->peer) > ONE_BYTE_PADDING_KEY_SIZE);
    size_t signed_size = out->size - begun;
    size_t plain_size = out->size - start + signature_size;
    size_t cipher_size = plain_size / block * rsa_size(parties->peer);
    uas_encode_uint32_at(out, begun + SIZE_OFFSET, (uint32_t)(header_size + cipher_size));

    /* The cipher text is made past the plain text, and then moved over it. */
    uint8_t *signature = uas_encode_space(out, signature_size + cipher_size);
    if (!signature)
        return;
    uint8_t *cipher = signature + signature_size;
    if (!rsa_sign(policy, parties->own, bytes_at(out->data + begun, signed_size), uas_str(""),
                  signature) ||
        !rsa_encrypt(policy, parties->peer, bytes_at(out->data + start, plain_size), cipher)) {
        uas_encoder_fail(out, UAS_BAD_INTERNAL_ERROR, "OpenSSL cannot seal a chunk");
        return;
    }
    memmove(out->data + start, cipher, cipher_size);
    uas_encoder_rewind(out, start + cipher_size);
}

bool asymmetric_open(const rsa_parties *parties, uint8_t *chunk, size_t header_size, size_t *size)
{
    const security_policy *policy = parties->policy;
    if (!policy)
        return true;
    size_t plain_size = *size - header_size;
    size_t signature_size = rsa_size(parties->peer);
    if (!rsa_decrypt(policy, parties->own, chunk + header_size, &plain_size) ||
        plain_size < SEQUENCE_HEADER_SIZE + signature_size)
        return false;
    *size = header_size + plain_size - signature_size;
    return rsa_verify(policy, parties->peer, bytes_at(chunk, *size), uas_str(""),
                      bytes_at(chunk + *size, signature_size)) &&
           strip_padding(chunk, header_size + SEQUENCE_HEADER_SIZE, size,
                         rsa_size(parties->own) > ONE_BYTE_PADDING_KEY_SIZE);
}

/* Sessions */

bool proof_holds(const security_policy *policy, EVP_PKEY *key, const certificate *own,
                 uas_string nonce, uas_string signature)
{
    return rsa_verify(policy, key, certificate_leaf(own), nonce, signature) ||
           (own->leaf_size < own->encoded.size &&
            rsa_verify(policy, key, certificate_chain(own), nonce, signature));
}
