/* Reading and writing whole ranges. Nothing is mapped, so a failing disk is an error, not SIGBUS.
 */
#include "engine/persist/file.h"

#include <errno.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

uas_status disk_fail(const file *file, const char *verb)
{
    char buffer[128];
    int error = errno;
    uas_status status = UAS_BAD_RESOURCE_UNAVAILABLE;
    const char *cause = strerror_r(error, buffer, sizeof buffer);
    if (error == ENOSPC || error == EDQUOT)
        cause = "the disk is full; make room on it, and try again";
    else if (error == EFBIG)
        cause = "it would be over the limit on file size; raise `ulimit -f`";
    else if (error == EACCES || error == EPERM)
        status = UAS_BAD_USER_ACCESS_DENIED;
    else if (error == ENOENT)
        status = UAS_BAD_NOT_FOUND;
    return fail(status, "cannot %s %s%s%s: %s", verb, file->folder, file->name.text[0] ? "/" : "",
                file->name.text, cause);
}

uas_status disk_write(const file *file, uint64_t offset, const void *bytes, size_t size)
{
    struct rlimit limit; /* passing it would raise SIGXFSZ */
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && offset + size > limit.rlim_cur) {
        errno = EFBIG;
        return disk_fail(file, "write");
    }
    for (size_t done = 0; done < size;) {
        ssize_t more =
            pwrite(file->fd, (const char *)bytes + done, size - done, (off_t)(offset + done));
        if (more < 0 && errno != EINTR)
            return disk_fail(file, "write");
        done += more > 0 ? (size_t)more : 0;
    }
    return UAS_GOOD;
}

uas_status disk_read(const file *file, uint64_t offset, void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t more = pread(file->fd, (char *)bytes + done, size - done, (off_t)(offset + done));
        if (more == 0)
            errno = ENODATA; /* somebody has shortened it */
        if (more <= 0 && errno != EINTR)
            return disk_fail(file, "read");
        done += more > 0 ? (size_t)more : 0;
    }
    return UAS_GOOD;
}

uas_status disk_sync(const file *file)
{
    while (fdatasync(file->fd) != 0) {
        if (errno != EINTR)
            return disk_fail(file, "sync");
    }
    return UAS_GOOD;
}

void disk_close(file *file)
{
    if (file->fd >= 0)
        close(file->fd);
    file->fd = -1;
}
