/* --credentials, against a NATS server that trusts an operator whom the test makes up. */
#include <openssl/evp.h>
#include <openssl/rand.h>

#include "tests/replicate/hosts.h"

TestSuite(credentials, .fini = hosts_teardown);

/* The first five bits of a key's text say what it is for. */
enum {
    ACCOUNT = 0,
    OPERATOR = 14,
    SEED = 18,
    USER = 20,
    KEY_SIZE = 32
};

typedef struct nkey {
    uint8_t secret[KEY_SIZE];
    const char *name;
    const char *seed;
} nkey;

static const char *in_digits(const uint8_t *bytes, size_t size, const char *digits, size_t width)
{
    char text[2048] = "";
    cr_assert_lt(size * 8 / width + 1, sizeof text);
    for (size_t at = 0; at < size * 8; at += width) {
        size_t digit = 0;
        for (size_t bit = at; bit < at + width; bit++)
            digit = digit << 1 | (bit < size * 8 && bytes[bit / 8] & 0x80 >> bit % 8);
        text[at / width] = digits[digit];
    }
    return test_format("%s", text);
}

static const char *base64(const void *bytes, size_t size)
{
    return in_digits(bytes, size,
                     "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", 6);
}

/* Base 32 of the bytes and their CRC-16, for which they have room. */
static const char *key_text(uint8_t *bytes, size_t size)
{
    unsigned sum = 0;
    for (size_t i = 0; i < size; i++) {
        sum ^= (unsigned)bytes[i] << 8;
        for (int bit = 0; bit < 8; bit++)
            sum = (sum << 1 ^ (sum & 0x8000 ? 0x1021 : 0)) & 0xFFFF;
    }
    bytes[size] = (uint8_t)sum;
    bytes[size + 1] = (uint8_t)(sum >> 8);
    return in_digits(bytes, size + 2, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", 5);
}

static EVP_PKEY *pair_of(const nkey *key)
{
    return EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, key->secret, KEY_SIZE);
}

static nkey make_key(unsigned kind)
{
    nkey made;
    uint8_t name[1 + KEY_SIZE + 2] = {(uint8_t)(kind << 3)};
    uint8_t seed[2 + KEY_SIZE + 2] = {(uint8_t)(SEED << 3 | kind >> 2), (uint8_t)(kind << 6)};
    cr_assert(RAND_bytes(made.secret, KEY_SIZE));
    EVP_PKEY *pair = pair_of(&made);
    cr_assert(EVP_PKEY_get_raw_public_key(pair, name + 1, &(size_t){KEY_SIZE}));
    EVP_PKEY_free(pair);
    memcpy(seed + 2, made.secret, KEY_SIZE);
    made.name = key_text(name, 1 + KEY_SIZE);
    made.seed = key_text(seed, 2 + KEY_SIZE);
    return made;
}

static const char *token(const nkey *issuer, const nkey *about, const char *claims)
{
    static const char header[] = "{\"typ\":\"JWT\",\"alg\":\"ed25519-nkey\"}";
    const char *body = test_format("{\"iss\":\"%s\",\"sub\":\"%s\",\"nats\":{\"version\":2,%s}}",
                                   issuer->name, about->name, claims);
    const char *text =
        test_format("%s.%s", base64(header, strlen(header)), base64(body, strlen(body)));
    uint8_t signature[64];
    EVP_PKEY *pair = pair_of(issuer);
    EVP_MD_CTX *signer = EVP_MD_CTX_new();
    cr_assert(EVP_DigestSignInit(signer, NULL, NULL, NULL, pair));
    cr_assert(EVP_DigestSign(signer, signature, &(size_t){sizeof signature}, (const uint8_t *)text,
                             strlen(text)));
    EVP_MD_CTX_free(signer);
    EVP_PKEY_free(pair);
    return test_format("%s.%s", text, base64(signature, sizeof signature));
}

#define UNLIMITED "\"subs\":-1,\"data\":-1,\"payload\":-1"

/* Starts the server, and returns the key of an account that has JetStream. */
static nkey start_with_operator(void)
{
    const nkey owner = make_key(OPERATOR), own = make_key(ACCOUNT), plant = make_key(ACCOUNT);
    broker_start(test_format("operator: \"%s\"\nsystem_account: %s\nresolver: MEMORY\n"
                             "resolver_preload { %s: \"%s\", %s: \"%s\" }",
                             token(&owner, &owner, "\"type\":\"operator\""), own.name, own.name,
                             token(&owner, &own, "\"type\":\"account\""), plant.name,
                             token(&owner, &plant,
                                   "\"type\":\"account\",\"limits\":{" UNLIMITED
                                   ",\"conn\":-1,\"disk_storage\":-1,\"streams\":-1}")));
    return plant;
}

/* The user may use the subjects that the manual names, and no others. */
static const char *credentials_file(const nkey *account, const nkey *user, const char *seed)
{
    static const char allowed[] = "{\"allow\":[\"uaspace.>\",\"$JS.API.>\",\"_INBOX.>\"]}";
    const char *claims =
        test_format("\"type\":\"user\"," UNLIMITED ",\"pub\":%s,\"sub\":%s", allowed, allowed);
    return test_write_file(
        test_temp_dir(), "user.creds",
        test_format("-----BEGIN NATS USER JWT-----\n%s\n------END NATS USER JWT------\n\n"
                    "-----BEGIN USER NKEY SEED-----\n%s\n------END USER NKEY SEED------\n",
                    token(account, user, claims), seed));
}

Test(credentials, hosts_log_in_with_a_file)
{
    const nkey account = start_with_operator(), user = make_key(USER);
    const char *file = credentials_file(&account, &user, user.seed);
    host *a = host_found("a", "--credentials", file);
    host *b = host_join("b", "--credentials", file);
    assert_good(host_add(a, "Taken", "committed"));
    assert_good(host_write(a, "Taken", "written"));
    await_value(b, "Taken", "written");
}

Test(credentials, key_of_another_user_is_refused)
{
    const nkey account = start_with_operator(), user = make_key(USER);
    host *a = host_with_space("a");
    host_start(a, "--credentials", credentials_file(&account, &user, make_key(USER).seed));
    assert_contains(assert_exit(test_finish(&a->process, 0), 1).err, "refuses the credentials");
    a->process.pid = 0;
}

Test(credentials, file_of_another_kind_is_refused)
{
    start_with_operator();
    host *a = host_with_space("a");
    host_start(a, "--credentials", test_write_file(test_temp_dir(), "password", "secret\n"));
    const test_result result = assert_exit(test_finish(&a->process, 0), 1);
    a->process.pid = 0;
    assert_contains(result.err, "is no NATS credentials file");
    cr_assert_null(strstr(result.err, "secret"));
}
