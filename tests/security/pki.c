/* Makes the PKI under a lock when it is missing or old, and keeps it in the build folder. */
#include "tests/security/pki.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#define PKI    TEST_BUILD_DIR "/tests/pki"
#define SCRIPT TEST_SOURCE_DIR "/tests/security/make_pki.sh"

enum {
    DAY = 24 * 60 * 60
};

static const char *state_folder;
static credentials loaded[16];
static size_t loaded_count;

static void make_pki(void)
{
    int lock = open(PKI ".lock", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    struct stat made;
    struct stat script;
    if (lock < 0 || flock(lock, LOCK_EX) != 0 || stat(SCRIPT, &script) != 0)
        test_abort("cannot lock %s", PKI);
    if (stat(PKI "/done", &made) != 0 || made.st_mtime <= script.st_mtime ||
        time(NULL) - made.st_mtime > DAY) {
        test_result result = run_program(
            "sh", "-ec", "rm -rf \"$1\"; mkdir \"$1\"; sh \"$2\" \"$1\"; touch \"$1/done\"", "sh",
            PKI, SCRIPT);
        if (result.status != 0)
            test_abort("cannot make the certificates: %s", result.err);
    }
    close(lock);
}

const char *pki_file(const char *name)
{
    return test_format("%s/%s", PKI, name);
}

const credentials *pki_credentials(const char *name, const char *key)
{
    if (loaded_count == sizeof loaded / sizeof *loaded ||
        credentials_load(pki_file(test_format("%s.pem", name)),
                         pki_file(test_format("%s.key", key)), NULL,
                         &loaded[loaded_count]) != CLI_OK)
        test_abort("cannot load %s", name);
    return &loaded[loaded_count++];
}

void pki_setup(void)
{
    make_pki();
    state_folder = test_temp_dir();
    setenv("XDG_STATE_HOME", state_folder, 1);
    fixture_setup();
}

void pki_teardown(void)
{
    while (loaded_count)
        credentials_free(&loaded[--loaded_count]);
    fixture_teardown();
}

const char *security_folder(void)
{
    return test_format("%s/uaspace/%s", state_folder, fixture.name);
}

test_result trust_these(const char *const *names)
{
    const char *words[16] = {TEST_PROGRAM, "trust", fixture.name};
    for (size_t i = 0; names[i] && i < 12; i++)
        words[3 + i] = names[i][0] == '-' ? names[i] : pki_file(names[i]);
    return assert_exit(test_run(NULL, words), 0);
}

test_process pki_serve(const char *workers, const char **url)
{
    trust_files("Generic.pem", "OperatorStation1.pem");
    const test_process process = start_uaspace(
        "serve", fixture.name, "--listen", "127.0.0.1:0", "--workers", workers, "--certificate",
        pki_file("server.pem"), "--private-key", pki_file("client.key"));
    const char *line = strstr(test_await_output(&process, "opc.tcp://"), "opc.tcp://");
    *url = test_format("%.*s", (int)strcspn(line, "\n"), line);
    return process;
}
