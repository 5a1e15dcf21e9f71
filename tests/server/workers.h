/* For tests of several workers: finding out which has a connection, and moving among them. */
#ifndef TESTS_SERVER_WORKERS_H
#define TESTS_SERVER_WORKERS_H

#include "tests/server/serving.h"

/* The worker at the other end of a client's connection. */
pid_t worker_of(const client *asker);

/* Opens a channel to `served` that ends at any worker but `avoided`. `security` may be NULL. */
void open_elsewhere(client *next, pid_t avoided, const client_security *security);

/* Has `next` present the Session of `former`, without activating it. */
void borrow_session(client *next, const client *former);

/* Hangs `user` up, and activates its Session at another worker than `avoided`. */
void resume_away_from(pid_t avoided);

/* Each does that to the worker of `user`, and then resumes. The first gives that worker. */
pid_t cut_and_resume(void);
void kill_and_resume(void);

/* Ends `served` with a signal, and its workers too if that is SIGKILL. */
void end_server(int signal);

/* Starts it again at the same address, with these options, and leaves `user` as it is. */
#define restart_server(...) restart_server_with(TEST_ARGV("--json", __VA_ARGS__))
void restart_server_with(const char *const *options);

/* The folder in which `served` keeps its Sessions. */
const char *sessions_folder(void);

/* As serving_teardown(), but workers may have been killed. */
void workers_teardown(void);

#endif
