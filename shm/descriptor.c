/* The gaps are filled before a file is opened, and stay filled. Moving the file away afterwards
 * would not do alone: another thread could print in between. */
#include "shm/descriptor.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

void shm_plug_standard_descriptors(void)
{
    for (int standard = STDIN_FILENO; standard <= STDERR_FILENO; standard++) {
        if (fcntl(standard, F_GETFD) >= 0)
            continue;
        int plug = open("/", O_PATH | O_CLOEXEC);
        if (plug > STDERR_FILENO) /* another thread has filled the gap */
            close(plug);
    }
}

/* For a program that closes one of the three just while we open. */
static int move_up(int descriptor)
{
    if (descriptor < 0 || descriptor > STDERR_FILENO)
        return descriptor;
    int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    int error = errno;
    close(descriptor);
    errno = error;
    return moved;
}

int shm_open_at(int folder, const char *path, int flags)
{
    shm_plug_standard_descriptors();
    return move_up(openat(folder, path, flags | O_CLOEXEC, 0600));
}

int shm_open_counter(unsigned count)
{
    shm_plug_standard_descriptors();
    return move_up(eventfd(count, EFD_CLOEXEC | EFD_NONBLOCK));
}
