/* A replicator: one host's membership of a group, and what its files share.
 *
 * The main thread alone reads and writes the log. It finds the space's place in the log (survey.c),
 * follows the log (follow.c) until it writes a term, leads (lead.c) until it is fenced, and begins
 * again. Beside it run the pulse (pulse.c) and, for the length of a term, the threads for live
 * records (live_send.c, live_receive.c), bases (keeper.c) and relaxed commits (relaxed.c). */
#ifndef TOOLS_REPLICATE_MEMBER_H
#define TOOLS_REPLICATE_MEMBER_H

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>

#include <uaspace/replicator.h>

#include "tools/frame/command.h"
#include "tools/replicate/nats/stream.h"
#include "tools/replicate/rules/order.h"
#include "tools/replicate/rules/view.h"

enum {
    RETRY_MS = 50,
    LOOK_INTERVAL_MS = 400, /* at the log's end, when nothing else shows that it answers */
    CONCERN_SIZE = 400
};

typedef struct member_config {
    uas_arena *arena; /* for the main thread */
    const char *space;
    const char *group;
    const char *host;
    uas_create_options create;
    bus_config bus;
    uint64_t failover_ms;
    uint64_t trim_after_bytes;
    uint32_t copies;
    bool is_trim_given;
    bool is_manual;
    bool is_relaxed;
    bool json;
} member_config;

/* What may be wrong at one time, the gravest first. */
typedef enum concern {
    CONCERN_FAULT,
    CONCERN_PEER_FAULT,
    CONCERN_LOG,
    CONCERN_LOGIN,
    CONCERN_SPACE,
    CONCERN_TOUCH,
    CONCERN_BASE,
    CONCERN_LIVE,
    CONCERN_HOSTS,
    CONCERN_STREAM,
    CONCERN_SERVER, /* from here on: risks of the set-up, which stop nothing */
    CONCERN_COPIES,
    CONCERN_DATA_DIR,
    CONCERN_COUNT
} concern;

typedef struct member member;

/* A thread beside the main one. Only the main thread starts and stops it. */
typedef struct task {
    member *member;
    void (*run)(struct task *self);
    pthread_t thread;
    atomic_bool must_stop;
    bool is_running;
    message term;    /* the log's head when it was started */
    bool is_at_term; /* that head is the term's first message, and new to the space */
} task;

struct member {
    member_config config;
    bus *control; /* for the log and heartbeats */
    bus *bulk;    /* for live records and checkpoints, which must not hold those up */
    task pulse, printer, sender, receiver, keeper, taker;

    /* The main thread's own. */
    channel log;
    log_reader reader;
    uas_encoder scratch;
    inbox *news;
    stream_state log_state;
    uint64_t looked_at;
    uint64_t verified_at;
    uint64_t suspected_at; /* since when there seems to be a fault; or 0 */
    bool may_be_ahead;     /* the space may have relaxed commits that the log never got */
    bool is_restored;      /* the space was made from its data directory by this run */
    bool is_founding;      /* it has entered a new group, whose first term is not yet written */
    bool is_forcing;       /* the same, for a history that replaces the log's */
    bool has_forked;       /* it has refused the commits that the log has next */
    bool has_role_failed;  /* its last change of role has to be tried again */
    int exit_code;

    pthread_mutex_t lock; /* for all below; never held while NATS or another process is awaited */
    pthread_cond_t changed;
    uas_space *space; /* these two change only while only the pulse and the printer run */
    uas_replicator *replicator;
    view view;
    uint64_t applied_commit;
    uint64_t whole_number;  /* the last message of the log that ended no piece short */
    uint64_t written_bytes; /* to the log, by this run */
    uas_promotion wish;
    uint64_t wished_at;
    char concerns[CONCERN_COUNT][CONCERN_SIZE];
    base offered_base; /* by the keeper, for the main thread to write; else zero */
    uas_encoder queue; /* of relaxed commits */
    uas_log_place queue_end;
};

/* member.c */

void member_lock(member *self);
void member_unlock(member *self);

/* With the lock: waits for a change, or for that long. */
void member_wait(member *self, uint64_t milliseconds);

bool member_must_stop(const member *self);

/* Ends the run with an exit code, unless that is CLI_OK. Returns whether it is. */
bool member_check(member *self, int exit_code);

/* Sets a concern, which is a sentence; member_relieve() ends it. */
void member_worry(member *self, concern which, const char *format, ...) CLI_PRINTF(3, 4);
void member_relieve(member *self, concern which);

/* Makes `head` the last message that this host has read or written. */
void member_advance(member *self, const message *head);

