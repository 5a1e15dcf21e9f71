/* The certificates of make_pki.sh, which all tests of a day share, and a security folder. */
#ifndef TESTS_SECURITY_PKI_H
#define TESTS_SECURITY_PKI_H

#include "tests/support/support.h"
#include "tools/wire/keys/own.h"

/* The path of a file such as "root.pem". */
const char *pki_file(const char *name);

/* The certificate NAME.pem with the key KEY.key. It lasts until the test ends. */
const credentials *pki_credentials(const char *name, const char *key);

/* Makes the fixture's space, and has the program keep its state in a new folder. */
void pki_setup(void);
void pki_teardown(void);

/* The space's security folder. */
const char *security_folder(void);

/* Runs `uaspace trust` on files of the PKI. */
#define trust_files(...) trust_these(TEST_ARGV(__VA_ARGS__))
test_result trust_these(const char *const *names);

/* Starts a server with the PKI's certificate, which trusts Generic and OperatorStation1. */
test_process pki_serve(const char *workers, const char **url);

#endif
