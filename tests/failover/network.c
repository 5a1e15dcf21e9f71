#include "tests/failover/network.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/scratch.h"

static int switches, machines[MACHINES];

static int own_namespace(void)
{
    return open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
}

static void enter(int space)
{
    if (setns(space, CLONE_NEWNET) != 0)
        test_abort("cannot enter a network namespace: %s", strerror(errno));
}

static void ip(const char *commands)
{
    const test_result result = test_run(commands, TEST_ARGV("ip", "-batch", "-"));
    if (result.status != 0)
        test_abort("ip has refused:\n%s%s", commands, result.err);
}

/* A user who is not root becomes that in a user namespace. */
static void leave_the_real_network(void)
{
    const uid_t user = geteuid();
    const gid_t group = getegid();
    if (unshare(CLONE_NEWNET) == 0)
        return;
    if (unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0)
        test_abort("cannot make a network namespace: %s; run this as root", strerror(errno));
    test_write_file("/proc/self", "setgroups", "deny");
    test_write_file("/proc/self", "uid_map", test_format("0 %u 1", user));
    test_write_file("/proc/self", "gid_map", test_format("0 %u 1", group));
}

const char *address_of(int machine)
{
    static const char *const addresses[MACHINES] = {"192.0.2.1", "192.0.2.2", "192.0.2.3",
                                                    "192.0.2.4", "192.0.2.5", "192.0.2.6"};
    return addresses[machine];
}

void network_build(void)
{
    setenv("PATH", test_format("%s:/usr/sbin:/sbin", getenv("PATH")), 1);
    leave_the_real_network();
    switches = own_namespace();
    ip("link add name side0 up type bridge\nlink add name side1 up type bridge\n"
       "address add 192.0.2.100/24 dev side0\nlink set lo up\n");
    for (int i = 0; i < MACHINES; i++) {
        if (unshare(CLONE_NEWNET) != 0)
            test_abort("cannot make a network namespace: %s", strerror(errno));
        machines[i] = own_namespace();
        ip(test_format("link add name eth0 type veth peer name cable%d netns /proc/%d/fd/%d\n"
                       "address add %s/24 dev eth0\nlink set eth0 up\nlink set lo up\n",
                       i, getpid(), switches, address_of(i)));
        enter(switches);
        cut_off(i, false);
    }
}

test_process start_on(int machine, const char *const *argv)
{
    enter(machines[machine]);
    const test_process process = test_start(NULL, argv);
    enter(switches);
    return process;
}

void cut_off(int machine, bool is_cut)
{
    ip(test_format("link set cable%d master side%d up\n", machine, is_cut));
}

bool answers_ok(int machine, int port, const char *path)
{
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_port = htons((uint16_t)port),
                                        .sin_addr.s_addr = inet_addr(address_of(machine))};
    const struct timeval patience = {.tv_sec = 2};
    char answer[sizeof "HTTP/1.0 200"] = "";
    const int line = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    setsockopt(line, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(line, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    const bool has_answer = connect(line, (const struct sockaddr *)&address, sizeof address) == 0 &&
                            dprintf(line, "GET %s HTTP/1.0\r\n\r\n", path) > 0 &&
                            recv(line, answer, sizeof answer - 1, MSG_WAITALL) > 0;
    close(line);
    return has_answer && strstr(answer, " 200");
}
