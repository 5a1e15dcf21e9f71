/* Stopping on request. The handler only records the request, in a flag and in a descriptor, so a
 * command that polls cannot miss a signal that comes just before it sleeps. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "tools/frame/command.h"

static volatile sig_atomic_t stop_requested;
static volatile sig_atomic_t stop_descriptor = -1;
static pid_t descriptor_owner;

static void request_stop(int number)
{
    (void)number;
    int saved = errno;
    uint64_t one = 1;
    stop_requested = 1;
    ssize_t written = write(stop_descriptor, &one, sizeof one);
    (void)written; /* without a descriptor, the flag alone has to do */
    errno = saved;
}

int cli_catch_stop_signals(void)
{
    if (descriptor_owner == getpid())
        return stop_descriptor;

    /* A child must not wake its parent, so it gets a descriptor of its own. */
    int inherited = stop_descriptor;
    stop_descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    descriptor_owner = getpid();
    if (inherited >= 0)
        close(inherited);
    if (stop_requested)
        request_stop(0);

    struct sigaction action = {.sa_handler = request_stop};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    struct sigaction hangup;
    sigaction(SIGHUP, NULL, &hangup);
    if (hangup.sa_handler != SIG_IGN) /* as it is under nohup */
        sigaction(SIGHUP, &action, NULL);
    return stop_descriptor;
}

bool cli_stop_requested(void)
{
    return stop_requested != 0;
}

uint64_t cli_now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

bool cli_sleep(uint64_t milliseconds)
{
    enum {
        LONGEST_NAP_MS = 60000
    };
    uint64_t start = cli_now_ms();
    for (uint64_t slept = 0; slept < milliseconds && !stop_requested;
         slept = cli_now_ms() - start) {
        uint64_t left = milliseconds - slept;
        struct pollfd stop = {.fd = stop_descriptor, .events = POLLIN};
        poll(&stop, 1, left < LONGEST_NAP_MS ? (int)left : LONGEST_NAP_MS);
    }
    return !stop_requested;
}
