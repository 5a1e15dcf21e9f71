/* Files, with errors that say what to do. */
#ifndef ENGINE_PERSIST_FILE_H
#define ENGINE_PERSIST_FILE_H

#include "engine/types/error.h"

typedef struct file_name {
    char text[32];
} file_name;

typedef struct file {
    int fd; /* -1 while it is not open */
    const char *folder;
    file_name name;
} file;

/* Fails as suits errno: "cannot `verb` FOLDER/NAME". */
uas_status disk_fail(const file *file, const char *verb) __attribute__((cold));

/* Each moves all `size` bytes, or fails. */
uas_status disk_write(const file *file, uint64_t offset, const void *bytes, size_t size);
uas_status disk_read(const file *file, uint64_t offset, void *bytes, size_t size);

uas_status disk_sync(const file *file);

/* Closes the file if it is open. */
void disk_close(file *file);

#endif
