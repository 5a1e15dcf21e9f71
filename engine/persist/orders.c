#include "engine/persist/orders.h"

#include <stdlib.h>

#include "engine/store/links.h"

/* A restore so leaves about three quarters of all positions free. */
#define FIRST_HIGH ((LINK_ORDER_MASK + 1) / 4)

/* The word that has the operation's position in its low bits, if that is a high one. */
static uint64_t *high_order_of(op *op)
{
    uint64_t *order = op->kind == OP_ADD_NODE        ? &op->as.node.order
                      : op->kind == OP_ADD_REFERENCE ? &op->as.reference.order
                                                     : NULL;
    return order && (*order & LINK_ORDER_MASK) >= FIRST_HIGH ? order : NULL;
}

static int compare_orders(const void *left, const void *right)
{
    const uint64_t *a = left, *b = right;
    return (*a > *b) - (*a < *b);
}

/* Stops at any damage, which the restore itself comes to and reports. */
static uas_status gather(high_orders *high, frame_reader *frames, op_reader *ops)
{
    for (;;) {
        frame frame;
        TRY(frames_next(frames, &frame));
        if (frame.kind != FRAME_DATA)
            return UAS_GOOD;
        op_reader_restart(ops, frame.body, frame.size);
        uas_status status = op_read_step(ops);
        if (status)
            return status == UAS_BAD_OUT_OF_MEMORY ? status : UAS_GOOD;
        for (size_t i = 0; i < ops->list.count; i++) {
            const uint64_t *order = high_order_of(&ops->list.ops[i]);
            if (order)
                VECTOR_PUSH(high, *order & LINK_ORDER_MASK);
        }
    }
}

static uas_status find_high_orders(high_orders *high, const file *file)
{
    frame_reader frames;
    op_reader ops = {0};
    uas_status status = frames_open(&frames, file, CHECKPOINT_MAGIC);
    if (!status)
        status = gather(high, &frames, &ops);
    frames_close(&frames);
    op_reader_free(&ops);
    TRY(status);
    if (!high->count)
        return fail(UAS_BAD_DECODING_ERROR, "it has changed while it was read");
    qsort(high->items, high->count, sizeof *high->items, compare_orders);
    return UAS_GOOD;
}

uas_status orders_close_gaps(high_orders *high, const file *file, op_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        uint64_t *order = high_order_of(&list->ops[i]);
        if (LIKELY(!order))
            continue;
        if (!high->count)
            TRY(find_high_orders(high, file));
        /* Equal keys find the same one among equal items. */
        uint64_t old = *order & LINK_ORDER_MASK;
        const uint64_t *found = bsearch(&old, high->items, high->count, sizeof old, compare_orders);
        if (!found)
            return fail(UAS_BAD_DECODING_ERROR, "it has changed while it was read");
        *order = *order - old + FIRST_HIGH + (uint64_t)(found - high->items);
    }
    return UAS_GOOD;
}
