/* Padding, signing and encrypting one chunk, and the reverse (Part 6, 6.7.2). It is the same in
 * both directions, and keeps no state but keys.
 *
 * A chunk is sealed once its headers and body have been written to `out` from offset `begun`;
 * sealing fills in its size. Opening works in place, and cuts `*size` back to the end of the body.
 * It trusts no byte, the padding included, until the signature holds. */
#ifndef UASPACE_WIRE_ENVELOPE_H
#define UASPACE_WIRE_ENVELOPE_H

#include <uaspace/binary.h>

#include "tools/wire/keys/certificate.h"
#include "tools/wire/keys/policy.h"

enum {
    CLEAR_HEADER_SIZE = 16, /* of a symmetric chunk: type, size, channel and token */
    SEQUENCE_HEADER_SIZE = 8,
    AES_BLOCK = 16
};

/* The keys of one token in one direction. Zeroed keys are those of MessageSecurityMode None. */
typedef struct chunk_keys {
    EVP_MAC_CTX *mac;
    EVP_CIPHER_CTX *cipher; /* NULL if the channel only signs */
    uint8_t iv[AES_BLOCK];
} chunk_keys;

/* Derives both sets of keys of one side from the two nonces (Part 6, 6.7.5). Free them whatever
 * the result. */
bool keys_derive(const security_policy *policy, bool encrypts, uas_string own_nonce,
                 uas_string peer_nonce, chunk_keys *sending, chunk_keys *receiving);
void keys_free(chunk_keys *keys);

/* The most bytes of body in a chunk of `chunk_size`. */
size_t symmetric_capacity(const chunk_keys *keys, size_t chunk_size);

void symmetric_seal(const chunk_keys *keys, uas_encoder *out, size_t begun);
bool symmetric_open(const chunk_keys *keys, uint8_t *chunk, size_t *size);

/* Who talks to whom in an OpenSecureChannel message. */
typedef struct rsa_parties {
    const security_policy *policy; /* NULL for None */
    EVP_PKEY *own;
    EVP_PKEY *peer;
} rsa_parties;

/* Writes the security header of such a message. Without a policy the certificates are not used. */
void asymmetric_header(uas_encoder *out, const security_policy *policy, const certificate *sender,
                       const certificate *receiver);

/* `header_size` bytes, up to the sequence header, stay in the clear. */
void asymmetric_seal(const rsa_parties *parties, uas_encoder *out, size_t begun,
                     size_t header_size);
bool asymmetric_open(const rsa_parties *parties, uint8_t *chunk, size_t header_size, size_t *size);

/* Whether a peer has signed our certificate and nonce with `key` (Part 4, 5.7.2 and 5.7.3). Older
 * applications sign the whole chain. */
bool proof_holds(const security_policy *policy, EVP_PKEY *key, const certificate *own,
                 uas_string nonce, uas_string signature);

#endif
