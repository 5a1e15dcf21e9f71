#include "engine/persist/entry.h"

#include "engine/store/query.h"

/* A commit that sets one of these relies on the live value, which no checkpoint may have yet. */
#define RELIES_ON_VALUE                                                                            \
    (ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE) | ATTRIBUTE_BIT(UAS_ATTR_VALUE_RANK) |                      \
     ATTRIBUTE_BIT(UAS_ATTR_ARRAY_DIMENSIONS) | ATTRIBUTE_BIT(UAS_ATTR_RETAINED) |                 \
     ATTRIBUTE_BIT(UAS_ATTR_ACCESS_LEVEL) | ATTRIBUTE_BIT(UAS_ATTR_ACCESS_LEVEL_EX))

static void write_relied_values(op_writer *entry, const commit *commit)
{
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        op set = {.kind = OP_SET_VALUE};
        if (!(change->attributes & RELIES_ON_VALUE) ||
            node_value(commit->after, change->node, &set.as.value) != UAS_GOOD ||
            !set.as.value.server_time)
            continue;
        set.id = uas_node_id_of(commit->after, change->node);
        op_write(entry, &set);
    }
    uas_encode_byte(&entry->out, TAG_END_OF_STEP);
}

static void write_step(op_writer *entry, const applied_ops *step)
{
    for (const op_list *list = step->lists; list < step->lists + step->list_count; list++) {
        for (size_t i = 0; i < list->count; i++)
            op_write(entry, &list->ops[i]);
    }
    uas_encode_byte(&entry->out, TAG_END_OF_STEP);
}

void entry_write_commit(op_writer *entry, const commit *commit)
{
    uint32_t steps = 1;
    for (const applied_ops *step = commit->applied; step; step = step->next)
        steps++;
    uas_encode_uint64(&entry->out, commit->number);
    uas_encode_int64(&entry->out, commit->time);
    uas_encode_uint32(&entry->out, steps);
    for (const applied_ops *step = commit->applied; step; step = step->next) {
        write_step(entry, step);
        store_progress(commit->space);
    }
    write_relied_values(entry, commit);
}

/* One step of a commit, whose operations are a run of the reader's list. */
typedef struct step {
    applied_ops applied;
    op_list list;
} step;

static uas_status read_steps(op_reader *ops, uint32_t count, applied_ops **first)
{
    ops->list.count = 0;
    for (applied_ops **end = first; count > 0; count--) {
        size_t before = ops->list.count;
        TRY(op_read_step(ops));
        if (ops->list.count == before)
            continue;
        step *next = uas_arena_alloc(&ops->arena, sizeof *next);
        if (!next)
            return fail_no_memory();
        *next = (step){{NULL, &next->list, 1}, {.count = ops->list.count - before}};
        *end = &next->applied;
        end = &next->applied.next;
    }
    /* Only now, since the list moves as it grows. */
    op *at = ops->list.ops;
    for (step *each = (step *)*first; each; each = (step *)each->applied.next) {
        each->list.ops = at;
        at += each->list.count;
    }
    return UAS_GOOD;
}

uas_status entry_read_commit(op_reader *ops, stored_commit *commit)
{
    commit->number = uas_decode_uint64(&ops->in);
    commit->time = uas_decode_int64(&ops->in);
    commit->steps = NULL;
    TRY(read_steps(ops, uas_decode_uint32(&ops->in), &commit->steps));
    return ops->in.status;
}
