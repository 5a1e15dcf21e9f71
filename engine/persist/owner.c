/* Who owns a data directory: its stamp and its locks. directory.h has the idea.
 *
 * A new space takes the directory if its owner is gone, is out of sight with no writable
 * attachment, or is a file on a disk from before the last boot, which may be behind its journal.
 * Each write to the directory first checks the stamp, so a space that has lost it commits no
 * more. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "engine/persist/directory.h"
#include "shm/descriptor.h"
#include "shm/fault.h"
#include "shm/wait.h"

/* Stored as lines of a key, a space and a value, in this order. Values are only ever compared. */
typedef struct stamp {
    char identity[48];  /* of the segment */
    char device[48];    /* that holds the segment */
    char boot[48];      /* in which it was made */
    char medium[48];    /* "memory" if the segment cannot outlast that boot, else "disk" */
    char directory[48]; /* its device and inode, which a copy does not share */
    char lock[48];      /* the lock file's inode and ctime, which change when a copy is put back */
    char space[PATH_MAX];
} stamp;

static const struct stamp_field {
    const char *key;
    size_t offset;
    size_t size;
} fields[] = {
#define FIELD(name)                                                                                \
    {                                                                                              \
#name " ", offsetof(stamp, name), sizeof((stamp *)0)->name                                 \
    }
    FIELD(identity),  FIELD(device), FIELD(boot),  FIELD(medium),
    FIELD(directory), FIELD(lock),   FIELD(space),
#undef FIELD
};

enum {
    FIELD_COUNT = sizeof fields / sizeof *fields,
    LONGEST_STAMP = 2 * sizeof(stamp)
};

#define SET(field, ...)   (void)snprintf(field, sizeof(field), __VA_ARGS__)
#define SAME(a, b, field) (strcmp((a)->field, (b)->field) == 0)

static void describe_identity(const struct shm_header *header, stamp *stamp)
{
    SET(stamp->identity, "%016" PRIx64 "%016" PRIx64, header->identity[0], header->identity[1]);
}

static void describe_boot(stamp *stamp)
{
    int fd = shm_open_path("/proc/sys/kernel/random/boot_id", O_RDONLY);
    if (fd < 0 || read(fd, stamp->boot, sizeof stamp->boot - 1) <= 0)
        SET(stamp->boot, "unknown");
    if (fd >= 0)
        close(fd);
    stamp->boot[strcspn(stamp->boot, "\n")] = '\0';
}

/* The stamp that would make the directory ours. */
static uas_status describe(const directory *directory, stamp *stamp)
{
    const shm *segment = directory->segment;
    struct stat space, folder, lock;
    *stamp = (struct stamp){0};
    if (fstat(segment->fd, &space) != 0 || fstat(directory->folder.fd, &folder) != 0 ||
        fstat(directory->lock.fd, &lock) != 0)
        return disk_fail(&directory->lock, "examine");
    describe_identity(&segment->control->header, stamp);
    describe_boot(stamp);
    SET(stamp->device, "%jx", (uintmax_t)space.st_dev);
    SET(stamp->medium, "%s", segment->in_memory ? "memory" : "disk");
    SET(stamp->directory, "%jx:%jx", (uintmax_t)folder.st_dev, (uintmax_t)folder.st_ino);
    SET(stamp->lock, "%jx:%jx.%lx", (uintmax_t)lock.st_ino, (uintmax_t)lock.st_ctim.tv_sec,
        (unsigned long)lock.st_ctim.tv_nsec);
    char *base = segment->path[0] == '/' ? NULL : getcwd(NULL, 0);
    SET(stamp->space, "%s%s%s", base ? base : "", base ? "/" : "", segment->path);
    free(base);
    return UAS_GOOD;
}

static bool parse(const char *text, stamp *stamp)
{
    *stamp = (struct stamp){0};
    for (const struct stamp_field *field = fields; field < fields + FIELD_COUNT; field++) {
        if (strncmp(text, field->key, strlen(field->key)) != 0)
            return false;
        text += strlen(field->key);
        size_t length = strcspn(text, "\n");
        if (text[length] != '\n' || length >= field->size)
            return false;
        memcpy((char *)stamp + field->offset, text, length);
        text += length + 1;
    }
    return true;
}

