/* Checking values against DataType, ValueRank and ArrayDimensions (Part 3, 5.6.2). */
#include "engine/store/fit.h"

#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/store/cell.h"
#include "engine/store/names.h"
#include "engine/store/node.h"
#include "engine/store/query.h"
#include "engine/types/error.h"

#define TYPE(name) (UINT32_C(1) << UAS_TYPE_##name)
#define SIGNED     (TYPE(SBYTE) | TYPE(INT16) | TYPE(INT32) | TYPE(INT64))
#define UNSIGNED   (TYPE(BYTE) | TYPE(UINT16) | TYPE(UINT32) | TYPE(UINT64))
#define NUMBERS    (SIGNED | UNSIGNED | TYPE(FLOAT) | TYPE(DOUBLE))
#define INLINE     (NUMBERS | TYPE(BOOLEAN) | TYPE(DATE_TIME) | TYPE(STATUS_CODE))

uint32_t data_type_base(const uas_snapshot *snapshot, uas_handle data_type)
{
    const struct lineage *lineage = lineage_of(snapshot, record_of(snapshot, data_type));
    return lineage ? lineage->base : 0;
}

static uint32_t types_of_base(uint32_t base)
{
    switch (base) {
    case 0:
    case UAS_ID_BaseDataType:
        return UINT32_MAX;
    case UAS_ID_Number:
        return NUMBERS | TYPE(EXTENSION_OBJECT); /* a Decimal */
    case UAS_ID_Integer:
        return SIGNED;
    case UAS_ID_UInteger:
        return UNSIGNED;
    case UAS_ID_Enumeration:
        return TYPE(INT32);
    default:
        return UINT32_C(1) << base;
    }
}

static bool rank_fits(int32_t value_rank, uint32_t rank)
{
    switch (value_rank) {
    case UAS_RANK_SCALAR_OR_ARRAY:
        return rank <= 1;
    case UAS_RANK_ANY:
        return true;
    case UAS_RANK_SCALAR:
        return rank == 0;
    case UAS_RANK_ONE_OR_MORE:
        return rank >= 1;
    default:
        return rank == (uint32_t)value_rank;
    }
}

/* An array of an abstract number may mix types, as an array of Variant. */
static bool elements_fit(uint32_t types, const uas_variant *array)
{
    uas_scalar element;
    for (uas_elements all = uas_elements_of(array); uas_elements_next(&all, &element);) {
        if (element.as.variant.rank || !(types >> element.as.variant.type & 1))
            return false;
    }
    return true;
}

static bool is_byte_array(uint32_t base, int32_t value_rank, const uas_variant *value)
{
    return base == UAS_TYPE_BYTE && value->type == UAS_TYPE_BYTE_STRING && value->rank == 0 &&
           rank_fits(value_rank, 1);
}

static uas_variant as_byte_array(const uas_variant *bytes)
{
    return (uas_variant){UAS_TYPE_BYTE, 1, bytes->size, bytes->as, bytes->size};
}

static uas_status dimensions_fit(const uas_variant *dimensions, const uas_variant *value)
{
    if (!dimensions || !dimensions->as.data || dimensions->count != value->rank)
        return UAS_GOOD;
    for (uint32_t i = 0; i < value->rank; i++) {
        uint32_t most, length = uas_variant_dimension(value, i);
        memcpy(&most, (const char *)dimensions->as.data + i * sizeof most, sizeof most);
        if (most && length > most)
            return fail(UAS_BAD_TYPE_MISMATCH,
                        "the value has %u elements in dimension %u, and ArrayDimensions allows %u",
                        length, i + 1, most);
    }
    return UAS_GOOD;
}

uas_status value_fits(const uas_snapshot *snapshot, uas_handle data_type, int32_t value_rank,
                      const uas_variant *dimensions, const uas_variant *value)
{
    if (value->type == UAS_TYPE_NULL)
        return UAS_GOOD;
    uint32_t base = data_type_base(snapshot, data_type);
    uint32_t types = types_of_base(base);
    uas_variant seen = is_byte_array(base, value_rank, value) ? as_byte_array(value) : *value;
    if (!(types >> seen.type & 1) && !(seen.type == UAS_TYPE_VARIANT && base >= UAS_ID_Number &&
                                       base <= UAS_ID_UInteger && elements_fit(types, &seen))) {
        uas_string name = node_name(snapshot, data_type).name;
        return fail(UAS_BAD_TYPE_MISMATCH, "the value is of type %s, and the DataType is %.*s",
                    uas_type_name(seen.type), (int)name.length, name.data);
    }
    /* An empty array has no dimensions to speak of, so it also stands for an empty matrix. */
    if (!rank_fits(value_rank, seen.rank) && !(seen.rank == 1 && seen.count == 0 && value_rank > 1))
        return fail(UAS_BAD_TYPE_MISMATCH, "the value is %s, and the ValueRank is %d",
                    seen.rank == 0   ? "a scalar"
                    : seen.rank == 1 ? "an array"
                                     : "a matrix",
                    value_rank);
    return dimensions_fit(dimensions, &seen);
}

