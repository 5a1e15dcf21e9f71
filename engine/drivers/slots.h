/* Taking and freeing the slots of sources, and telling of what happens to their drivers.
 *
 * A slot counts only while its holder's beacon is lit. So a death turns values Bad at once, and
 * nothing here is needed for a read to be right. */
#ifndef ENGINE_DRIVERS_SLOTS_H
#define ENGINE_DRIVERS_SLOTS_H

#include <uaspace/methods.h>
#include <uaspace/stats.h>

#include "engine/drivers/claims.h"

/* Adds the handler of a source's writes, which only one process can have. `options` need only say
 * how it runs. It is held for as long as the slot is, and a little longer on both sides. */
uas_status serve_source(uas_space *space, uas_string source, uas_string name,
                        uas_handler_options options, uas_handler **handler);

/* A slot that this attachment has taken, and what it was before. */
typedef struct taken_slot {
    struct source_table *table;
    struct source_slot *slot;
    uint64_t old_holder;
    bool is_new;
} taken_slot;

/* Takes the slot of `source`, making one if need be, unless a living process has it. */
uas_status driver_slot_take(uas_space *space, uas_string source, uas_string name,
                            taken_slot *taken);

/* Makes sure that `source` has a slot, without taking it. */
uas_status driver_slot_reserve(uas_space *space, uas_string source, uint32_t *index);

/* Leaves it as it was, after a start that failed. */
void driver_slot_give_back(uas_space *space, uas_string source, const taken_slot *taken);

/* Replaces each value of a claim by `status`. */
uas_status reset_values(uas_space *space, uas_string source, uas_status status);

/* Turns each change in the condition of any driver into writes of its Variables, for those who
 * follow writes: the values of one that is gone become Bad, and others are written again as they
 * are. */
uas_status slots_tell(uas_space *space);

/* For a replica that is about to take changes: a driver that has run on since it last did must not
 * be seen to vouch for another host's values. */
uas_status slots_forget_values(uas_space *space);

/* A driver, for statistics. Never blocks. */
typedef struct driver_state {
    uint32_t state; /* a uas_driver_state */
    uas_status condition;
    shm_owner holder; /* 0 unless it lives */
} driver_state;

driver_state driver_state_of(const uas_space *space, uas_string source);

#endif
