/* What /proc says about an attached process. It is for people only: nothing is decided by a pid. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/stats/sample.h"
#include "shm/descriptor.h"

/* The third field of /proc/PID/stat. The second is a name in brackets, which may hold anything. */
static char state_of(int32_t pid)
{
    char text[128];
    (void)snprintf(text, sizeof text, "/proc/%d/stat", pid);
    int fd = shm_open_path(text, O_RDONLY);
    if (fd < 0)
        return 0;
    ssize_t size = read(fd, text, sizeof text - 1);
    close(fd);
    text[size > 0 ? size : 0] = 0;
    const char *name_end = strrchr(text, ')');
    return name_end && name_end[1] ? name_end[2] : 0;
}

/* A pid from another PID namespace may name a stranger here. Another user's descriptors cannot be
 * seen, and such a process is believed. */
static bool has_open(const shm *segment, int32_t pid)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/%d/fd", pid);
    struct stat ours, theirs;
    if (fstat(segment->fd, &ours) != 0)
        return false;
    shm_plug_standard_descriptors();
    DIR *descriptors = opendir(path);
    if (!descriptors)
        return errno == EACCES;
    bool found = false;
    for (const struct dirent *entry; !found && (entry = readdir(descriptors));) {
        found = fstatat(dirfd(descriptors), entry->d_name, &theirs, 0) == 0
                    ? theirs.st_ino == ours.st_ino && theirs.st_dev == ours.st_dev
                    : errno == EACCES;
    }
    closedir(descriptors);
    return found;
}

bool process_is_stopped(const shm *segment, int32_t pid)
{
    char state = state_of(pid);
    return (state == 'T' || state == 't') && has_open(segment, pid);
}
