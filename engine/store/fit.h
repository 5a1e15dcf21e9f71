/* Which values a Variable takes. */
#ifndef ENGINE_STORE_FIT_H
#define ENGINE_STORE_FIT_H

#include "engine/store/layout.h"

/* What a shape asks of its values, worked out for one snapshot. */
typedef struct value_rules {
    uas_handle data_type; /* 0 if it is unknown */
    int32_t value_rank;
    uas_variant dimensions;
    uint64_t gate;     /* the flags and types of the cell's gate */
    bool is_committed; /* each write is a commit */
} value_rules;

value_rules value_rules_of(const uas_snapshot *snapshot, const shape *shape);

/* Whether the space sets this Variable's value by itself. */
bool value_is_kept(const uas_snapshot *snapshot, uint32_t slot, const struct record *record);

/* Gives `gate` with what the Variable's name makes of it: see above, and names.h. */
uint64_t gate_by_name(const uas_snapshot *snapshot, uint32_t slot, const struct record *record,
                      uint64_t gate);

/* Whether the gate lets the value in without further checks. */
HOT bool gate_admits(uint64_t gate, const uas_variant *value)
{
    return value->rank == 0 && value->type <= UAS_TYPE_STATUS_CODE && (gate >> value->type & 1);
}

/* Checks that a value from outside is well formed and not too large. */
uas_status value_validate(const uas_variant *value);

/* Checks a value's type and dimensions, naming the node of `slot` if they do not fit. A ByteString
 * for an array of Byte becomes one (Part 4, 5.10.4). */
uas_status value_admit(const uas_snapshot *snapshot, uint32_t slot, const value_rules *rules,
                       uas_variant *value);

/* The `base` of a DataType's lineage, or 0. */
uint32_t data_type_base(const uas_snapshot *snapshot, uas_handle data_type);

#endif
