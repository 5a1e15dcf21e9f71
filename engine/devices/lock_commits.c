/* The commits that go with a lock: one takes it and marks its scope, and one clears up after it.
 * Each also sets the Properties of the Lock Objects in that scope, which tells whoever polls them
 * and keeps the holder's names where a read can point to them. */
#include "engine/devices/locks.h"
#include "engine/model/access/caller.h"

enum {
    E_ALREADY_LOCKED = -1,
    E_INVALID = -2
};

typedef struct taking {
    const di_host *host;
    const uas_caller *caller;
    int64_t latest;
    shm_claim claim; /* has a slot once it is in the table */
    int32_t result;
} taking;

static uas_status list_properties(const di_model *di, commit *commit, uas_handle lock,
                                  const uas_identity *holder, op_list *list)
{
    for (enum lock_property which = 0; which < LOCK_PROPERTIES; which++) {
        uas_handle property = di_child(di, lock, lock_property_names[which]);
        if (node_class_of(commit->after, property) != UAS_CLASS_VARIABLE)
            continue;
        op *set = op_list_push(list, OP_SET_VALUE, 0);
        if (!set)
            return fail_no_memory();
        set->id = uas_node_id_of(commit->after, property);
        TRY(uas_arena_keep_node_id(commit->arena, &set->id));
        if (holder && which == LOCK_CLIENT)
            set->as.value.value = uas_bytes(UAS_TYPE_STRING, holder->application_uri);
        else if (holder && which == LOCK_USER)
            set->as.value.value =
                uas_bytes(UAS_TYPE_STRING,
                          holder->user_name.length ? holder->user_name : holder->user_subject);
    }
    return UAS_GOOD;
}

/* Marks the Variables among `nodes` if they are `locked`, by `holder` if it is known. Otherwise
 * looks for a lock over each. The Lock Objects that are then no other's show the result. */
static uas_status mark(const di_model *di, const di_host *host, commit *commit,
                       const node_set *nodes, bool locked, const uas_identity *holder)
{
    op_list *list = commit_list(commit);
    if (!list)
        return fail_no_memory();
    bool others_exist = false;
    for (shm_claim lock = {0}; !locked && !others_exist && shm_claim_next(&host->locks, &lock);)
        others_exist = claim_is_live(host, &lock);

    for (size_t i = 0; i < nodes->count; i++) {
        uas_handle node = nodes->nodes[i];
        bool is_variable = node_class_of(commit->after, node) == UAS_CLASS_VARIABLE;
        if (!is_variable && di_kind_of(di, node) != DI_LOCK)
            continue;
        shm_claim other = {0};
        if (others_exist)
            TRY(lock_over(di, host, node, 0, &other));
        if (is_variable)
            TRY(commit_intercept(commit, node, locked || other.holder ? INTERCEPT_WRITES : 0));
        else if (!other.holder)
            TRY(list_properties(di, commit, node, holder, list));
    }
    return list->count ? store_apply(commit, list, 1) : UAS_GOOD;
}

static bool has_lock(const di_host *host, const node_set *nodes)
{
    shm_claim lock;
    for (size_t i = 0; shm_claims_count(&host->locks) > 0 && i < nodes->count; i++) {
        if (lock_on(host, nodes->nodes[i], &lock))
            return true;
    }
    return false;
}

/* A lock is refused if it would share an element with another: two Networks share their devices
 * without either covering the other. */
static uas_status is_taken(const di_model *di, const di_host *host, const lock_reach *scope,
                           bool *taken)
{
    lock_reach cover = reach_of(di, scope->nodes.arena);
    for (size_t i = 0; shm_claims_count(&host->locks) > 0 && i < scope->nodes.count; i++) {
        if (i == 0 || di_kind_of(di, scope->nodes.nodes[i]) >= DI_NETWORK)
            TRY(reach_cover(&cover, scope->nodes.nodes[i]));
    }
    *taken = has_lock(host, &cover.nodes) || has_lock(host, &scope->nodes);
    return UAS_GOOD;
}

static uas_status take(commit *commit, const op *op)
{
    taking *taking = (struct taking *)op->as.custom.argument;
    const di_host *host = taking->host;
    if (taking->claim.slot) /* the commit is being tried again */
        (void)lock_end(host, &taking->claim);
    taking->claim.slot = NULL;
    if (shm_clock() >= taking->latest)
        return fail(UAS_BAD_TIMEOUT,
                    "other commits held up InitLock for too long; it took no lock");

    di_model di;
    taking->result = E_INVALID;
    if (!di_open(commit->after, &di) || !node_class_of(commit->after, taking->claim.key))
        return fail(UAS_BAD_NOTHING_TO_DO, "the element is gone");
    taking->result = 0;
    lock_reach scope = reach_of(&di, commit->arena);
    bool taken = false;
    TRY(reach_scope(&scope, taking->claim.key, false));
    TRY(is_taken(&di, host, &scope, &taken));
    if (taken) {
        taking->result = E_ALREADY_LOCKED;
        return fail(UAS_BAD_NOTHING_TO_DO, "the element is locked");
    }

    const uas_identity process = {.application_uri = uas_str(host->space->segment.label)};
    TRY(mark(&di, host, commit, &scope.nodes, true,
             taking->caller ? &taking->caller->identity : &process));
    taking->claim.deadline = lock_deadline(&di);
    if (!shm_claim_put(&host->locks, &taking->claim))
        return fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                    "the space holds %d locks, which is its limit; lock their Network instead",
                    MAX_LOCKS);
    return UAS_GOOD;
}

