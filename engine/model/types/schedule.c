/* Applying a batch that holds requests for instances. A request can only be expanded once its type
 * and parent are in the space, and other items may name the nodes that it adds. So each item waits
 * for the first node that it misses, and is looked at again when that node is on its way. The work
 * is linear in the batch, whatever its order. */
#include "engine/model/rehearsal.h"
#include "engine/model/types/extent.h"
#include "engine/model/types/instantiate.h"
#include "engine/model/types/reach.h"
#include "engine/model/types/request.h"
#include "engine/store/trial.h"

typedef struct waiter {
    const op *op;
    struct waiter *next;
} waiter;

typedef struct queue {
    waiter *first;
    waiter *last;
} queue;

typedef VECTOR(const op *) op_pointers;

typedef struct schedule {
    model_work *work;
    instantiator instances;
    const table *doomed; /* until the deletions are applied */
    table coming;        /* the NodeIds that `plain` or an earlier list adds */
    table waiting;       /* queues, by the NodeId that they wait for */
    size_t waiter_count;
    op_pointers woken;
    op_pointers requests; /* that can be expanded once `plain` is applied */
    op_pointers last;     /* that set a ModelParent, which may be any node of the batch */
    op_list *plain;
    found_id seen[4];
} schedule;

/* A node that an item names. */
typedef struct need {
    const uas_node_id *id;
    uas_status status; /* if it never comes */
    const char *role;
} need;

static size_t needs_of(const op *op, need needs[4])
{
    switch (op->kind) {
    case OP_ADD_NODE:
        needs[0] = (need){op->as.node.parent, UAS_BAD_PARENT_NODE_ID_INVALID, "parent"};
        needs[1] = (need){&op->as.node.template->type_definition, UAS_BAD_TYPE_DEFINITION_INVALID,
                          "type definition"};
        needs[2] = (need){&op->as.node.template->reference_type, UAS_BAD_REFERENCE_TYPE_ID_INVALID,
                          "ReferenceType"};
        return 3;
    case OP_MODEL:
        needs[0] = (need){&request_of(op)->parent, UAS_BAD_PARENT_NODE_ID_INVALID, "parent"};
        needs[1] = (need){&request_of(op)->type_definition, UAS_BAD_TYPE_DEFINITION_INVALID,
                          "type definition"};
        needs[2] = (need){&request_of(op)->reference_type, UAS_BAD_REFERENCE_TYPE_ID_INVALID,
                          "ReferenceType"};
        needs[3] = (need){&request_of(op)->modelling_rule, UAS_BAD_TARGET_NODE_ID_INVALID,
                          "ModellingRule"};
        return 4;
    case OP_ADD_REFERENCE:
        needs[0] = (need){&op->id, UAS_BAD_SOURCE_NODE_ID_INVALID, "source"};
        needs[3] = (need){&op->as.reference.target, UAS_BAD_TARGET_NODE_ID_INVALID, "target"};
        needs[2] =
            (need){&op->as.reference.type, UAS_BAD_REFERENCE_TYPE_ID_INVALID, "ReferenceType"};
        needs[1] = (need){0};
        return 4;
    case OP_SET_ATTRIBUTE:
    case OP_SET_VALUE:
        needs[0] = (need){&op->id, UAS_BAD_NODE_ID_UNKNOWN, "node"};
        return 1;
    default:
        return 0;
    }
}

/* Whether a node that is needed is neither in the space nor coming. */
static bool is_missing(schedule *order, const uas_node_id *id, found_id *seen)
{
    if (!id || id->kind == ID_REMOTE || uas_node_id_is_null(id) ||
        (order->coming.count && table_get(&order->coming, key_of_id(id))))
        return false;
    uas_handle node = find_again(order->work->commit->after, seen, id);
    return !node || (order->doomed && table_get(order->doomed, key_of(node, 0)));
}