/* Half a stamp is none: its writer died before its space had a name. */
static uas_status read_stamp(directory *directory, stamp *stamp, bool *is_there)
{
    char text[LONGEST_STAMP] = "";
    struct stat status;
    *is_there = false;
    if (directory_lacks(directory, STAMP_NAME))
        return UAS_GOOD;
    TRY(directory_open_file(directory, STAMP_NAME, O_RDONLY, &directory->stamp));
    if (fstat(directory->stamp.fd, &status) != 0 ||
        pread(directory->stamp.fd, text, sizeof text - 1, 0) < 0)
        return disk_fail(&directory->stamp, "read");
    directory->stamp_inode = status.st_ino;
    *is_there = parse(text, stamp);
    return UAS_GOOD;
}

static struct flock byte_lock(short type, directory_lock byte)
{
    return (struct flock){.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

static bool set_lock(const directory *directory, short type, directory_lock byte)
{
    struct flock lock = byte_lock(type, byte);
    return fcntl(directory->lock.fd, F_OFD_SETLK, &lock) == 0;
}

static bool is_held_by_another(void)
{
    return errno == EAGAIN || errno == EACCES;
}

static uas_status open_folder(directory *directory)
{
    directory->folder.fd = shm_open_path(directory->folder.folder, O_RDONLY | O_DIRECTORY);
    return directory->folder.fd >= 0 ? UAS_GOOD
                                     : disk_fail(&directory->folder, "open the data directory");
}

/* A segment on a disk is behind its journal if the power went, so a new boot disowns it. */
static bool is_outdated(const stamp *found, const stamp *ours)
{
    return strcmp(found->medium, "memory") != 0 && !SAME(found, ours, boot);
}

static bool segment_is_there(const stamp *found)
{
    struct shm_header header;
    int fd = shm_open_path(found->space, O_RDONLY | O_NONBLOCK | O_NOCTTY);
    if (fd < 0)
        return errno != ENOENT && errno != ENOTDIR; /* if we may not look, it may be there */
    bool has_header = pread(fd, &header, sizeof header, 0) == sizeof header;
    close(fd);
    stamp seen;
    if (has_header)
        describe_identity(&header, &seen);
    return has_header && SAME(&seen, found, identity);
}

/* Whether its path leads us to the same file system as it led the owner. A container has its own.
 */
static bool would_see_segment(const stamp *found, const stamp *ours)
{
    stamp seen = *found;
    struct stat folder;
    if (!SAME(found, ours, boot) || stat(dirname(seen.space), &folder) != 0)
        return false;
    SET(seen.device, "%jx", (uintmax_t)folder.st_dev);
    return SAME(&seen, found, device);
}

static uas_status check_owner_is_gone(const directory *directory, const stamp *found,
                                      const stamp *ours)
{
    if (SAME(found, ours, directory) && !is_outdated(found, ours) && segment_is_there(found))
        return fail(UAS_BAD_INVALID_STATE,
                    "the data directory %s is in use by the space at %s; destroy that first, or "
                    "use a copy of the directory",
                    directory->folder.folder, found->space);
    struct flock lock = byte_lock(F_WRLCK, LOCK_ATTACHED);
    if (!would_see_segment(found, ours) && fcntl(directory->lock.fd, F_OFD_GETLK, &lock) == 0 &&
        lock.l_type != F_UNLCK)
        return fail(UAS_BAD_INVALID_STATE,
                    "the data directory %s is in use by the space at %s, in another container or "
                    "on another host; stop its writers first",
                    directory->folder.folder, found->space);
    return UAS_GOOD;
}

/* A writer of a destroyed space may be in the middle of its last change. */
static uas_status wait_for_change(const directory *directory, directory_lock byte)
{
    int64_t deadline = shm_clock() + directory->segment->timeout_ms * SHM_MILLISECOND;
    while (!set_lock(directory, F_WRLCK, byte)) {
        if (!is_held_by_another())
            return disk_fail(&directory->lock, "lock");
        if (shm_clock() > deadline)
            return fail(UAS_BAD_TIMEOUT,
                        "a process of the last space is still writing to %s; if it is stopped, let "
                        "it continue or kill it",
                        directory->folder.folder);
        nanosleep(&(struct timespec){0, SHM_MILLISECOND}, NULL);
    }
    return UAS_GOOD;
}

uas_status directory_claim(directory *directory, directory_past *past)
{
    TRY(open_folder(directory));
    TRY(directory_open_file(directory, LOCK_NAME, O_RDWR | O_CREAT | O_NOFOLLOW, &directory->lock));
    if (!set_lock(directory, F_WRLCK, LOCK_CREATING))
        return is_held_by_another()
                   ? fail(UAS_BAD_INVALID_STATE,
                          "the data directory %s is in use: another space is being created from it",
                          directory->folder.folder)
                   : disk_fail(&directory->lock, "lock");
    stamp found, ours;
    bool has_stamp;
    TRY(describe(directory, &ours));
    TRY(read_stamp(directory, &found, &has_stamp));
    *past = PAST_UNKNOWN;
    if (has_stamp) {
        TRY(check_owner_is_gone(directory, &found, &ours));
        *past = SAME(&found, &ours, lock) ? PAST_OWNED : PAST_COPIED;
    }
    TRY(wait_for_change(directory, LOCK_JOURNAL));
    return wait_for_change(directory, LOCK_CHECKPOINT);
}

uas_status directory_unstamp(directory *directory)
{
    disk_close(&directory->stamp);
    directory_remove(directory, STAMP_NAME);
    FAULT_POINT("persist.unstamped");
    return directory_lacks(directory, STAMP_NAME) ? UAS_GOOD
                                                  : disk_fail(&directory->stamp, "remove");
}

/* The stamp needs no sync: after a power cut its space is gone, and without it numbers only skip.
 */
uas_status directory_stamp(directory *directory)
{
    stamp ours;
    char text[LONGEST_STAMP], *end = text;
    directory_share(directory, &directory->lock);
    TRY(describe(directory, &ours));
    for (const struct stamp_field *field = fields; field < fields + FIELD_COUNT; field++)
        end = stpcpy(stpcpy(stpcpy(end, field->key), (char *)&ours + field->offset), "\n");
    TRY(directory_new_file(directory, STAMP_NAME, &directory->stamp));
    FAULT_POINT("persist.stamping");
    TRY(disk_write(&directory->stamp, 0, text, (size_t)(end - text)));
    FAULT_POINT("persist.stamped");
    directory_leave(directory, LOCK_JOURNAL);
    directory_leave(directory, LOCK_CHECKPOINT);
    return UAS_GOOD;
}

static uas_status is_lost(const directory *directory)
{
    return fail(
        UAS_BAD_INVALID_STATE,
        "the data directory %s no longer belongs to this space: it was emptied or replaced, "
        "or another space has taken it; destroy this space and create it again",
        directory->folder.folder);
}

static uas_status open_as_owner(directory *directory)
{
    stamp found, ours;
    bool has_stamp;
    TRY(open_folder(directory));
    TRY(read_stamp(directory, &found, &has_stamp));
    if (!has_stamp)
        return is_lost(directory);
    TRY(directory_open_file(directory, LOCK_NAME, O_RDONLY, &directory->lock));
    TRY(describe(directory, &ours));
    if (!SAME(&found, &ours, identity) || !SAME(&found, &ours, directory))
        return is_lost(directory);
    if (is_outdated(&found, &ours))
        return fail(UAS_BAD_INVALID_STATE,
                    "%s is from before the machine restarted; destroy it, and create it again "
                    "from its data directory %s",
                    directory->segment->path, directory->folder.folder);
    return set_lock(directory, F_RDLCK, LOCK_ATTACHED) ? UAS_GOOD
                                                       : disk_fail(&directory->lock, "lock");
}

uas_status directory_open(directory *directory)
{
    uas_status status = open_as_owner(directory);
    if (status)
        directory_close(directory);
    return status;
}

uas_status directory_enter(const directory *directory, directory_lock lock)
{
    if (!set_lock(directory, F_RDLCK, lock))
        return is_held_by_another() ? is_lost(directory) : disk_fail(&directory->lock, "lock");
    struct stat named;
    if (fstatat(directory->folder.fd, STAMP_NAME.text, &named, 0) == 0 &&
        named.st_ino == directory->stamp_inode)
        return UAS_GOOD;
    directory_leave(directory, lock);
    return is_lost(directory);
}

void directory_leave(const directory *directory, directory_lock lock)
{
    (void)set_lock(directory, F_UNLCK, lock);
}
