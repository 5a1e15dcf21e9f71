/* The security folder of a space: its keys, trust lists and passwords, all outside the segment.
 * A function here that gives `bool` leaves the cause of a failure in errno. */
#ifndef UASPACE_WIRE_FOLDER_H
#define UASPACE_WIRE_FOLDER_H

#include <limits.h>
#include <sys/stat.h>

#include <uaspace/binary.h>

#include "tools/frame/command.h"

#define FOLDER_OPTION                                                                              \
    {                                                                                              \
        "security-dir", "DIR",                                                                     \
            "keys, trust lists and passwords (default ~/.local/state/uaspace/SPACE)", CLI_ONCE     \
    }

typedef struct file_path {
    char text[PATH_MAX]; /* empty, which no call accepts, if it would be too long */
} file_path;

file_path path_join(const char *folder, const char *name);

/* `name` as a file's name, with all but letters, digits and "-_@." written as %XX. */
file_path path_escaped(const char *folder, uas_string name);

/* The folder that the command's SPACE and options name. It need not exist. */
file_path folder_choose(const cli_args *args);

/* Makes what is missing of the folder, for its owner alone. Fails with EPERM if anyone at all may
 * write to it. */
bool folder_prepare(const char *folder);

/* The two above, for a command. Gives an exit code. */
int folder_open(const cli_args *args, file_path *folder);

/* Calls `visit` for each regular file in a folder, in the order of their names. A missing folder is
 * empty, and hidden files are passed over. */
bool folder_visit(const char *folder,
                  void (*visit)(void *context, const char *path, const struct stat *about),
                  void *context);

/* `stamp`, mixed with what tells the folder's files as they are now from any other state. */
uint64_t folder_stamp(const char *folder, uint64_t stamp);

/* Appends a regular file of at most 16 MiB to `out`. A text in UTF-16 comes as ASCII. */
bool file_read(const char *path, uas_encoder *out);

typedef enum file_care {
    FILE_THROWAWAY, /* not synced, so that a server does not wait for the disk */
    FILE_DURABLE,
    FILE_SECRET,    /* durable, and for its owner alone */
    FILE_NEW_SECRET /* and fails with EEXIST rather than replace one */
} file_care;

/* Writes a file whole or not at all. */
bool file_write(const char *path, uas_string bytes, file_care care);

/* Reports errno as the reason why `path` cannot be used. Gives an exit code. */
int file_fail(const char *verb, const char *path);

#endif
