/* Asking about locks: for a read of their Properties, a write, a call or a commit. */
#include <uaspace/devices.h>

#include "engine/devices/locks.h"
#include "engine/model/access/caller.h"
#include "engine/store/trial.h"

/* Enough for two sets of 128 nodes. */
enum {
    COVER_WORDS = 1100
};

const char *const lock_property_names[LOCK_PROPERTIES] = {"Locked", "LockingClient", "LockingUser",
                                                          "RemainingLockTime"};

enum lock_property lock_property_of(const di_model *di, uas_handle node)
{
    enum lock_property property = 0;
    while (property < LOCK_PROPERTIES && !di_is_named(di, node, lock_property_names[property]))
        property++;
    return property;
}

uas_handle served_element(const di_model *di, uas_handle add_in)
{
    uas_handle whole = di_whole_of(di, add_in);
    if (!whole || di_place_of(di, whole).is_in_type)
        return 0;
    return di_offline_of(di, whole);
}

int64_t lock_deadline(const di_model *di)
{
    const double year = 365 * 24 * 3600e3;
    double milliseconds = 0;
    uas_data_value setting;
    uas_handle property = di_node(di, UAS_DI_MaxInactiveLockTime);
    if (!property || node_value(&di->snapshot, property, &setting) != UAS_GOOD ||
        !uas_variant_to_double(&setting.value, &milliseconds) || !(milliseconds > 0))
        milliseconds = DEFAULT_LOCK_MILLISECONDS;
    return shm_clock() + (int64_t)((milliseconds < year ? milliseconds : year) * 1e6);
}

bool lock_on(const di_host *host, uas_handle element, shm_claim *lock)
{
    while (shm_claim_find(&host->locks, element, lock)) {
        if (claim_is_live(host, lock))
            return true;
        if (lock->deadline <= 0 || shm_claim_move(lock, 0))
            break;
    }
    return false;
}

bool lock_end(const di_host *host, shm_claim *lock)
{
    uint64_t holder = lock->holder;
    while (lock_on(host, lock->key, lock) && lock->holder == holder) {
        if (shm_claim_move(lock, 0))
            return true;
    }
    return false;
}

uas_status lock_over(const di_model *di, const di_host *host, uas_handle node, uint64_t session,
                     shm_claim *lock)
{
    *lock = (shm_claim){0};
    if (shm_claims_count(&host->locks) == 0)
        return UAS_GOOD;
    uint64_t buffer[COVER_WORDS];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    lock_reach cover = reach_of(di, &arena);
    uas_status status = reach_cover(&cover, node);
    for (size_t i = 0; i < cover.nodes.count && (!lock->holder || lock->holder == session); i++) {
        shm_claim found;
        if (shm_claim_find(&host->locks, cover.nodes.nodes[i], &found) &&
            claim_is_live(host, &found) && (!lock->holder || found.holder != session))
            *lock = found;
    }
    uas_arena_free(&arena);
    return status;
}

static uas_status refuse(const di_model *di, const di_host *host, uas_handle node,
                         const shm_claim *lock)
{
    shm_name holder = shm_owner_name(&host->space->segment, session_owner(lock->holder));
    if (session_is_lasting(lock->holder))
        holder = (shm_name){"a client's Session"};
    return fail(UAS_BAD_LOCKED,
                "%s is covered by the lock of %s, which %s holds; wait until that ends, or have "
                "an administrator call BreakLock",
                label_of(&di->snapshot, node).text, label_of(&di->snapshot, lock->key).text,
                holder.text);
}

uas_status lock_admit(const di_model *di, const di_host *host, uas_handle node, uint64_t session,
                      bool *is_held)
{
    shm_claim lock;
    TRY(lock_over(di, host, node, session, &lock));
    if (is_held)
        *is_held = lock.holder == session;
    if (lock.holder == session)
        (void)shm_claim_move(&lock, lock_deadline(di)); /* or another thread just did */
    else if (lock.holder)
        return refuse(di, host, node, &lock);
    return UAS_GOOD;
}

void lock_read(const di_model *di, uas_handle property, uas_data_value *value)
{
    di_host host;
    shm_claim lock = {0};
    uas_status status = UAS_GOOD;
    if (host_find(di->snapshot.space, &host))
        status = lock_over(di, &host, di_whole_of(di, property), 0, &lock);

    uas_variant truth = value->value;
    enum lock_property which = lock_property_of(di, property);
    if (which == LOCK_LOCKED) {
        truth = uas_boolean(lock.holder != 0);
    } else if (which == LOCK_REMAINING) {
        int64_t left = lock.holder ? (lock.deadline - shm_clock()) / SHM_MILLISECOND : 0;
        truth = uas_double(left > 0 ? (double)left : 0);
    } else if (!lock.holder || truth.type != UAS_TYPE_STRING || !truth.as.data) {
        truth = uas_text("");
    }
    uas_date_time now = uas_now();
    *value =
        (uas_data_value){.value = truth, .source_time = now, .server_time = now, .status = status};
}