uas_status value_validate(const uas_variant *value)
{
    if (uas_variant_is_inline(value))
        return UAS_GOOD;
    if (value->size > UAS_MAX_VALUE_SIZE)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a value has at most %u MiB",
                    UAS_MAX_VALUE_SIZE >> 20);
    return uas_variant_validate(value);
}

uas_status value_admit(const uas_snapshot *snapshot, uint32_t slot, const value_rules *rules,
                       uas_variant *value)
{
    uas_status status =
        value_fits(snapshot, rules->data_type, rules->value_rank, &rules->dimensions, value);
    if (status) {
        uas_node_id id = id_at(snapshot, slot);
        return fail(status, "%s cannot hold that value: %s", id_text(&id).text, uas_last_error());
    }
    if (value->type == UAS_TYPE_BYTE_STRING &&
        is_byte_array(data_type_base(snapshot, rules->data_type), rules->value_rank, value))
        *value = as_byte_array(value);
    return UAS_GOOD;
}

/* Who may do what changes only with commits, so that it can be remembered for one. */
static bool grants_access(const uas_node_id *data_type)
{
    return uas_node_id_is(data_type, UAS_ID_AccessRestrictionType) ||
           uas_node_id_is(data_type, UAS_ID_RolePermissionType) ||
           uas_node_id_is(data_type, UAS_ID_EndpointType) ||
           uas_node_id_is(data_type, UAS_ID_IdentityMappingRuleType);
}

value_rules value_rules_of(const uas_snapshot *snapshot, const shape *shape)
{
    uas_node_id id = shape_data_type(shape);
    uas_handle type = find_id(snapshot, &id).handle;
    value_rules rules = {.data_type =
                             node_class_of(snapshot, type) == UAS_CLASS_DATA_TYPE ? type : 0,
                         .value_rank = shape_get(shape, UAS_ATTR_VALUE_RANK).as.int32,
                         .dimensions = shape_get(shape, UAS_ATTR_ARRAY_DIMENSIONS),
                         .gate = GATE_HAS_VALUE};
    /* A write that changes what other values mean needs a commit for its SemanticChangeEvent. */
    uint8_t access_level = shape_get(shape, UAS_ATTR_ACCESS_LEVEL).as.byte;
    rules.is_committed = shape_has(shape, UAS_ATTR_RETAINED) || grants_access(&id) ||
                         (access_level & UAS_ACCESS_SEMANTIC_CHANGE);
    if (shape_has(shape, UAS_ATTR_VALUE_SOURCE))
        rules.gate |= GATE_SOURCED;
    if (shape_has(shape, UAS_ATTR_ROLE_PERMISSIONS) ||
        shape_has(shape, UAS_ATTR_ACCESS_RESTRICTIONS) || !(access_level & UAS_ACCESS_READ))
        rules.gate |= GATE_GUARDED;

    /* A DataType in use cannot change its base, so the gate stays true; but one that has none yet
     * may get one, and an enumeration's values must be looked up. */
    uint32_t base = data_type_base(snapshot, rules.data_type);
    if (!rules.is_committed && base && base != UAS_ID_Enumeration && rank_fits(rules.value_rank, 0))
        rules.gate |= types_of_base(base) & INLINE;
    return rules;
}

bool value_is_kept(const uas_snapshot *snapshot, uint32_t slot, const struct record *record)
{
    uas_qualified_name name = name_of(snapshot, record);
    if (name.namespace_index != 0)
        return false;
    uas_node_id id = id_at(snapshot, slot);
    return uas_string_equal(name.name, uas_str("NodeVersion")) ||
           uas_string_equal(name.name, uas_str("ViewVersion")) ||
           uas_node_id_is(&id, UAS_ID_Server_NamespaceArray) ||
           uas_node_id_is(&id, UAS_ID_Server_ServerArray);
}

bool node_value_is_kept(const uas_snapshot *snapshot, uas_handle variable)
{
    const struct record *record = record_of(snapshot, variable);
    return record && value_is_kept(snapshot, slot_of(variable), record);
}

uint64_t gate_by_name(const uas_snapshot *snapshot, uint32_t slot, const struct record *record,
                      uint64_t gate)
{
    uas_qualified_name name = name_of(snapshot, record);
    if (LIKELY(!name_may_matter(name)))
        return gate;
    if (name_is_value_as_text(name))
        return gate | GATE_SOURCED;
    if (name_is_a_limit(name) || name_is_a_view_rule(name) || name_is_naming_rule(name) ||
        name_is_semantic(name) || value_is_kept(snapshot, slot, record))
        return gate & ~GATE_TYPES;
    return gate;
}
