/* What the tests of this folder share: `fixture` as a durable space, its files, and its disk. */
#ifndef TESTS_PERSIST_DURABLE_H
#define TESTS_PERSIST_DURABLE_H

#include <uaspace/check.h>
#include <uaspace/node_ids.h>
#include <uaspace/persist.h>

#include "tests/support/commit.h"
#include "tests/support/describe.h"
#include "tests/support/named.h"
#include "tests/support/support.h"

/* space.c */

/* The fixture's data directory, and the options that the next few create it with. */
extern const char *data_dir;
extern uas_create_options create_options;

/* Makes `data_dir` a new one, whose checkpoint has a namespace 0 of only some thirty nodes. Such a
 * space is restored in a few milliseconds, which lets a test try thousands of cases. */
void small_directory(void);

/* Makes `fixture` a durable space: a small one with an empty journal, or one with all of namespace
 * 0. End it with fixture_teardown(). */
void small_setup(void);
void standard_setup(void);

/* Destroys `fixture` if it is there, and creates it from `data_dir` under another name. */
uas_status try_restore(void);
void restore(void);

/* Creates a space beside `fixture`, and destroys it again. */
uas_status try_another(const char *directory);

/* Commits a versioned folder under Objects. */
uint64_t add_folder(const char *name);
uas_status try_add_folder(const char *name);

uas_durability durability(void);

/* The path of a file in `data_dir`, its size, and the names of all in alphabetical order. */
const char *data_file(const char *name);
size_t data_size(const char *name);
const char *data_listing(void);

/* The name of the journal with the highest number. */
const char *last_journal(void);

/* A new directory with copies of the files of another; and the same into one that exists. */
const char *copy_of(const char *directory);
void copy_files(const char *from, const char *to);

/* Restores `fixture`, which must come back the same and sound. */
void assert_restores_the_same(void);

/* variety.c */

/* Between them these commit every kind of operation, NodeId and value to a small `fixture`. */
void commit_variety(void);
void change_variety(void);

/* disk.c: this program's own fsync() and fdatasync(), which wait for no disk. */

/* Sees each call, with the last part of the file's path. Returns 0, an errno to fail with, or minus
 * a signal: the sync then fails, and the process gets that before it learns of the failure. */
extern int (*_Atomic on_sync)(const char *name);

#endif