/* Many nodes at once, which share the search for their cover. */

typedef struct admission {
    const di_host *host;
    lock_reach cover;
    uint64_t session;
    bool is_near_lock;
} admission;

/* Gives another's lock over `node` in `*foreign`, unless an earlier node was under it too. */
static uas_status admit_node(admission *admission, uas_handle node, shm_claim *foreign)
{
    lock_reach *cover = &admission->cover;
    size_t known = cover->nodes.count;
    TRY(reach_cover(cover, node));
    for (size_t i = known; i < cover->nodes.count; i++) {
        shm_claim lock;
        if (!shm_claim_find(&admission->host->locks, cover->nodes.nodes[i], &lock))
            continue;
        admission->is_near_lock = true;
        if (!lock_on(admission->host, lock.key, &lock))
            continue;
        if (lock.holder == admission->session)
            (void)shm_claim_move(&lock, lock_deadline(cover->di));
        else
            *foreign = lock;
    }
    return UAS_GOOD;
}

uas_status locks_admit_all(const di_model *di, const di_host *host, const uas_handle *nodes,
                           size_t count, uint64_t session, uas_arena *arena)
{
    admission admission = {host, reach_of(di, arena), session, false};
    for (size_t i = 0; i < count; i++) {
        shm_claim foreign = {0};
        TRY(admit_node(&admission, nodes[i], &foreign));
        if (foreign.holder)
            return refuse(di, host, nodes[i], &foreign);
    }
    return UAS_GOOD;
}

static uas_status admit_change(admission *admission, commit *commit, uas_handle node, uint32_t item)
{
    const di_model *before = admission->cover.di;
    if (!(node_class_of(&before->snapshot, node) & INSTANCE_CLASSES))
        return UAS_GOOD;
    shm_claim foreign = {0};
    TRY(admit_node(admission, node, &foreign));
    if (!foreign.holder || commit->batch->privileged)
        return UAS_GOOD;
    return commit_decline(commit, item, refuse(before, admission->host, node, &foreign));
}

/* A Reference changes its source. It changes its target only if it is part of the topology, so
 * that a locked device can still be put in a folder or a View. */
uas_status locks_admit_commit(const di_model *after, const di_host *host, commit *commit,
                              bool *is_near_lock)
{
    const uint32_t own_verbs = UAS_VERB_NODE_DELETED | UAS_VERB_DATA_TYPE_CHANGED |
                               UAS_VERB_ATTRIBUTE_SET | UAS_VERB_VALUE_SET;
    const di_model before = {*commit->before, after->nodes};
    admission admission = {host, reach_of(&before, commit->arena),
                           host_session(commit->space, commit->batch->caller), false};
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (change->old_node && (change->verbs & own_verbs))
            TRY(admit_change(&admission, commit, change->old_node, change->item));
    }
    for (size_t i = 0; i < commit->link_count; i++) {
        const link_change *link = &commit->links[i];
        const uas_snapshot *types = link->added ? commit->after : commit->before;
        TRY(admit_change(&admission, commit, link->source, link->item));
        if (uas_is_subtype(types, link->type, after->nodes.aggregates) ||
            uas_is_subtype(types, link->type, after->nodes.connects_to))
            TRY(admit_change(&admission, commit, link->target, link->item));
    }
    *is_near_lock = admission.is_near_lock;
    return UAS_GOOD;
}

static bool holds_any(const di_host *host, uint64_t session)
{
    if (shm_claims_count(&host->locks) == 0 || !session_is_live(host, session))
        return false;
    for (shm_claim lock = {0}; shm_claim_next(&host->locks, &lock);) {
        if (lock.holder == session && claim_is_live(host, &lock))
            return true;
    }
    return false;
}

bool uas_renew_locks(const uas_snapshot *snapshot, const uas_handle *nodes, size_t count)
{
    di_host host;
    di_model di;
    uas_space *space = snapshot->space;
    uint64_t session = host_session(space, snapshot->caller);
    if (!host_find(space, &host) || space->segment.read_only || !holds_any(&host, session) ||
        !di_open(snapshot, &di))
        return false;
    uint64_t buffer[COVER_WORDS];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    admission admission = {&host, reach_of(&di, &arena), session, false};
    shm_claim foreign;
    for (size_t i = 0; i < count && admit_node(&admission, nodes[i], &foreign) == UAS_GOOD;)
        i++;
    uas_arena_free(&arena);
    return true;
}
