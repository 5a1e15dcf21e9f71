/* Opening descriptors. None of ours may be 0, 1 or 2: in a program that has closed one of those,
 * its next message would be written into our file. The lint checks that the library opens none
 * without this file. */
#ifndef SHM_DESCRIPTOR_H
#define SHM_DESCRIPTOR_H

#include <fcntl.h>

/* Fills each of the three that is closed with a stand-in. Reading or writing it fails with EBADF,
 * as before, and exec() closes it. For use before a call such as opendir(). */
void shm_plug_standard_descriptors(void);

/* As openat() with O_CLOEXEC. A new file gets mode 0600. */
int shm_open_at(int folder, const char *path, int flags);

static inline int shm_open_path(const char *path, int flags)
{
    return shm_open_at(AT_FDCWD, path, flags);
}

/* As eventfd() with EFD_CLOEXEC and EFD_NONBLOCK. */
int shm_open_counter(unsigned count);

#endif