/* What uas_promote() has lately asked for, or 0. Force is for a log that has a fault: unless one is
 * known or `is_stuck`, a safe promotion does as much and loses nothing. */
uas_promotion member_wish(member *self, bool is_stuck);

/* The space's state, or zeros if there is no space yet. */
uas_replication member_state(member *self);

uint64_t random_id(void);

void task_start(task *self, member *of, void (*run)(task *self));
void task_ask_to_stop(task *self);
void task_stop(task *self);

/* Sleeps, and returns false at once when the task is to stop. */
bool task_sleep(task *self, uint64_t milliseconds);

/* pulse.c */

void pulse_run(task *self);

/* Shows the view to the programs of this host, and with `beats` to the other hosts. */
void pulse_report(member *self, bool beats);

/* output.c */

/* Prints what has changed since the last call. Only one thread at a time may call it. */
void output_changes(member *self);

/* Keeps doing so. It is a task, since output that nobody reads must not stop the pulse. */
void output_run(task *self);

/* Prints a line about something that was done. */
void output_note(const member *self, const char *format, ...) CLI_PRINTF(2, 3);

/* log.c */

/* Asks where the log ends, into `log_state`. A log that is not there is an empty one. */
bool log_look(member *self);

typedef enum log_standing {
    LOG_UNREACHABLE,
    LOG_AT_HEAD,
    LOG_LONGER,
    LOG_ALTERED /* it lacks the head */
} log_standing;

/* Compares the log's end with the head. */
log_standing log_compare(member *self);

/* Reads one message, whose body lasts until the log is next used.
 * @retval UAS_BAD_NO_COMMUNICATION, UAS_BAD_NOT_FOUND, or as message_decode() */
uas_status log_get(member *self, uint64_t sequence, message *found);

/* Writes the message, which becomes the head. It tries until `deadline`, or with 0 until the run
 * is stopped.
 * @retval UAS_BAD_NO_COMMUNICATION         the log does not have it, and never will
 * @retval UAS_BAD_SEQUENCE_NUMBER_INVALID  the same, since another message has its sequence
 * @retval UAS_UNCERTAIN                    it is not known */
uas_status log_append(member *self, message *next, uint64_t deadline);

/* Writes the term that `next` is, in this host's name. */
bool log_begin_term(member *self, message next);

/* Says that the log seems to have a fault; one that lasts is reported. FAULT_NONE ends that. */
void log_suspect(member *self, log_fault fault);

/* For a failure of log_get() at a sequence that the log should have. */
void log_suspect_unread(member *self, uas_status status);

const char *fault_text(log_fault fault);

/* survey.c */

typedef enum next_step {
    STEP_SURVEY,
    STEP_FOLLOW,
    STEP_LEAD
} next_step;

/* Tries once to get a space that is in the log's history, and the head that goes with it. */
next_step survey(member *self);

/* follow.c and lead.c. Each returns when the next step is another. */

next_step follow(member *of);
next_step lead(member *self);

/* Gives the space a role. Each term sets UAS_PRIMARY anew. */
bool follow_set_role(member *self, uas_replica_role role);

/* home.c: the space on this host */

/* Attaches to the space, or restores it, if it is there. One that is in the group gets its
 * replicator. */
int home_open(member *self);
void home_close(member *self);

/* Whether someone has destroyed the space, which ends the run. */
bool home_is_gone(member *self);

/* Becomes the replicator. A space that is in no group founds this one. */
int home_enter(member *self);

/* Takes the space out of the group again. */
int home_leave(member *self);

/* Replaces the space, if there is one, by the checkpoint in `file`. The old files of its data
 * directory go to a folder in it, which is kept only if `keeps_old`. */
int home_build(member *self, const base *from, int file, bool keeps_old);

typedef struct size_advice {
    char text[CONCERN_SIZE];
} size_advice;

/* The last error, of a replica that is full. Its own advice, to delete nodes, is for a primary. */
size_advice home_explain_size(void);

/* An empty file without a name, or -1. It may be called from any task. */
int home_temporary_file(member *self);

/* checkpoint.c */

/* The last base of the history that began at `origin`. BUS_ABSENT if there is none. */
bus_result checkpoint_find(channel *line, uint64_t origin, base *found);

/* Sends `file` in chunks, and fills in the base's id, size and chunks. */
bool checkpoint_upload(task *by, channel *line, int file, base *made);

bool checkpoint_download(member *self, const base *from, int file);

/* The other tasks */

void keeper_run(task *self);
void live_send_run(task *of);
void live_receive_run(task *of);
void relaxed_run(task *self);

/* run.c */

int member_run(member *self);

#endif
