/* Sealing and opening chunks. That others can open them is shown by tests/interop. */
#include "tests/security/pki.h"
#include "tools/wire/envelope.h"

#define ONE_NONCE   uas_str("0123456789abcdef0123456789abcdef")
#define OTHER_NONCE uas_str("fedcba9876543210fedcba9876543210")

enum {
    HEADERS = CLEAR_HEADER_SIZE + SEQUENCE_HEADER_SIZE,
    CHUNK_SIZE = 203
};

TestSuite(envelope, .init = pki_setup, .fini = pki_teardown);

static uas_encoder plain_chunk(size_t body_size)
{
    uas_encoder out = {0};
    for (size_t i = 0; i < HEADERS + body_size; i++)
        uas_encode_byte(&out, (uint8_t)i);
    return out;
}

static bool has_body(const uint8_t *chunk, size_t size, size_t body_size)
{
    for (size_t i = CLEAR_HEADER_SIZE; i < size; i++)
        if (chunk[i] != (uint8_t)i)
            return false;
    return size == HEADERS + body_size;
}

static void check_symmetric(const chunk_keys *sending, const chunk_keys *receiving,
                            const chunk_keys *own, size_t body_size)
{
    uas_encoder out = plain_chunk(body_size);
    symmetric_seal(sending, &out, 0);
    uint8_t copy[CHUNK_SIZE];
    if (out.size > sizeof copy ||
        (sending->cipher && memmem(out.data, out.size, "\x10\x11\x12\x13", 4)))
        test_abort("a body of %zu bytes is too large, or shows", body_size);
    for (size_t at = 0; at < out.size; at++) {
        size_t size = out.size;
        memcpy(copy, out.data, size);
        copy[at] ^= 1;
        if (symmetric_open(receiving, copy, &size))
            test_abort("byte %zu could be changed", at);
        size = at;
        memcpy(copy, out.data, size);
        if (symmetric_open(receiving, copy, &size))
            test_abort("a chunk could be cut to %zu bytes", at);
    }
    size_t size = out.size;
    memcpy(copy, out.data, size);
    if (symmetric_open(own, copy, &size))
        test_abort("a chunk could be sent back to its maker");
    size = out.size;
    if (!symmetric_open(receiving, out.data, &size) || !has_body(out.data, size, body_size))
        test_abort("a body of %zu bytes did not come through", body_size);
    uas_encoder_free(&out);
}

Test(envelope, symmetric_chunk_of_any_size_opens_unless_it_was_touched)
{
    for (size_t kind = 0; kind < (size_t)2 * POLICY_COUNT; kind++) {
        chunk_keys keys[4] = {0};
        const security_policy *policy = &security_policies[kind / 2];
        cr_assert(keys_derive(policy, kind % 2, ONE_NONCE, OTHER_NONCE, &keys[0], &keys[1]) &&
                  keys_derive(policy, kind % 2, OTHER_NONCE, ONE_NONCE, &keys[2], &keys[3]));
        size_t capacity = symmetric_capacity(&keys[0], CHUNK_SIZE);
        for (size_t size = 0; size <= AES_BLOCK; size++) {
            check_symmetric(&keys[0], &keys[3], &keys[1], size);
            check_symmetric(&keys[2], &keys[1], &keys[3], capacity - size);
        }
        for (size_t i = 0; i < 4; i++)
            keys_free(&keys[i]);
    }
}

Test(envelope, asymmetric_chunk_opens_between_keys_of_unlike_size)
{
    EVP_PKEY *keys[] = {pki_credentials("Generic", "client")->key,
                        pki_credentials("wide", "wide")->key};
    for (size_t kind = 0; kind < (size_t)2 * POLICY_COUNT; kind++) {
        const rsa_parties sender = {&security_policies[kind / 2], keys[kind % 2],
                                    keys[1 - kind % 2]};
        const rsa_parties receiver = {sender.policy, sender.peer, sender.own};
        for (size_t body_size = 40; body_size < 400; body_size += 60) {
            uas_encoder out = plain_chunk(body_size);
            asymmetric_seal(&sender, &out, 0, CLEAR_HEADER_SIZE);
            bool is_touched = body_size == 40;
            out.data[9] ^= is_touched;
            size_t size = out.size;
            bool opens = asymmetric_open(&receiver, out.data, CLEAR_HEADER_SIZE, &size);
            cr_assert(is_touched ? !opens : opens && has_body(out.data, size, body_size));
            uas_encoder_free(&out);
        }
    }
}
