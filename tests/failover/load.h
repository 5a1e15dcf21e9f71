/* The load: on every host a writer tries to commit all the time, whatever its host's role, and
 * keeps a history of what it was told. */
#ifndef TESTS_FAILOVER_LOAD_H
#define TESTS_FAILOVER_LOAD_H

#include <stdbool.h>
#include <sys/types.h>

#include <uaspace/space.h>

enum {
    HOSTS = 3
};

/* Gives a new space the Variables that the writers set. */
void load_set_up(const char *space_name);

/* It attaches whenever the space is there, and may be killed and started again. */
pid_t load_start(int host, const char *space_name);

/* When the first acknowledged commit ended that was begun after `since` on a host other than
 * `but`, which may be -1; or 0 if there is none yet. */
double load_first_commit(double since, int but);

/* The host of the last acknowledged commit. */
int load_last_host(void);

typedef struct load_totals {
    long acknowledged, refused, in_doubt, in_doubt_there;
} load_totals;

/* Aborts unless the space has every acknowledged commit under its number and no refused one, and
 * the numbers are in the order in which the commits were made. */
load_totals load_verify(uas_space *space);

#endif
