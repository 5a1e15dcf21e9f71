/* Hoarders keep the space nearly full. They add Bins until there is no room, rewrite their values
 * with other sizes, and delete one, which must work however full and fragmented the space is. The
 * Bins hold small nodes for a while, then large values, so memory has to move between uses. */
#include <unistd.h>

#include <uaspace/variant.h>
#include <uaspace/write.h>

#include "tools/stress/life.h"

enum {
    BINS_THAT_FIT = PLANT_BINS * 3 / 4,
    BINS_A_SEASON = 2 * PLANT_BINS,
    BYTES_A_NODE = 200,
    LARGEST_ITEM = 20000,
    MOST_ITEMS = 10000,
    REWRITES = 50,
    PAUSE_US = 20000
};

/* An item is a ByteString whose bytes all follow from its length. */
static uas_variant item_value(char *bytes, uint32_t size)
{
    memset(bytes, (int)(size % 251), size);
    return uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){bytes, size});
}

static uint32_t item_size(life *life, uint64_t season)
{
    static const uint32_t largest[] = {1, 600, LARGEST_ITEM};
    return 1 + life_below(life, largest[season % 3]);
}

static uas_handle find_bin(const uas_snapshot *snapshot, uint32_t bin)
{
    return plant_find(snapshot, plant_format("Hoard.Bin%u", bin));
}

static uint64_t bins_added(const uas_snapshot *snapshot)
{
    return plant_number(snapshot, plant_find(snapshot, plant_format("Hoard.Added")));
}

uint64_t hoard_commits(const uas_snapshot *snapshot)
{
    uint64_t commits = 2 * bins_added(snapshot); /* one to add each, and one to delete it */
    for (uint32_t bin = 0; bin < PLANT_BINS; bin++)
        commits -= find_bin(snapshot, bin) != 0;
    return commits;
}

const char *hoard_check_bin(const uas_snapshot *snapshot, uint32_t bin)
{
    for (uint32_t i = 0;; i++) {
        uas_handle item = plant_find(snapshot, plant_format("Hoard.Bin%u.%u", bin, i));
        uas_data_value read;
        if (!item)
            return (i > 0) == (find_bin(snapshot, bin) != 0) ? NULL : "a Bin is there in part";
        if (uas_read_handle(snapshot, item, &read) || read.value.type != UAS_TYPE_BYTE_STRING)
            return "an item of a Bin has no value";
        uas_string bytes = {read.value.as.data, read.value.size};
        for (size_t at = 0; at < bytes.length; at++) {
            if ((uint8_t)bytes.data[at] != bytes.length % 251)
                return "an item of a Bin is torn";
        }
    }
}

static uas_node_info read_hoard(const life *life, const uas_snapshot *snapshot)
{
    uas_node_info hoard;
    life_must(life, uas_read_node(snapshot, plant_find(snapshot, plant_format("Hoard")), &hoard));
    return hoard;
}

/* Begins a batch that holds only if no other hoarder has got in first. */
static uas_batch *begin_change(life *life, const uas_snapshot *snapshot)
{
    const uas_node_info hoard = read_hoard(life, snapshot);
    uas_batch *batch = life_batch(life);
    life->hoard_version = hoard.version;
    (void)uas_batch_require_version(batch, &hoard.id, hoard.version);
    return batch;
}

static void stage_bin(life *life, const uas_snapshot *snapshot, uint32_t bin)
{
    uas_batch *batch = begin_change(life, snapshot);
    plant_name hoard = plant_format("Hoard"), name = plant_format("Hoard.Bin%u", bin);
    uint64_t added = bins_added(snapshot), room = life->settings->max_size / BINS_THAT_FIT;
    plant_add_object(batch, &hoard, name, false);
    plant_set_value(batch, plant_format("Hoard.Added"),
                    (uas_data_value){.value = uas_uint64(added + 1)});
    for (uint32_t i = 0, used = 0; used < room && i < MOST_ITEMS; i++) {
        char bytes[LARGEST_ITEM];
        uint32_t size = item_size(life, added / BINS_A_SEASON);
        plant_add_variable(batch, &name, plant_format("%s.%u", name.text, i),
                           item_value(bytes, size));
        used += size + BYTES_A_NODE;
    }
}

/* Even a lone hoarder can be overtaken, by its last life: a commit that was in the journal at the
 * kill appears with the next one. */
static bool was_overtaken(const life *life)
{
    uas_snapshot *snapshot = life_snapshot(life);
    const uint64_t version = read_hoard(life, snapshot).version;
    uas_snapshot_end(snapshot);
    return version > life->hoard_version;
}

static uas_status commit(life *life)
{
    uint64_t number = 0, start = stress_clock();
    uas_status status = uas_batch_commit(life->batch, &number);
    if (status == UAS_GOOD) {
        life_record_since(life, start);
        life->self->commit = number;
    } else if (status == UAS_BAD_INVALID_STATE && was_overtaken(life)) {
        life->self->conflicts++;
    } else {
        (void)life_went_ahead(life, status);
    }
    return status;
}

static void delete_a_bin(life *life)
{
    uas_snapshot *snapshot = life_snapshot(life);
    uas_handle bin = 0;
    for (uint32_t i = 0, first = life_below(life, PLANT_BINS); !bin && i < PLANT_BINS; i++)
        bin = find_bin(snapshot, (first + i) % PLANT_BINS);
    if (bin) {
        uas_node_id id = uas_node_id_of(snapshot, bin);
        (void)uas_batch_delete_node(begin_change(life, snapshot), &id);
    }
    uas_snapshot_end(snapshot);
    /* Only a process that holds on to what earlier deletions freed may be in the way. */
    if (bin && commit(life) == UAS_BAD_OUT_OF_MEMORY && !strstr(uas_last_error(), "process "))
        life_give_up(life, "a deletion found no room: %s", uas_last_error());
    usleep(PAUSE_US);
}

static void rewrite_every_other(life *life, uint32_t bin)
{
    uint64_t season = life_below(life, 2);
    for (uint32_t i = 0; i < 2 * REWRITES; i += 2) {
        char bytes[LARGEST_ITEM];
        plant_name name = plant_format("Hoard.Bin%u.%u", bin, i);
        uas_node_id id = plant_id(&name);
        uas_data_value value = {.value = item_value(bytes, item_size(life, season))};
        uas_status status = uas_write(life->space, &id, &value);
        if (status == UAS_BAD_NODE_ID_UNKNOWN || !life_went_ahead(life, status))
            return;
    }
}

void hoard_once(life *life)
{
    uint32_t bin = life_below(life, PLANT_BINS);
    uas_snapshot *snapshot = life_snapshot(life);
    bool is_there = find_bin(snapshot, bin) != 0;
    if (!is_there)
        stage_bin(life, snapshot, bin);
    uas_snapshot_end(snapshot);
    if (is_there)
        rewrite_every_other(life, bin);
    if (is_there ? life_below(life, 32) == 0 : commit(life) == UAS_BAD_OUT_OF_MEMORY)
        delete_a_bin(life);
}
