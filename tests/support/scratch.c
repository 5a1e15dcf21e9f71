/* Scratch names, folders and strings. Only the process that made one removes it, so a forked child
 * may exit as it likes. */
#include "tests/support/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct kept {
    struct kept *next;
    void *memory;
    pid_t path_owner; /* if not 0, `memory` is a path for that process to remove */
} kept;

static kept *_Atomic all_kept;

void test_abort(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    abort();
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    remove(path);
    return 0;
}

/* A destructor, so that it runs after every atexit() handler that may still use a name. */
__attribute__((destructor)) static void release_all(void)
{
    while (all_kept) {
        kept *entry = all_kept;
        all_kept = entry->next;
        if (entry->path_owner == getpid())
            nftw(entry->memory, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
        free(entry->memory);
        free(entry);
    }
}

static void *keep(void *memory, pid_t path_owner)
{
    kept *entry = malloc(sizeof *entry);
    if (!entry || !memory)
        test_abort("out of memory");
    *entry = (kept){all_kept, memory, path_owner};
    while (!atomic_compare_exchange_weak(&all_kept, &entry->next, entry))
        continue;
    return memory;
}

void *test_keep(void *memory)
{
    return keep(memory, 0);
}

char *test_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return test_keep(length < 0 ? NULL : text);
}

const char *test_space_path(const char *name)
{
    return test_format("/dev/shm/uaspace.%s", name);
}

static unsigned random_number(void)
{
    unsigned number = 0;
    if (getrandom(&number, sizeof number, 0) != sizeof number)
        test_abort("getrandom: %s", strerror(errno));
    return number;
}

static const char *temp_parent(void)
{
    const char *parent = getenv("TMPDIR");
    return parent && *parent ? parent : "/tmp";
}

/* A process that crashes removes nothing. So a shell waits until this process and its forks have
 * closed a pipe, however they end, and then removes all that has the run's prefix. */
static void start_sweeper(const char *prefix)
{
    static const char script[] = "trap '' HUP INT TERM; exec 3<&0 >/dev/null 2>&1; "
                                 "(cat <&3; rm -rf /dev/shm/*\"$0\"* \"$1/$0\"*) &";
    const char *argv[] = {"sh", "-c", script, prefix, temp_parent(), NULL};
    int ends[2];
    pid_t shell;
    posix_spawn_file_actions_t actions;
    if (pipe2(ends, O_CLOEXEC) || posix_spawn_file_actions_init(&actions) ||
        posix_spawn_file_actions_adddup2(&actions, ends[0], STDIN_FILENO) ||
        posix_spawn(&shell, "/bin/sh", &actions, NULL, (char **)argv, environ) ||
        waitpid(shell, NULL, 0) != shell)
        test_abort("cannot start the sweeper");
    posix_spawn_file_actions_destroy(&actions);
    close(ends[0]);
}

/* Shared by a test program and all the processes that it starts. */
static const char *run_prefix(void)
{
    if (!getenv(TEST_PREFIX_VARIABLE)) {
        const char *prefix = test_format("uaspace-test-%08x-", random_number());
        setenv(TEST_PREFIX_VARIABLE, prefix, 1);
        start_sweeper(prefix);
    }
    return getenv(TEST_PREFIX_VARIABLE);
}

const char *test_space_name(void)
{
    const char *name = test_format("%s%08x", run_prefix(), random_number());
    keep(strdup(test_space_path(name)), getpid());
    return name;
}

const char *test_temp_dir(void)
{
    char *path = test_format("%s/%sXXXXXX", temp_parent(), run_prefix());
    if (!mkdtemp(path))
        test_abort("%s: %s", path, strerror(errno));
    return keep(strdup(path), getpid());
}

const char *test_write_bytes(const char *folder, const char *name, const void *bytes, size_t size)
{
    const char *path = test_format("%s/%s", folder, name);
    FILE *file = fopen(path, "wbe");
    if (!file || fwrite(bytes, 1, size, file) != size || fclose(file) != 0)
        test_abort("%s: %s", path, strerror(errno));
    return path;
}

const char *test_write_file(const char *folder, const char *name, const char *text)
{
    return test_write_bytes(folder, name, text, strlen(text));
}

char *test_read_file(const char *path, size_t *size)
{
    char *text = NULL;
    size_t length = 0;
    FILE *file = fopen(path, "rbe");
    FILE *copy = open_memstream(&text, &length);
    if (!file || !copy)
        test_abort("%s: %s", path, strerror(errno));
    char chunk[16384];
    for (size_t count; (count = fread(chunk, 1, sizeof chunk, file)) > 0;)
        fwrite(chunk, 1, count, copy);
    fclose(file);
    fclose(copy);
    if (size)
        *size = length;
    return test_keep(text);
}
