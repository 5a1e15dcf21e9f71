/* No test can cut the power, so what counts is when the library writes and syncs, and what it does
 * if that fails. These take the place of the C library's functions. */
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/persist/durable.h"
#include "tests/persist/recording.h"

int (*_Atomic on_sync)(const char *name);

typedef struct path {
    char text[PATH_MAX];
} path;

static const char *path_of(int fd, path *path)
{
    char link[32];
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path->text, sizeof path->text - 1);
    path->text[length > 0 ? length : 0] = '\0';
    return path->text;
}

int fsync(int fd)
{
    path path;
    int (*watcher)(const char *) = on_sync;
    if (!*path_of(fd, &path))
        return -1;
    size_t began = recording_length();
    int error = watcher ? watcher(basename(path.text)) : 0;
    record_step(path.text, (disk_step){error ? STEP_FAILED_SYNC : STEP_SYNC, .number = began},
                NULL);
    if (error < 0)
        (void)raise(-error);
    errno = error < 0 ? EIO : error;
    return error ? -1 : 0;
}

int fdatasync(int fildes)
{
    return fsync(fildes);
}

ssize_t pwrite(int fd, const void *buf, size_t n, off_t offset)
{
    path path;
    ssize_t done = syscall(SYS_pwrite64, fd, buf, n, offset);
    if (done > 0 && is_recording())
        record_step(path_of(fd, &path),
                    (disk_step){STEP_WRITE, .number = (size_t)offset, .size = (size_t)done}, buf);
    return done;
}

int ftruncate(int fd, off_t length)
{
    path path;
    long result = syscall(SYS_ftruncate, fd, length);
    if (result == 0 && is_recording())
        record_step(path_of(fd, &path), (disk_step){STEP_TRUNCATE, .number = (size_t)length}, NULL);
    return (int)result;
}

int renameat(int oldfd, const char *old, int newfd, const char *new)
{
    path path;
    long result = syscall(SYS_renameat2, oldfd, old, newfd, new, 0);
    if (result == 0 && is_recording())
        record_step(test_format("%s/%s", path_of(oldfd, &path), old),
                    (disk_step){STEP_RENAME, .size = strlen(new) + 1}, new);
    return (int)result;
}

int unlinkat(int fd, const char *name, int flag)
{
    path path;
    long result = syscall(SYS_unlinkat, fd, name, flag);
    if (result == 0 && is_recording())
        record_step(test_format("%s/%s", path_of(fd, &path), name),
                    (disk_step){.kind = STEP_REMOVE}, NULL);
    return (int)result;
}