/* The first need of `op` that is missing; its `id` is NULL if none is. */
static need first_missing(schedule *order, const op *op)
{
    need needs[4];
    for (size_t i = 0, count = needs_of(op, needs); i < count; i++) {
        if (is_missing(order, needs[i].id, &order->seen[i]))
            return needs[i];
    }
    return (need){0};
}

static void wait_for(schedule *order, const uas_node_id *id, const op *op)
{
    scratch *memory = &order->work->memory;
    waiter *added = scratch_copy(memory, &(waiter){op, NULL}, sizeof *added);
    void **slot = table_slot(memory, &order->waiting, key_of_id(id));
    if (!*slot)
        *slot = scratch_alloc(memory, sizeof(queue));
    queue *line = *slot;
    if (!added || !line)
        return;
    *(line->first ? &line->last->next : &line->first) = added;
    line->last = added;
    order->waiter_count++;
}

static void wake(schedule *order, const uas_node_id *id)
{
    queue *line = order->waiter_count ? table_get(&order->waiting, key_of_id(id)) : NULL;
    for (; line && line->first; line->first = line->first->next) {
        PUSH(&order->work->memory, &order->woken, line->first->op);
        order->waiter_count--;
    }
}

static uas_status add_to_plain(schedule *order, const op *op)
{
    if (!order->plain && !(order->plain = commit_list(order->work->commit)))
        return fail_no_memory();
    struct op *copy = op_list_push(order->plain, op->kind, op->item);
    if (!copy)
        return fail_no_memory();
    *copy = *op;
    return UAS_GOOD;
}

/* Whether `op` lists a type in a folder to which the folder's declaration has just given it. */
static bool repeats_listing(schedule *order, const op *op)
{
    model_work *work = order->work;
    if (op->kind != OP_ADD_REFERENCE || work->planned.count == 0 || op->id.kind == ID_REMOTE ||
        op->as.reference.target.kind == ID_REMOTE)
        return false;
    const uas_snapshot *after = work->commit->after;
    uas_handle type = find_again(after, &order->seen[2], &op->as.reference.type);
    uas_handle target = find_again(after, &order->seen[3], &op->as.reference.target);
    if (!lists_a_type(&work->types, type, target))
        return false;
    uas_handle folder = find_again(after, &order->seen[0], &op->id);
    return work_origin_of(work, folder) == NODE_PLANNED &&
           uas_has_reference(after, folder, type, target);
}

static uas_status admit(schedule *order, const op *op)
{
    scratch *memory = &order->work->memory;
    need missing = first_missing(order, op);
    if (missing.id) {
        wait_for(order, missing.id, op);
    } else if (op->kind == OP_MODEL) {
        PUSH(memory, &order->requests, op);
    } else if (op->kind == OP_SET_ATTRIBUTE &&
               op->as.attribute.attribute == UAS_ATTR_MODEL_PARENT) {
        PUSH(memory, &order->last, op);
    } else if (!repeats_listing(order, op)) {
        TRY(add_to_plain(order, op));
        if (op->kind == OP_ADD_NODE) {
            table_mark(memory, &order->coming, key_of_id(&op->id));
            wake(order, &op->id);
        }
    }
    return UAS_GOOD;
}

/* Admits all that was woken, and applies what needs no instance that is still to come. */
static uas_status apply_plain(schedule *order)
{
    for (size_t i = 0; i < order->woken.count; i++)
        TRY(admit(order, order->woken.items[i]));
    order->woken.count = 0;
    TRY(scratch_status(&order->work->memory));
    if (order->plain) {
        TRY(store_apply(order->work->commit, order->plain, 1));
        work_note_plain(order->work, order->plain);
    }
    order->instances.last = NULL;
    order->plain = NULL;
    order->doomed = NULL;
    memset(order->seen, 0, sizeof order->seen);
    return UAS_GOOD;
}

