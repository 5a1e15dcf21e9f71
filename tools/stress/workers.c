/* Readers, writers, committers and archivists. Each does one small piece of work, times it, and
 * checks what it can. */
#include <inttypes.h>
#include <unistd.h>

#include <uaspace/persist.h>
#include <uaspace/write.h>

#include "tools/stress/life.h"

enum {
    LONGEST_HOLD_MS = 1000,
    LOOK_EVERY_US = 10000
};

typedef struct tags {
    plant_name names[STRESS_VALUES_A_CALL];
    uas_node_id ids[STRESS_VALUES_A_CALL];
    uas_data_value values[STRESS_VALUES_A_CALL];
} tags;

static void pick_tags(life *life, tags *tags)
{
    for (size_t i = 0; i < STRESS_VALUES_A_CALL; i++) {
        tags->names[i] =
            plant_tag(life_below(life, i % 4 ? life->settings->variables : PLANT_HOT_TAGS));
        tags->ids[i] = plant_id(&tags->names[i]);
    }
}

/* Readers */

static void check_model(life *life, const uas_snapshot *snapshot)
{
    uint64_t commit = uas_snapshot_commit(snapshot), sum = plant_commits(snapshot);
    if (sum != commit - life->board->first_commit)
        life_give_up(life,
                     "the snapshot of commit %" PRIu64 " shows the work of %" PRIu64
                     " commits, not %" PRIu64,
                     commit, sum, commit - life->board->first_commit);
    uint32_t line = life_below(life, PLANT_LINES);
    const char *problem = plant_check_line(snapshot, life->settings, line);
    if (problem)
        life_give_up(life, "at Line%u in commit %" PRIu64 ", %s", line, commit, problem);
}

void read_once(life *life)
{
    tags tags;
    pick_tags(life, &tags);
    uint64_t known = stress_last_returned(life->board), start = stress_clock();
    uas_snapshot *snapshot = life_snapshot(life);
    (void)uas_read_many(snapshot, tags.ids, STRESS_VALUES_A_CALL, tags.values);
    life_record_since(life, start);

    uint64_t commit = uas_snapshot_commit(snapshot);
    if (commit < known || commit < life->last_commit)
        life_give_up(life, "a new snapshot shows commit %" PRIu64 ", though a later one was seen",
                     commit);
    life->last_commit = commit;
    for (size_t i = 0; i < STRESS_VALUES_A_CALL; i++) {
        if (!plant_tag_is_whole(&tags.values[i]))
            life_give_up(life, "the value of %s is torn", tags.names[i].text);
    }

    /* The view is checked last, when its memory has had the most time to be reused. */
    plant_name name = plant_curve(life_below(life, PLANT_CURVES));
    uas_node_id id = plant_id(&name);
    uas_data_value curve;
    life_must(life, uas_read(snapshot, &id, &curve));
    if (life_below(life, 64) == 0)
        usleep(1000);
    check_model(life, snapshot);
    if (!plant_curve_is_whole(&curve))
        life_give_up(life, "the value of %s is torn, or changed under a snapshot", name.text);
    uas_snapshot_end(snapshot);
}

/* Writers */

void write_once(life *life)
{
    tags tags;
    pick_tags(life, &tags);
    for (size_t i = 0; i < STRESS_VALUES_A_CALL; i++)
        tags.values[i] = plant_tag_value((uint32_t)stress_random(&life->random));
    uint64_t start = stress_clock();
    if (life_went_ahead(
            life, uas_write_many(life->space, tags.ids, tags.values, STRESS_VALUES_A_CALL, NULL)))
        life_record_since(life, start);

    for (int i = 0; i < 4; i++) {
        uint64_t elements[PLANT_LONGEST_CURVE];
        plant_name name = plant_curve(life_below(life, PLANT_CURVES));
        uas_node_id id = plant_id(&name);
        uas_data_value curve = plant_curve_value((uint32_t)stress_random(&life->random), elements);
        (void)life_went_ahead(life, uas_write(life->space, &id, &curve));
    }
}

/* Committers */

void commit_once(life *life)
{
    uint32_t line = 1 + life_below(life, PLANT_LINES - 1); /* Line0 is the supervisor's */
    uas_snapshot *snapshot = life_snapshot(life);
    uint64_t generation = plant_generation(snapshot, line);
    life_must(life, plant_advance(snapshot, life->settings, line, &life->random, life_batch(life)));
    uas_snapshot_end(snapshot);

    uint64_t commit = 0, start = stress_clock();
    uas_status status = uas_batch_commit(life->batch, &commit);
    if (status == UAS_GOOD) {
        life_record_since(life, start);
        life->self->commit = commit;
        return;
    }
    snapshot = life_snapshot(life);
    if (status == UAS_BAD_INVALID_STATE && plant_generation(snapshot, line) > generation)
        life->self->conflicts++;
    else
        (void)life_went_ahead(life, status);
    uas_snapshot_end(snapshot);
}

/* Archivists hold a snapshot while thousands of commits pass, or save a checkpoint. */

void archive_once(life *life)
{
    if (life->settings->data_dir && life_below(life, 2)) {
        life->self->checkpoints += life_went_ahead(life, uas_checkpoint(life->space, NULL));
        return;
    }
    uas_snapshot *snapshot = life_snapshot(life);
    uint64_t end = cli_now_ms() + life_below(life, LONGEST_HOLD_MS);
    do {
        usleep(LOOK_EVERY_US);
        uint64_t start = stress_clock();
        check_model(life, snapshot);
        life_record_since(life, start);
    } while (cli_now_ms() < end && !life->board->must_end);
    const char *problem = hoard_check_bin(snapshot, life_below(life, PLANT_BINS));
    if (problem)
        life_give_up(life, "in an old snapshot, %s", problem);
    uas_snapshot_end(snapshot);
    usleep(life_below(life, LONGEST_HOLD_MS * 1000));
}
