#include "tests/failover/load.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

#include "tests/support/fixture.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"

enum {
    MOST_ATTEMPTS = 1 << 22,
    LIVE_VALUES = 50,
    LARGE_EVERY = 400,
    LARGE_BYTES = 3 << 19, /* more than one message of NATS */
    PAUSE_MICROSECONDS = 3000
};

enum outcome {
    IN_DOUBT, /* also for one whose writer was killed */
    ACKNOWLEDGED,
    REFUSED
};

typedef struct attempt {
    double began, ended;
    uint64_t commit;
    _Atomic int outcome;
} attempt;

static struct history {
    _Atomic size_t count;
    attempt attempts[MOST_ATTEMPTS];
} * histories;

typedef struct writer {
    int host;
    const char *space_name;
} writer;

static void add_variable(uas_batch *batch, const char *name, uas_node_id id)
{
    must(uas_batch_add_node(
        batch, &UAS_INIT(uas_new_node, .id = id, .browse_name = uas_name(1, name),
                         .parent = uas_string_id(1, "Plant"), .node_class = UAS_CLASS_VARIABLE,
                         .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType))));
}

void load_set_up(const char *space_name)
{
    histories = mmap(NULL, HOSTS * sizeof *histories, PROT_READ | PROT_WRITE,
                     MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    uas_space *space;
    uas_batch *batch;
    must(uas_attach(space_name, NULL, &space));
    must(uas_batch_new(space, &batch));
    must(uas_batch_add_node(
        batch, &UAS_INIT(uas_new_node, .id = uas_string_id(1, "Plant"),
                         .browse_name = uas_name(1, "Plant"), .node_class = UAS_CLASS_OBJECT,
                         .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder), .versioned = true,
                         .reference_type = uas_numeric_id(0, UAS_ID_Organizes),
                         .type_definition = uas_numeric_id(0, UAS_ID_FolderType))));
    for (uint32_t i = 0; i <= LIVE_VALUES; i++)
        add_variable(batch, test_format("Value%u", i), uas_numeric_id(1, i + 1));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    uas_detach(space);
}

typedef struct name {
    char text[32];
} name;

static name name_of(int host, size_t number)
{
    name made;
    snprintf(made.text, sizeof made.text, "%d.%zu", host, number);
    return made;
}

static void try_commit(uas_batch *batch, int host)
{
    static char large[LARGE_BYTES];
    struct history *history = &histories[host];
    const size_t number = history->count;
    attempt *next = &history->attempts[number];
    const name added = name_of(host, number);
    uas_batch_clear(batch);
    add_variable(batch, added.text, uas_string_id(1, added.text));
    if (number % LARGE_EVERY == LARGE_EVERY - 1) {
        const uas_node_id id = uas_numeric_id(1, LIVE_VALUES + 1);
        memset(large, (int)(number / LARGE_EVERY), sizeof large);
        must(uas_batch_set_value(
            batch, &id,
            &(uas_data_value){
                .value = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){large, sizeof large})}));
    }
    next->began = test_seconds();
    history->count = number + 1;
    const uas_status status = uas_batch_commit(batch, &next->commit);
    next->ended = test_seconds();
    next->outcome = status == UAS_GOOD ? ACKNOWLEDGED : uas_is_bad(status) ? REFUSED : IN_DOUBT;
}

/* A primary that is cut off takes these, and must give them up when it is back. */
static void try_live(uas_space *space, int host)
{
    const size_t number = histories[host].count;
    const uas_node_id id = uas_numeric_id(1, (uint32_t)(number % LIVE_VALUES + 1));
    const name text = name_of(host, number);
    (void)uas_write(
        space, &id,
        &(uas_data_value){.value = number % 3 ? uas_double(test_seconds()) : uas_text(text.text)});
    if (number % 10 == 0)
        (void)uas_raise_event(space, NULL, NULL);
}

