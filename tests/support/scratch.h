/* Names and files that belong to one test process and go away when it exits. Nothing here needs
 * Criterion: a failure prints its cause and aborts. */
#ifndef TESTS_SUPPORT_SCRATCH_H
#define TESTS_SUPPORT_SCRATCH_H

#include <stddef.h>

/* Prints the message and aborts. */
_Noreturn void test_abort(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Formats a string that lives until the process exits. */
char *test_format(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Has `memory`, which came from malloc(), freed at exit, and returns it. */
void *test_keep(void *memory);

/* Holds the start of every name below. What has it is removed after the run, even after a crash. */
#define TEST_PREFIX_VARIABLE "UASPACE_TEST_PREFIX"

/* A space name that nobody else uses. A space of that name is removed at exit. */
const char *test_space_name(void);

/* The file of a space that has a plain name. */
const char *test_space_path(const char *name);

/* A new empty folder, which is removed at exit with all that it holds. */
const char *test_temp_dir(void);

/* Writes a file in `folder`, and returns its path. */
const char *test_write_bytes(const char *folder, const char *name, const void *bytes, size_t size);
const char *test_write_file(const char *folder, const char *name, const char *text);

/* A whole file, followed by a zero; it lives until the process exits. `size` may be NULL. */
char *test_read_file(const char *path, size_t *size);

#endif
