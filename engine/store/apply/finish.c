/* The short way for the values that the space keeps, such as a NodeVersion: their nodes are known
 * by handle, and they need no check and change no gate. */
#include "engine/store/finish.h"

#include "engine/store/apply/work.h"
#include "engine/store/feed/record.h"

static uas_status enter(work *work, uas_handle node, uint32_t *position)
{
    *position = touch_find(work, slot_of(node));
    return *position == NO_POSITION ? touch(work, slot_of(node), UINT32_MAX, position) : UAS_GOOD;
}

uas_status commit_enter(commit *commit, uas_handle node, node_change **change)
{
    uint32_t position;
    TRY(enter((work *)commit, node, &position));
    *change = &commit->changes[position];
    return UAS_GOOD;
}

/* Enters `count` operations, for the caller to fill in, as the commit's next step. */
static op *add_step(work *work, size_t count)
{
    struct {
        applied_ops step;
        op_list list;
        op ops[];
    } *made = uas_arena_alloc(&work->arena, sizeof *made + count * sizeof(op));
    if (!made)
        return NULL;
    made->list = (op_list){made->ops, count, count};
    made->step = (applied_ops){NULL, &made->list, 1};
    *work->applied_end = &made->step;
    work->applied_end = &made->step.next;
    return made->ops;
}

uas_status commit_keep_values(commit *commit, const kept_value *values, size_t count)
{
    work *work = (struct commit_work *)commit;
    op *set = add_step(work, count);
    if (!set)
        return fail_no_memory();
    for (const kept_value *kept = values; kept < values + count; kept++, set++) {
        /* A key lasts until its node is buried, which takes the commit lock. */
        *set = (op){OP_SET_VALUE, UINT32_MAX, id_at(&work->after, slot_of(kept->variable)),
                    .as.value.value = kept->value};
        uint32_t position;
        TRY(enter(work, kept->variable, &position));
        TRY(set_unchecked_value(work, position, &set->as.value));
    }
    return UAS_GOOD;
}

size_t commit_room_for_notes(const commit *commit)
{
    return ring_of(&commit->space->segment)->size / 4;
}