static int write_for_ever(void *context)
{
    const writer *self = context;
    while (histories[self->host].count < MOST_ATTEMPTS) {
        uas_space *space;
        uas_batch *batch = NULL;
        usleep(PAUSE_MICROSECONDS);
        if (uas_attach(self->space_name, NULL, &space) != UAS_GOOD)
            continue;
        (void)uas_batch_new(space, &batch);
        while (batch && !uas_space_is_destroyed(space) &&
               histories[self->host].count < MOST_ATTEMPTS) {
            try_commit(batch, self->host);
            try_live(space, self->host);
            usleep(PAUSE_MICROSECONDS);
        }
        uas_batch_free(batch);
        uas_detach(space);
    }
    return 1;
}

pid_t load_start(int host, const char *space_name)
{
    return test_fork(write_for_ever, &(writer){host, space_name});
}

double load_first_commit(double since, int but)
{
    double first = 0;
    for (int host = 0; host < HOSTS; host++) {
        const attempt *attempts = histories[host].attempts;
        for (size_t i = histories[host].count; host != but && i-- && attempts[i].began > since;) {
            if (attempts[i].outcome == ACKNOWLEDGED && (!first || attempts[i].ended < first))
                first = attempts[i].ended;
        }
    }
    return first;
}

int load_last_host(void)
{
    int last_host = 0;
    uint64_t last = 0;
    for (int host = 0; host < HOSTS; host++) {
        const attempt *attempts = histories[host].attempts;
        size_t i = histories[host].count;
        while (i && attempts[i - 1].outcome != ACKNOWLEDGED)
            i--;
        if (i && attempts[i - 1].commit > last) {
            last = attempts[i - 1].commit;
            last_host = host;
        }
    }
    return last_host;
}

/* The commit that added the attempt's Variable, or 0. */
static uint64_t commit_of(const uas_snapshot *snapshot, const name *added)
{
    const uas_node_id id = uas_string_id(1, added->text);
    uas_handle node;
    uas_node_info info;
    if (uas_find(snapshot, &id, &node) != UAS_GOOD)
        return 0;
    must(uas_read_node(snapshot, node, &info));
    return info.version;
}

static int by_commit(const void *a, const void *b)
{
    const attempt *first = a, *second = b;
    return (first->commit > second->commit) - (first->commit < second->commit);
}

/* Two primaries would give out one number twice, or one of them an old number late. */
static void verify_order(attempt *made, size_t count)
{
    qsort(made, count, sizeof *made, by_commit);
    for (size_t i = 1; i < count; i++) {
        if (made[i].commit == made[i - 1].commit || made[i].ended < made[i - 1].began)
            test_abort("commits %" PRIu64 " and %" PRIu64 " are out of order", made[i - 1].commit,
                       made[i].commit);
    }
}

load_totals load_verify(uas_space *space)
{
    load_totals totals = {0};
    uas_snapshot *snapshot;
    attempt *made =
        calloc(histories[0].count + histories[1].count + histories[2].count, sizeof *made);
    must(uas_snapshot_begin(space, &snapshot));
    for (int host = 0; host < HOSTS; host++) {
        for (size_t i = 0; i < histories[host].count; i++) {
            const attempt *told = &histories[host].attempts[i];
            const name added = name_of(host, i);
            const uint64_t commit = commit_of(snapshot, &added);
            if (told->outcome == ACKNOWLEDGED && commit != told->commit)
                test_abort("%s was acknowledged as commit %" PRIu64 ", and is at %" PRIu64,
                           added.text, told->commit, commit);
            if (told->outcome == REFUSED && commit)
                test_abort("%s was refused, and is there as commit %" PRIu64, added.text, commit);
            if (told->outcome == ACKNOWLEDGED)
                made[totals.acknowledged++] = *told;
            totals.refused += told->outcome == REFUSED;
            totals.in_doubt += told->outcome == IN_DOUBT;
            totals.in_doubt_there += told->outcome == IN_DOUBT && commit;
        }
    }
    uas_snapshot_end(snapshot);
    verify_order(made, (size_t)totals.acknowledged);
    free(made);
    return totals;
}