uas_status lock_take(const di_host *host, uas_handle element, const uas_caller *caller,
                     int64_t latest, int32_t *result)
{
    const uint64_t session = host_session(host->space, caller);
    *result = E_INVALID;
    if (!element || (caller && caller->identity.is_sessionless) || !session_is_live(host, session))
        return UAS_GOOD;
    taking taking = {host, caller, latest, {.key = element, .holder = session}, 0};
    uas_status status = commit_privileged(host->space, take, &taking);
    if (status != UAS_GOOD && taking.claim.slot)
        (void)lock_end(host, &taking.claim);
    *result = taking.result;
    return taking.result ? UAS_GOOD : status;
}

uas_status locks_follow_commit(const di_model *after, const di_host *host, commit *commit)
{
    lock_reach moved = reach_of(after, commit->arena);
    const di_model before = {*commit->before, after->nodes};
    for (size_t i = 0; i < commit->link_count; i++) {
        const link_change link = commit->links[i];
        const di_model *di = link.added ? after : &before;
        if (di_is_part(di, link.source, link.type, link.target)) {
            TRY(reach_scope(&moved, link.target, true));
            /* A device is in a Network through its ConnectionPoint. */
            if (di_kind_of(di, link.target) == DI_POINT)
                TRY(reach_scope(&moved, link.source, true));
        } else if (uas_is_subtype(&di->snapshot, link.type, di->nodes.connects_to)) {
            bool from_network = di_kind_of(di, link.source) == DI_NETWORK;
            bool to_parent = uas_is_subtype(&di->snapshot, link.type, di->nodes.connects_to_parent);
            uas_handle lower = from_network == to_parent ? link.source : link.target;
            TRY(reach_scope(
                &moved, di_kind_of(di, lower) == DI_POINT ? di_whole_of(di, lower) : lower, true));
        }
    }
    return moved.nodes.count ? mark(after, host, commit, &moved.nodes, false, NULL) : UAS_GOOD;
}

/* Sweeping. A claim is removed only after the commit that unmarks its scope, so that a sweeper who
 * dies leaves the work for the next. */

typedef struct sweeping {
    const di_host *host;
    shm_claim ended[64];
    size_t count;
} sweeping;

/* Ended claims of one Session on one element look alike. So each gets a deadline that no later one
 * can have, lest a sweeper that is slow to remove it removes a later one, whose marks are there. */
static void stamp(const di_host *host, const commit *commit, shm_claim *ended)
{
    shm_claim now;
    bool is_ended = shm_claim_find(&host->locks, ended->key, &now) && now.deadline <= 0;
    if (is_ended && (now.deadline < 0 || shm_claim_move(&now, -(int64_t)commit->number)))
        *ended = now;
    else
        ended->holder = 0; /* it has been replaced, and this matches no claim */
}

static uas_status unmark(commit *commit, const op *op)
{
    sweeping *sweeping = (struct sweeping *)op->as.custom.argument;
    for (size_t i = 0; i < sweeping->count; i++)
        stamp(sweeping->host, commit, &sweeping->ended[i]);
    di_model di;
    if (!di_open(commit->after, &di))
        return UAS_GOOD;
    lock_reach scope = reach_of(&di, commit->arena);
    for (size_t i = 0; i < sweeping->count; i++)
        TRY(reach_scope(&scope, sweeping->ended[i].key, false));
    return mark(&di, sweeping->host, commit, &scope.nodes, false, NULL);
}

uas_status locks_sweep(const di_host *host)
{
    enum {
        ROOM = sizeof((sweeping *)NULL)->ended / sizeof(shm_claim)
    };
    for (sweeping sweeping = {host, .count = ROOM}; sweeping.count == ROOM;) {
        const uint32_t counted = shm_claims_count(&host->locks);
        uint32_t seen = 0;
        sweeping.count = 0;
        for (shm_claim lock = {0}; counted > 0 && shm_claim_next(&host->locks, &lock); seen++) {
            shm_claim *ended = &sweeping.ended[sweeping.count];
            if (sweeping.count < ROOM && !lock_on(host, lock.key, ended) &&
                shm_claim_find(&host->locks, lock.key, ended) && ended->deadline <= 0)
                sweeping.count++;
        }
        if (sweeping.count == 0 && seen >= counted)
            break;
        if (sweeping.count > 0)
            TRY(commit_privileged(host->space, unmark, &sweeping));
        TRY(store_lock(host->space));
        for (size_t i = 0; i < sweeping.count; i++)
            shm_claim_remove(&sweeping.ended[i]);
        shm_claims_recount(&host->locks);
        store_unlock(host->space);
    }
    return UAS_GOOD;
}

uas_status locks_count_down(const di_host *host)
{
    if (shm_claims_count(&host->locks) == 0)
        return UAS_GOOD;
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_status status = di_begin(host->space, NULL, &snapshot, &di, NULL);
    for (shm_claim lock = {0}; status == UAS_GOOD && shm_claim_next(&host->locks, &lock);) {
        if (!session_is_lasting(lock.holder) &&
            session_owner(lock.holder) != shm_self(&host->space->segment))
            continue;
        uas_handle property =
            di_child(&di, di_child(&di, lock.key, "Lock"), lock_property_names[LOCK_REMAINING]);
        if (property)
            status = store_write(host->space, property, &(uas_data_value){0});
    }
    uas_snapshot_end(snapshot);
    return status;
}