static uas_status apply_instances(schedule *order, op_list **list, bool changes_types)
{
    if (!*list || (*list)->count == 0)
        return UAS_GOOD;
    TRY(work_apply_planned(order->work, *list));
    for (size_t i = 0; order->waiter_count && i < (*list)->count; i++) {
        if ((*list)->ops[i].kind == OP_ADD_NODE)
            wake(order, &(*list)->ops[i].id);
    }
    if (changes_types)
        work_note_declarations(order->work);
    order->instances.last = NULL;
    *list = NULL;
    return UAS_GOOD;
}

static bool declares(const op *request)
{
    return !uas_node_id_is_null(&request_of(request)->modelling_rule);
}

void count_instance(hierarchy *types, instance_count *count, const op *request)
{
    const uas_handle last = count->type.node;
    if (find_again(types->snapshot, &count->type, &request_of(request)->type_definition) != last) {
        extent size =
            level_extent(types, level_of(types, NULL, count->type.node, NULL), EXTENT_OF_INSTANCE);
        count->each = is_within_limits(size) ? size.nodes : 0;
    }
    count->nodes += 1 + count->each;
}

/* Refuses, before any is expanded, instances that together have more nodes than the space could
 * hold. Each has been held to its own limit before it is made. */
static uas_status check_room(schedule *order)
{
    instance_count count = {0};
    for (size_t i = 0; order->requests.count > 1 && i < order->requests.count; i++)
        count_instance(&order->work->types, &count, order->requests.items[i]);
    if (count.nodes <= work_node_room(order->work))
        return UAS_GOOD;
    return fail(UAS_BAD_OUT_OF_MEMORY,
                "the instances have at least %llu nodes, which is more than the space can hold",
                (unsigned long long)count.nodes);
}

/* Expands the ready requests: only those for declarations, or all. One that names a path which is
 * not declared stays, since another item may yet declare it. */
static uas_status expand(schedule *order, bool only_declarations, size_t *expanded)
{
    commit *commit = order->work->commit;
    op_list *list = NULL;
    size_t kept = 0;
    for (size_t i = 0; i < order->requests.count; i++) {
        const op *request = order->requests.items[i];
        bool is_alone = false;
        uas_status status = UAS_BAD_NO_MATCH;
        if (!only_declarations || declares(request)) {
            if (!list &&
                !(list = only_declarations ? commit_list(commit) : list_for_instances(order->work)))
                return fail_no_memory();
            status = instantiate(&order->instances, request, list, &is_alone);
        }
        if (status == UAS_BAD_NO_MATCH)
            order->requests.items[kept++] = request;
        else if (status != UAS_GOOD)
            TRY(commit_decline(commit, request->item, status));
        else if (is_alone)
            TRY(apply_instances(order, &list, declares(request)));
    }
    *expanded = order->requests.count - kept;
    order->requests.count = kept;
    return apply_instances(order, &list, false);
}

static uas_status decline_for(schedule *order, const op *op, const need *missing, const char *why)
{
    return commit_decline(order->work->commit, op->item,
                          fail(missing->status, "%s: the %s %s %s", id_text(&op->id).text,
                               missing->role, id_text(missing->id).text, why));
}

static bool adds_node(const op *op)
{
    return op->kind == OP_ADD_NODE || op->kind == OP_MODEL;
}

/* Declines `op` if it misses a node that no item is left to add. `adders` counts those items. */
static uas_status decline_if_stranded(schedule *order, const op *op, table *adders, table *declined)
{
    scratch *memory = &order->work->memory;
    need needs[4];
    for (size_t i = 0, count = needs_of(op, needs); i < count; i++) {
        if (!is_missing(order, needs[i].id, &order->seen[i]))
            continue;
        const size_t *left = table_get(adders, key_of_id(needs[i].id));
        if (left && *left) {
            wait_for(order, needs[i].id, op);
            continue;
        }
        if (!table_mark(memory, declined, key_of((uintptr_t)op, 0)))
            break;
        size_t *own = adds_node(op) ? table_get(adders, key_of_id(&op->id)) : NULL;
        if (own && --*own == 0)
            wake(order, &op->id);
        return decline_for(order, op, &needs[i], "does not exist");
    }
    return UAS_GOOD;
}

