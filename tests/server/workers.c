#include "tests/server/workers.h"

#include <arpa/inet.h>
#include <glob.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MOST_WORKERS = 16
};

static size_t list_workers(pid_t workers[MOST_WORKERS])
{
    const char *listed = run_program("pgrep", "-P", test_format("%d", served.process.pid)).out;
    size_t count = 0;
    for (char *rest = NULL; count < MOST_WORKERS && *listed; listed = rest + 1)
        workers[count++] = (pid_t)strtol(listed, &rest, 10);
    return count;
}

/* What the first descriptor of a process points to that starts with `start`, or NULL. */
static const char *find_descriptor(pid_t process, const char *start)
{
    glob_t found;
    const char *result = NULL;
    if (glob(test_format("/proc/%d/fd/*", process), 0, NULL, &found) != 0)
        return NULL;
    for (size_t i = 0; i < found.gl_pathc && !result; i++) {
        char target[PATH_MAX] = "";
        if (readlink(found.gl_pathv[i], target, sizeof target - 1) > 0 &&
            strncmp(target, start, strlen(start)) == 0)
            result = test_format("%s", target);
    }
    globfree(&found);
    return result;
}

static const char *far_socket_of(const client *asker)
{
    struct sockaddr_in near = {0}, far = {0};
    cr_assert(getsockname(asker->socket, (struct sockaddr *)&near, &(socklen_t){sizeof near}) == 0);
    cr_assert(getpeername(asker->socket, (struct sockaddr *)&far, &(socklen_t){sizeof far}) == 0);
    const char *ends =
        test_format("0100007F:%04X 0100007F:%04X 01", ntohs(far.sin_port), ntohs(near.sin_port));
    FILE *table = fopen("/proc/net/tcp", "r");
    cr_assert_not_null(table);
    char line[256], inode[32] = "";
    while (!inode[0] && fgets(line, sizeof line, table))
        if (strstr(line, ends))
            cr_assert_eq(sscanf(line, "%*s %*s %*s %*s %*s %*s %*s %*s %*s %31s", inode), 1);
    (void)fclose(table);
    return test_format("socket:[%s]", inode);
}

static pid_t find_worker_of(const client *asker)
{
    pid_t workers[MOST_WORKERS];
    const char *wanted = far_socket_of(asker);
    for (size_t i = list_workers(workers); i-- > 0;)
        if (find_descriptor(workers[i], wanted))
            return workers[i];
    return 0;
}

pid_t worker_of(const client *asker)
{
    pid_t worker = 0;
    test_await((worker = find_worker_of(asker)) != 0);
    return worker;
}

static bool try_elsewhere(client *next, pid_t avoided)
{
    if (client_connect(next, served.url) == UAS_GOOD && client_hello(next, NULL) == UAS_GOOD &&
        (!avoided || worker_of(next) != avoided))
        return true;
    client_close(next);
    return false;
}

void open_elsewhere(client *next, pid_t avoided, const client_security *security)
{
    test_await(try_elsewhere(next, avoided));
    if (security)
        next->security = *security;
    assert_good(client_open_channel(next, HOUR_MS));
}

void borrow_session(client *next, const client *former)
{
    next->header.authentication_token = former->header.authentication_token;
    next->session_nonce = former->session_nonce;
    must(uas_arena_keep_node_id(&next->session_arena, &next->header.authentication_token));
    must(uas_arena_keep_string(&next->session_arena, &next->session_nonce));
}

void resume_away_from(pid_t avoided)
{
    client next;
    open_elsewhere(&next, avoided, &user.security);
    borrow_session(&next, &user);
    client_close(&user);
    user = next;
    assert_good(client_activate_session(&user));
}

pid_t cut_and_resume(void)
{
    pid_t worker = worker_of(&user);
    resume_away_from(worker);
    return worker;
}

void kill_and_resume(void)
{
    pid_t worker = worker_of(&user);
    kill(worker, SIGKILL);
    resume_away_from(worker);
}

static bool is_listening(void)
{
    client probe;
    bool has_connected = client_connect(&probe, served.url) == UAS_GOOD;
    client_close(&probe);
    return has_connected;
}

/* A SIGKILL shows as pending until the process has been reaped. */
static bool has_been_killed(pid_t process)
{
    static const char name[] = "ShdPnd:";
    FILE *status = fopen(test_format("/proc/%d/status", process), "r");
    bool is_pending = false;
    for (char line[256]; status && fgets(line, sizeof line, status);)
        if (strncmp(line, name, strlen(name)) == 0)
            is_pending = strtoull(line + strlen(name), NULL, 16) >> (SIGKILL - 1) & 1;
    if (status)
        (void)fclose(status);
    return is_pending;
}

void end_server(int signal)
{
    pid_t workers[MOST_WORKERS];
    /* One that the test has killed would count as a failure if it ended during the stop. */
    for (size_t i = signal == SIGKILL ? 0 : list_workers(workers); i-- > 0;)
        test_await(!has_been_killed(workers[i]));
    size_t count = signal == SIGKILL ? list_workers(workers) : 0;
    if (count > 0)
        kill(served.process.pid, SIGSTOP);
    for (size_t i = 0; i < count; i++)
        kill(workers[i], SIGKILL);
    for (size_t i = 0; i < count; i++)
        test_await(!find_descriptor(workers[i], "socket:"));
    test_result end = test_finish(&served.process, signal);
    served.process.pid = 0;
    test_await(!is_listening()); /* a dying process closes its sockets after /proc has lost them */
    assert_exit(end, signal == SIGKILL ? 128 + SIGKILL : 0);
    cr_assert_null(strstr(end.err, "Sanitizer"), "%s", end.err);
    for (const char *death = end.err; (death = strstr(death, " died: ")); death++)
        cr_assert(strncmp(death, " died: Killed", strlen(" died: Killed")) == 0, "%s", end.err);
}

void restart_server_with(const char *const *options)
{
    launch_server(served.url + strlen("opc.tcp://"), options);
}

/* A worker is asked, since the supervisor also opens other servers' folders, to clear up. */
static const char *find_sessions_file(void)
{
    pid_t workers[MOST_WORKERS];
    const char *file = NULL;
    for (size_t i = list_workers(workers); !file && i-- > 0;)
        file = find_descriptor(workers[i], "/dev/shm/uaspace-sessions");
    return file;
}

const char *sessions_folder(void)
{
    const char *file = NULL;
    test_await((file = find_sessions_file()) != NULL);
    const size_t parent = strlen("/dev/shm/");
    return test_format("%.*s", (int)(parent + strcspn(file + parent, "/")), file);
}

void workers_teardown(void)
{
    client_close(&user);
    if (served.process.pid)
        end_server(SIGTERM);
    serving_teardown();
}
