/* The part of an upgrade that runs inside its commit, once the store has applied the difference
 * between the files. It is there that instances follow their types, since only under the commit
 * lock is it certain which instances there are.
 *
 *   succession.c  which nodes it reaches, and the order of the work
 *   adapt.c       what instances keep: renamed, retyped, or with other Attributes
 *   remove.c      what the model and its instances lose
 *   redefined.c   the values of DataTypes that get another definition
 *   judge.c       what is in the way of the new types, and what they would break
 *   steps.c       the list of what was done or refused
 *
 * What instances gain, engine/model/types/evolution.c adds. */
#ifndef ENGINE_NODESET_UPGRADE_SUCCESSION_H
#define ENGINE_NODESET_UPGRADE_SUCCESSION_H

#include <uaspace/nodeset.h>
#include <uaspace/variant.h>

#include "engine/store/commit.h"
#include "engine/types/vector.h"

/* A Variable of the model that keeps its value, and gets the DataType and dimensions of `shape`. */
typedef struct reformed_variable {
    uas_node_id id;
    const shape *shape;
} reformed_variable;

/* A Variable of the model that gets its new default, since nobody had written to it. */
typedef struct unwritten_variable {
    uas_handle node;
    uint32_t digest; /* of the value that the plan found */
} unwritten_variable;

/* Zero it, and set the first group. */
typedef struct succession {
    VECTOR(uas_node_id) removed; /* the model's nodes that the files lack */
    VECTOR(reformed_variable) reformed;
    VECTOR(uas_node_id) written; /* the model's Variables that keep another value than the files' */
    VECTOR(unwritten_variable) unwritten;
    bool (*is_in_files)(const void *context, const uas_node_id *id);
    const void *context;
    uint32_t item;
    bool is_upgrade;  /* otherwise the commit is only listed */
    bool lists_steps; /* otherwise only the refusals are */

    VECTOR(uas_load_step) steps;
    size_t refusal_count; /* if it is not 0, `steps` has just those */
    size_t earlier_count; /* of the refusals from before the commit */
    uas_arena arena;
} succession;

/* Notes that `node` cannot be carried over. For 0, `format` must say what cannot. */
uas_status succession_refuse(succession *plan, const uas_snapshot *snapshot, uas_handle node,
                             const char *format, ...) __attribute__((format(printf, 4, 5)));

/* UAS_BAD_INVALID_STATE, with the first refusal as its message, if there is any. */
uas_status succession_verdict(const succession *plan);

/* Fails if anything is refused, now or earlier. */
uas_status succession_run(commit *commit, succession *plan);

void succession_free(succession *plan);

/* What to set an Attribute to, for it to be as in `shape`. A text that is absent must be removed.
 */
static inline uas_variant setting_of(const shape *shape, uint32_t attribute)
{
    const uas_variant value = shape_get(shape, attribute);
    return value.type == UAS_TYPE_LOCALIZED_TEXT && !shape_has(shape, attribute) ? uas_null()
                                                                                 : value;
}

/* Whether a node describes rather than measures: it is a type, or is below one or a Method, or in
 * the metadata of a namespace or a type dictionary. Its value is the model's to say. */
bool node_is_definition(const uas_snapshot *snapshot, uas_handle node);

#endif
