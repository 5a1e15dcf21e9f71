/* The files of a data directory: making, naming and listing them. owner.c has the stamp and locks.
 */
#include "engine/persist/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shm/descriptor.h"
#include "shm/fault.h"

#define JOURNAL_PREFIX "journal-"

directory directory_at(const shm *segment, const char *path)
{
    return (directory){.segment = segment,
                       .folder = {.fd = -1, .folder = path},
                       .lock = {-1, path, LOCK_NAME},
                       .stamp = {-1, path, STAMP_NAME}};
}

void directory_close(directory *directory)
{
    disk_close(&directory->stamp);
    disk_close(&directory->lock);
    disk_close(&directory->folder);
}

/* A new folder outlasts a power cut only once the one that holds it is synced. */
static void settle_new_folder(const char *path, mode_t mode)
{
    int fd = shm_open_path(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    struct stat status;
    if (fd < 0)
        return;
    if (fstat(fd, &status) == 0)
        (void)fchmod(fd, status.st_mode | mode); /* past the umask */
    int parent = shm_open_at(fd, "..", O_RDONLY | O_DIRECTORY);
    if (parent >= 0) {
        (void)fsync(parent);
        close(parent);
    }
    close(fd);
}

static uas_status make_folders(char *path, mode_t mode)
{
    for (char *end = path; *end;) {
        end = strchrnul(end + 1, '/');
        char cut = *end;
        *end = '\0';
        if (mkdir(path, cut ? 0777 : mode) == 0)
            settle_new_folder(path, mode);
        else if (errno != EEXIST && errno != EISDIR)
            return disk_fail(&(file){.folder = path}, "create the directory");
        *end = cut;
    }
    return UAS_GOOD;
}

uas_status directory_make(const shm *segment, const char *given, char **path)
{
    struct stat status;
    size_t length = strlen(given);
    *path = NULL;
    if (length == 0)
        return fail(UAS_BAD_INVALID_ARGUMENT, "the name of the data directory is empty");
    while (length > 1 && given[length - 1] == '/')
        length--;
    char *copy = strndup(given, length);
    if (!copy)
        return fail_no_memory();
    /* Whoever may read the space may enter its directory. */
    mode_t mode = fstat(segment->fd, &status) == 0 ? status.st_mode & 0666 : 0600;
    uas_status result = make_folders(copy, mode | (mode & 0444) >> 2);
    free(copy);
    if (!result && !(*path = realpath(given, NULL)))
        return disk_fail(&(file){.folder = given}, "open");
    return result;
}

uas_status directory_open_file(const directory *directory, file_name name, int flags, file *file)
{
    /* O_NONBLOCK, so that a FIFO of that name is an error and not a wait. */
    *file =
        (struct file){shm_open_at(directory->folder.fd, name.text, flags | O_NONBLOCK | O_NOCTTY),
                      directory->folder.folder, name};
    return file->fd >= 0 ? UAS_GOOD : disk_fail(file, flags & O_CREAT ? "create" : "open");
}

void directory_share(const directory *directory, const file *file)
{
    struct stat model;
    if (fstat(directory->segment->fd, &model) != 0)
        return;
    /* A user may not give a file away, and some file systems have neither owners nor modes. */
    bool has_group = fchown(file->fd, model.st_uid, model.st_gid) == 0 ||
                     fchown(file->fd, (uid_t)-1, model.st_gid) == 0;
    (void)fchmod(file->fd, model.st_mode & (has_group ? 0666 : 0606));
}

uas_status directory_new_file(const directory *directory, file_name name, file *file)
{
    directory_remove(directory, name);
    TRY(directory_open_file(directory, name, O_RDWR | O_CREAT | O_EXCL, file));
    directory_share(directory, file);
    return UAS_GOOD;
}

uas_status directory_install(const directory *directory, const file *file, file_name name)
{
    int folder = directory->folder.fd;
    FAULT_POINT("persist.file_whole");
    if (renameat(folder, file->name.text, folder, name.text) != 0)
        return disk_fail(file, "rename");
    FAULT_POINT("persist.file_named");
    /* EINVAL: this file system has no way to sync a directory. */
    if (fsync(folder) != 0 && errno != EINVAL)
        return disk_fail(&directory->folder, "sync");
    return UAS_GOOD;
}

bool directory_lacks(const directory *directory, file_name name)
{
    struct stat status;
    return fstatat(directory->folder.fd, name.text, &status, AT_SYMLINK_NOFOLLOW) != 0 &&
           errno == ENOENT;
}

void directory_remove(const directory *directory, file_name name)
{
    (void)unlinkat(directory->folder.fd, name.text, 0);
}

file_name journal_name(uint64_t number)
{
    file_name name;
    (void)snprintf(name.text, sizeof name.text, JOURNAL_PREFIX "%08" PRIu64, number);
    return name;
}

/* 0 for any name that journal_name() would not give. */
static uint64_t journal_number(const char *name)
{
    if (strncmp(name, JOURNAL_PREFIX, strlen(JOURNAL_PREFIX)) != 0)
        return 0;
    uint64_t number = strtoull(name + strlen(JOURNAL_PREFIX), NULL, 10);
    return strcmp(name, journal_name(number).text) == 0 ? number : 0;
}

static uas_status survey(const directory *directory, uint64_t first_kept, uint64_t *last)
{
    struct dirent **entries;
    shm_plug_standard_descriptors();
    int count = scandirat(directory->folder.fd, ".", &entries, NULL, NULL);
    *last = 0;
    if (count < 0)
        return disk_fail(&directory->folder, "list");
    for (int i = 0; i < count; i++) {
        uint64_t number = journal_number(entries[i]->d_name);
        *last = number > *last ? number : *last;
        if (number && number < first_kept) {
            directory_remove(directory, journal_name(number));
            FAULT_POINT("persist.journal_removed");
        }
        free(entries[i]);
    }
    free(entries);
    return UAS_GOOD;
}

uas_status directory_last_journal(const directory *directory, uint64_t *number)
{
    return survey(directory, 0, number);
}

void directory_trim(const directory *directory, uint64_t number)
{
    uint64_t last;
    (void)survey(directory, number, &last);
}