uas_status decline_stranded(model_work *work, const table *doomed)
{
    schedule order = {.work = work, .doomed = doomed};
    const op_list *items = work->items;
    table adders = {0};
    table declined = {0};
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        if (!adds_node(op))
            continue;
        void **slot = table_slot(&work->memory, &adders, key_of_id(&op->id));
        if (!*slot && !(*slot = scratch_alloc(&work->memory, sizeof(size_t))))
            return fail_no_memory();
        ++*(size_t *)*slot;
    }
    for (size_t i = 0; i < items->count; i++)
        TRY(decline_if_stranded(&order, &items->ops[i], &adders, &declined));
    for (size_t i = 0; i < order.woken.count; i++)
        TRY(decline_if_stranded(&order, order.woken.items[i], &adders, &declined));
    TRY(scratch_status(&work->memory));
    return commit_verdict(work->commit);
}

/* Items still wait: for a node that never comes, or else for each other. */
static uas_status fail_waiting(schedule *order)
{
    const op_list *items = order->work->items;
    TRY(commit_verdict(order->work->commit));
    TRY(decline_stranded(order->work, NULL));
    order->coming = (table){0};
    for (size_t i = 0; i < items->count; i++) {
        need missing = first_missing(order, &items->ops[i]);
        if (missing.id)
            TRY(decline_for(order, &items->ops[i], &missing, "can only be added after this node"));
    }
    return commit_verdict(order->work->commit);
}

/* No item is left that could declare what the requests name. Each is tried again for its message.
 */
static uas_status fail_undeclared_requests(schedule *order)
{
    commit *commit = order->work->commit;
    op_list *list = commit_list(commit);
    if (!list)
        return fail_no_memory();
    for (size_t i = 0; i < order->requests.count; i++) {
        const op *request = order->requests.items[i];
        bool is_alone;
        uas_status status = instantiate(&order->instances, request, list, &is_alone);
        TRY(status ? commit_decline(commit, request->item, status) : UAS_GOOD);
    }
    return commit_verdict(commit);
}

/* What a plan adds is not checked, so an Attribute that the batch then sets must be. */
static void recheck_attributes(model_work *work)
{
    const op_list *items = work->items;
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        if (op->kind == OP_SET_ATTRIBUTE)
            PUSH(&work->memory, &work->rechecks,
                 (recheck){&op->id, ATTRIBUTE_BIT(op->as.attribute.attribute), op->item});
    }
}

uas_status apply_in_order(model_work *work, const op_list *deletions, const table *doomed)
{
    schedule order = {.work = work, .instances.work = work, .doomed = doomed};
    const op_list *items = work->items;
    for (size_t i = 0; i < items->count; i++) {
        if (items->ops[i].kind != OP_DEFERRED)
            TRY(admit(&order, &items->ops[i]));
    }
    for (size_t i = 0; i < deletions->count; i++)
        TRY(admit(&order, &deletions->ops[i]));
    TRY(apply_plain(&order));

    /* Declarations go first, so that a type is whole when it is instantiated. */
    while (order.requests.count) {
        size_t expanded = 0;
        TRY(expand(&order, true, &expanded));
        if (expanded == 0) {
            TRY(check_room(&order));
            TRY(expand(&order, false, &expanded));
        }
        if (expanded == 0)
            return fail_undeclared_requests(&order);
        TRY(apply_plain(&order));
    }
    if (order.waiter_count)
        return fail_waiting(&order);
    for (size_t i = 0; i < order.last.count; i++)
        TRY(add_to_plain(&order, order.last.items[i]));
    TRY(apply_plain(&order));
    recheck_attributes(work);
    return scratch_status(&work->memory);
}
