/* Live writes are not journaled, so a restore brings a value back at the size that it was last
 * saved with. The room that such writes give back is therefore owed to the data directory until a
 * checkpoint has saved them, and commits, which a restore must fit in too, may not use it. */
#ifndef ENGINE_STORE_SHRINKAGE_H
#define ENGINE_STORE_SHRINKAGE_H

#include "engine/store/cell.h"
#include "engine/store/space.h"

typedef struct shrink {
    uint64_t bytes;
    uint64_t total_before;
    struct shm_thread *writer;
} shrink;

/* While pinned, around a write of `value` to a cell whose control word is `control`. The write is
 * counted before it is made, since its writer may die; one that is then not made counts too. */
shrink shrinkage_before_write(shm *segment, const struct cell *cell, uint64_t control,
                              const cell_value *value);
void shrinkage_after_write(shm *segment, shrink shrink);

/* In place of shrinkage_after_write(), for a dead thread, before its block is retired. */
void shrinkage_repair(shm *segment, struct shm_thread *thread);

/* Under the commit lock: refuses a prepared commit that has used room which is owed, and makes a
 * checkpoint due. */
uas_status shrinkage_check_room(uas_space *space);

bool shrinkage_wants_checkpoint(const shm *segment);

/* Under the checkpoint lock: before a checkpoint reads any value, and once it is in force. */
void shrinkage_begin_saving(shm *segment);
void shrinkage_saved(shm *segment);

#endif
