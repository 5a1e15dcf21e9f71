/* The helpers of crowd.h. */
#include "tests/support/crowd.h"

#include <stdio.h>
#include <string.h>

#include "tests/support/fixture.h"
#include "tests/support/scratch.h"

enum {
    LONGEST_VALUE = 1 << 20
};

#define FOLDER uas_string_id(1, "Crowd")

typedef struct name_text {
    char text[16];
} name_text;

static name_text name_for(uint32_t number)
{
    name_text name;
    (void)snprintf(name.text, sizeof name.text, "T%u", number);
    return name;
}

static uas_variant value_for(uint32_t number, size_t size)
{
    static char text[LONGEST_VALUE];
    if (size == 0)
        return uas_double(number);
    memset(text, 'a' + (int)(number % 26), size);
    return uas_bytes(UAS_TYPE_STRING, (uas_string){text, size});
}

static bool fits(uas_status status)
{
    if (status != UAS_BAD_OUT_OF_MEMORY)
        must(status);
    return status == UAS_GOOD;
}

static uas_status commit_and_free(uas_batch *batch)
{
    uas_status status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status;
}

void crowd_begin(void)
{
    uas_batch *batch;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_node(
        batch, &UAS_INIT(uas_new_node, .id = FOLDER, .browse_name = uas_name(1, "Crowd"),
                         .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder),
                         .reference_type = uas_numeric_id(0, UAS_ID_Organizes),
                         .type_definition = uas_numeric_id(0, UAS_ID_FolderType),
                         .node_class = UAS_CLASS_OBJECT)));
    must(commit_and_free(batch));
}

bool crowd_add(uint32_t first, uint32_t count, size_t size)
{
    uas_batch *batch;
    must(uas_batch_new(fixture.space, &batch));
    for (uint32_t number = first; number < first + count; number++) {
        name_text name = name_for(number);
        must(uas_batch_add_node(
            batch, &UAS_INIT(uas_new_node, .id = uas_numeric_id(1, number),
                             .browse_name = uas_name(1, name.text), .parent = FOLDER,
                             .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                             .value = value_for(number, size), .node_class = UAS_CLASS_VARIABLE)));
    }
    return fits(commit_and_free(batch));
}

uint32_t crowd_fill(uint32_t first, size_t size)
{
    for (uint32_t count = size > 1000 ? 100 : 1000; count > 0;) {
        if (crowd_add(first, count, size))
            first += count;
        else
            count /= 10;
    }
    return first;
}

uas_status crowd_delete(uint32_t first, uint32_t end, uint32_t spared)
{
    uas_batch *batch;
    must(uas_batch_new(fixture.space, &batch));
    for (uint32_t number = first; number < end; number++) {
        uas_node_id id = uas_numeric_id(1, number);
        if (!spared || number % spared)
            must(uas_batch_delete_node(batch, &id));
    }
    return commit_and_free(batch);
}

bool crowd_write(uint32_t number, size_t size)
{
    uas_node_id id = uas_numeric_id(1, number);
    return fits(uas_write(fixture.space, &id, &(uas_data_value){.value = value_for(number, size)}));
}

static void check_member(const uas_snapshot *snapshot, uas_handle folder, const uas_reference *to)
{
    uint32_t number = to->target_id.id.as.numeric;
    uas_data_value value;
    uas_handle node;
    must(uas_find(snapshot, &to->target_id.id, &node));
    must(uas_read_handle(snapshot, node, &value));
    bool is_whole =
        value.value.type == UAS_TYPE_DOUBLE
            ? value.value.as.float64 == number
            : ((const char *)value.value.as.data)[value.value.size - 1] == 'a' + (int)(number % 26);
    if (node != to->target || !is_whole ||
        !uas_string_equal(to->browse_name.name, uas_str(name_for(number).text)) ||
        !uas_has_reference(snapshot, folder, to->reference_type, node))
        test_abort("Variable %u is not as it was added", number);
}

uint32_t crowd_count(const uas_snapshot *snapshot)
{
    uas_handle folder;
    uas_node_id id = FOLDER;
    must(uas_find(snapshot, &id, &folder));
    uas_browse_options options = UAS_INIT(
        uas_browse_options, .reference_type = uas_standard_node(snapshot, UAS_ID_HasComponent));
    uint32_t total = 0;
    for (uas_cursor cursor = UAS_CURSOR_START; cursor != UAS_CURSOR_END;) {
        uas_reference references[77];
        size_t count;
        must(uas_browse(snapshot, folder, &options, &cursor, references, 77, &count));
        for (size_t i = 0; i < count; i++, total++)
            check_member(snapshot, folder, &references[i]);
    }
    return total;
}

uint32_t crowd_count_now(void)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uint32_t count = crowd_count(snapshot);
    uas_snapshot_end(snapshot);
    return count;
}

crowd_room crowd_room_now(void)
{
    uas_stats *stats = NULL;
    must(uas_stats_update(fixture.space, &stats));
    double percent = (double)stats->bytes_max / 100;
    crowd_room room = {(double)stats->bytes_live / percent, (double)stats->bytes_retired / percent,
                       (double)stats->bytes_left / percent};
    uas_stats_free(stats);
    return room;
}
