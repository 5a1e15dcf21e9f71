/* An element of a where clause may refer only to later ones, so a clause has no loops, and is
 * evaluated from its last element to its first, each exactly once. */
#include "tools/server/subscriptions/event_filter.h"

#include <stdlib.h>

#include <uaspace/node_ids.h>

#include "tools/server/subscriptions/compare.h"

typedef struct operand {
    const codec_type *kind;
    union {
        ua_element_operand element;
        ua_literal_operand literal;
        ua_simple_attribute_operand field;
    } as;
} operand;

typedef struct element {
    uint32_t operator_id;
    uint32_t count;
    operand *operands;
} element;

struct event_filter {
    uas_arena arena;
    ua_event_filter decoded;
    uas_status *select_results;
    element *elements;
};

/* Checking */

static bool is_a(const uas_snapshot *snapshot, const uas_node_id *type,
                 const uas_node_id *supertype)
{
    uas_handle lower = 0;
    uas_handle upper = 0;
    return uas_node_id_equal(type, supertype) ||
           (uas_find(snapshot, type, &lower) == UAS_GOOD &&
            uas_find(snapshot, supertype, &upper) == UAS_GOOD &&
            uas_is_subtype(snapshot, lower, upper));
}

static uas_status check_field(const uas_snapshot *snapshot,
                              const ua_simple_attribute_operand *field)
{
    const uas_node_id base = uas_numeric_id(0, UAS_ID_BaseEventType);
    if (!uas_node_id_is_null(&field->type_definition_id) &&
        !is_a(snapshot, &field->type_definition_id, &base))
        return UAS_BAD_TYPE_DEFINITION_INVALID;
    if (field->attribute_id != (field->browse_path_count ? UAS_ATTR_VALUE : UAS_ATTR_NODE_ID))
        return UAS_BAD_ATTRIBUTE_ID_INVALID;
    for (uint32_t i = 0; i < field->browse_path_count; i++)
        if (field->browse_path[i].name.length == 0)
            return UAS_BAD_BROWSE_NAME_INVALID;
    const uas_variant nothing = uas_null();
    uas_arena unused = {0};
    uas_variant part;
    return uas_variant_slice(&nothing, field->index_range, &unused, &part) ==
                   UAS_BAD_INDEX_RANGE_INVALID
               ? UAS_BAD_INDEX_RANGE_INVALID
               : UAS_GOOD;
}

static uas_status check_operator(const ua_content_filter_element *given)
{
    uint32_t count = given->filter_operands_count;
    bool fits = count == 2;
    switch (given->filter_operator) {
    case UA_FILTER_OPERATOR_IN_VIEW:
    case UA_FILTER_OPERATOR_RELATED_TO:
        return UAS_BAD_FILTER_OPERATOR_UNSUPPORTED; /* they are for queries, not for Events */
    case UA_FILTER_OPERATOR_IS_NULL:
    case UA_FILTER_OPERATOR_NOT:
    case UA_FILTER_OPERATOR_OF_TYPE:
        fits = count == 1;
        break;
    case UA_FILTER_OPERATOR_BETWEEN:
        fits = count == 3;
        break;
    case UA_FILTER_OPERATOR_IN_LIST:
        fits = count >= 2;
        break;
    default:
        if (given->filter_operator > UA_FILTER_OPERATOR_BITWISE_OR)
            return UAS_BAD_FILTER_OPERATOR_INVALID;
    }
    return fits ? UAS_GOOD : UAS_BAD_FILTER_OPERAND_COUNT_MISMATCH;
}

static uas_status check_operand(event_filter *filter, const uas_snapshot *snapshot, uint32_t index,
                                const uas_extension_object *given, operand *made)
{
    static const codec_type *const kinds[] = {&ua_element_operand_type, &ua_literal_operand_type,
                                              &ua_simple_attribute_operand_type};
    made->kind = NULL;
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (codec_unwrap(given, kinds[i], &filter->arena, &made->as) == UAS_GOOD)
            made->kind = kinds[i];
    if (!made->kind)
        return UAS_BAD_FILTER_OPERAND_INVALID;
    if (made->kind == &ua_simple_attribute_operand_type)
        return check_field(snapshot, &made->as.field);
    if (made->kind == &ua_element_operand_type)
        return made->as.element.index > index &&
                       made->as.element.index < filter->decoded.where_clause.elements_count
                   ? UAS_GOOD
                   : UAS_BAD_FILTER_ELEMENT_INVALID;
    if (filter->elements[index].operator_id == UA_FILTER_OPERATOR_OF_TYPE &&
        made->as.literal.value.type != UAS_TYPE_NODE_ID)
        return UAS_BAD_FILTER_LITERAL_INVALID;
    return UAS_GOOD;
}

static uas_status check_element(event_filter *filter, const uas_snapshot *snapshot, uint32_t index,
                                ua_content_filter_element_result *result)
{
    const ua_content_filter_element *given = &filter->decoded.where_clause.elements[index];
    element *made = &filter->elements[index];
    CHECK(check_operator(given));
    uint32_t count = given->filter_operands_count;
    *made = (element){given->filter_operator, count,
                      uas_arena_alloc(&filter->arena, count * sizeof(operand))};
    uas_status *codes = uas_arena_alloc(&filter->arena, count * sizeof *codes);
    if (!made->operands || !codes)
        return UAS_BAD_OUT_OF_MEMORY;
    bool is_valid = true;
    for (uint32_t i = 0; i < count; i++) {
        codes[i] =
            check_operand(filter, snapshot, index, &given->filter_operands[i], &made->operands[i]);
        is_valid &= codes[i] == UAS_GOOD;
    }
    if (is_valid)
        return UAS_GOOD;
    result->operand_status_codes = codes;
    result->operand_status_codes_count = count;
    return UAS_BAD_FILTER_OPERAND_INVALID;
}

static uas_status decode(event_filter *filter, uas_extension_object encoded)
{
    const ua_content_filter *where = &filter->decoded.where_clause;
    if (!codec_holds(&encoded, &ua_event_filter_type))
        return uas_node_id_is_null(&encoded.type_id) ? UAS_BAD_MONITORED_ITEM_FILTER_INVALID
                                                     : UAS_BAD_FILTER_NOT_ALLOWED;
    if (encoded.body.length > MAX_FILTER_SIZE)
        return UAS_BAD_QUERY_TOO_COMPLEX;
    CHECK(uas_arena_keep_string(&filter->arena, &encoded.body));
    if (codec_unwrap(&encoded, &ua_event_filter_type, &filter->arena, &filter->decoded))
        return UAS_BAD_MONITORED_ITEM_FILTER_INVALID;
    size_t operands = 0;
    for (uint32_t i = 0; i < where->elements_count; i++)
        operands += where->elements[i].filter_operands_count;
    if (filter->decoded.select_clauses_count > MAX_SELECT_CLAUSES ||
        where->elements_count > MAX_WHERE_ELEMENTS || operands > MAX_WHERE_OPERANDS)
        return UAS_BAD_QUERY_TOO_COMPLEX;
    return filter->decoded.select_clauses_count ? UAS_GOOD : UAS_BAD_EVENT_FILTER_INVALID;
}

static uas_status check(event_filter *filter, const uas_snapshot *snapshot, uas_arena *arena,
                        uas_extension_object *result)
{
    uint32_t selects = filter->decoded.select_clauses_count;
    uint32_t elements = filter->decoded.where_clause.elements_count;
    ua_content_filter_element_result element_results[MAX_WHERE_ELEMENTS] = {0};
    filter->select_results = uas_arena_alloc(&filter->arena, selects * sizeof(uas_status));
    filter->elements = uas_arena_alloc(&filter->arena, (elements + 1) * sizeof(element));
    if (!filter->select_results || !filter->elements)
        return UAS_BAD_OUT_OF_MEMORY;

    uint32_t bad_selects = 0;
    uint32_t bad_elements = 0;
    for (uint32_t i = 0; i < selects; i++) {
        filter->select_results[i] = check_field(snapshot, &filter->decoded.select_clauses[i]);
        bad_selects += filter->select_results[i] != UAS_GOOD;
    }
    for (uint32_t i = 0; i < elements; i++) {
        element_results[i].status_code = check_element(filter, snapshot, i, &element_results[i]);
        bad_elements += element_results[i].status_code != UAS_GOOD;
    }
    if (bad_selects + bad_elements == 0)
        return UAS_GOOD;
    ua_event_filter_result findings = {
        .select_clause_results = filter->select_results,
        .select_clause_results_count = selects,
        .where_clause_result = {.element_results = element_results,
                                .element_results_count = elements},
    };
    CHECK(codec_wrap(&ua_event_filter_result_type, &findings, arena, result));
    return bad_elements || bad_selects == selects ? UAS_BAD_EVENT_FILTER_INVALID : UAS_GOOD;
}

uas_status event_filter_new(const uas_snapshot *snapshot, const uas_extension_object *encoded,
                            uas_arena *arena, uas_extension_object *result, event_filter **made)
{
    event_filter *filter = calloc(1, sizeof *filter);
    uas_status status = filter ? decode(filter, *encoded) : UAS_BAD_OUT_OF_MEMORY;
    if (status == UAS_GOOD)
        status = check(filter, snapshot, arena, result);
    if (status == UAS_GOOD)
        *made = filter;
    else
        event_filter_free(filter);
    return status;
}

void event_filter_free(event_filter *filter)
{
    if (filter)
        uas_arena_free(&filter->arena);
    free(filter);
}

/* Evaluating. No value stands for NULL, the third value of the standard's logic. */

static uas_variant field_of(const event_in_hand *given, const ua_simple_attribute_operand *field)
{
    const uas_node_id *type = &field->type_definition_id;
    if (!uas_node_id_is_null(type) && !uas_node_id_is(type, UAS_ID_BaseEventType) &&
        !is_a(given->snapshot, &given->event->type, type))
        return uas_null();
    uas_variant whole = uas_event_get(given->event, field->browse_path, field->browse_path_count);
    uas_variant part;
    return uas_variant_slice(&whole, field->index_range, given->arena, &part) ? uas_null() : part;
}

uint32_t event_filter_select(const event_filter *filter, const event_in_hand *given,
                             uas_encoder *out)
{
    for (uint32_t i = 0; i < filter->decoded.select_clauses_count; i++) {
        uas_variant value = filter->select_results[i] == UAS_GOOD
                                ? field_of(given, &filter->decoded.select_clauses[i])
                                : uas_null();
        uas_encode_variant(out, &value);
    }
    return filter->decoded.select_clauses_count;
}

static uas_variant as_boolean(const uas_variant *value)
{
    return value->type == UAS_TYPE_BOOLEAN && value->rank == 0 ? *value : uas_null();
}

/* And if `decisive` is false, Or if it is true. */
static uas_variant combine(const uas_variant *values, bool decisive)
{
    uas_variant a = as_boolean(&values[0]);
    uas_variant b = as_boolean(&values[1]);
    if ((a.type && a.as.boolean == decisive) || (b.type && b.as.boolean == decisive))
        return uas_boolean(decisive);
    return a.type && b.type ? uas_boolean(!decisive) : uas_null();
}

static uas_variant combine_bits(const uas_variant *values, bool is_and, uas_arena *arena)
{
    uint64_t bits[2];
    bool is_signed = true;
    for (int i = 0; i < 2; i++) {
        if (values[i].rank > 0 || values[i].type < UAS_TYPE_SBYTE ||
            values[i].type > UAS_TYPE_UINT64)
            return uas_null();
        is_signed &= values[i].type != UAS_TYPE_UINT64;
        bits[i] = values[i].type == UAS_TYPE_UINT64
                      ? values[i].as.uint64
                      : cast_value(&values[i], UAS_TYPE_INT64, arena).as.uint64;
    }
    uint64_t result = is_and ? bits[0] & bits[1] : bits[0] | bits[1];
    return is_signed ? uas_int64((int64_t)result) : uas_uint64(result);
}

static uas_variant match(const uas_variant *values, uas_arena *arena)
{
    uas_variant text = cast_value(&values[0], UAS_TYPE_STRING, arena);
    uas_variant pattern = cast_value(&values[1], UAS_TYPE_STRING, arena);
    uas_scalar a;
    uas_scalar b;
    return uas_boolean(uas_variant_get(&text, UAS_TYPE_STRING, &a) &&
                       uas_variant_get(&pattern, UAS_TYPE_STRING, &b) &&
                       b.as.string.length <= MAX_LIKE_PATTERN && is_like(a.as.string, b.as.string));
}

static uas_variant cast(const event_in_hand *given, const uas_variant *values)
{
    uas_scalar id;
    uas_handle type = 0;
    if (!uas_variant_get(&values[1], UAS_TYPE_NODE_ID, &id) ||
        uas_find(given->snapshot, &id.as.node_id, &type) != UAS_GOOD)
        return uas_null();
    return cast_value(&values[0], uas_builtin_type_of(given->snapshot, type), given->arena);
}

/* The operators that only compare their first operand with the others. */
static bool holds(uint32_t operator_id, const uas_variant *values, uint32_t count, uas_arena *arena)
{
    ordering order = compare_values(&values[0], &values[1], arena);
    switch (operator_id) {
    case UA_FILTER_OPERATOR_GREATER_THAN:
        return order == IS_GREATER;
    case UA_FILTER_OPERATOR_LESS_THAN:
        return order == IS_LESS;
    case UA_FILTER_OPERATOR_GREATER_THAN_OR_EQUAL:
        return order == IS_GREATER || order == IS_EQUAL;
    case UA_FILTER_OPERATOR_LESS_THAN_OR_EQUAL:
        return order == IS_LESS || order == IS_EQUAL;
    case UA_FILTER_OPERATOR_BETWEEN:
        return (order == IS_GREATER || order == IS_EQUAL) &&
               compare_values(&values[0], &values[2], arena) <= IS_EQUAL;
    default: /* Equals and InList */
        for (uint32_t i = 2; i < count && order != IS_EQUAL; i++)
            order = compare_values(&values[0], &values[i], arena);
        return order == IS_EQUAL;
    }
}

static uas_variant apply(const event_in_hand *given, uint32_t operator_id,
                         const uas_variant *values, uint32_t count)
{
    uas_scalar type;
    if (operator_id == UA_FILTER_OPERATOR_IS_NULL)
        return uas_boolean(values[0].type == UAS_TYPE_NULL);
    if (operator_id == UA_FILTER_OPERATOR_AND || operator_id == UA_FILTER_OPERATOR_OR)
        return combine(values, operator_id == UA_FILTER_OPERATOR_OR);
    for (uint32_t i = 0; i < (operator_id == UA_FILTER_OPERATOR_IN_LIST ? 1 : count); i++)
        if (values[i].type == UAS_TYPE_NULL)
            return uas_null();
    switch (operator_id) {
    case UA_FILTER_OPERATOR_NOT:
        return as_boolean(values).type ? uas_boolean(!values[0].as.boolean) : uas_null();
    case UA_FILTER_OPERATOR_OF_TYPE:
        return uas_boolean(uas_variant_get(values, UAS_TYPE_NODE_ID, &type) &&
                           is_a(given->snapshot, &given->event->type, &type.as.node_id));
    case UA_FILTER_OPERATOR_LIKE:
        return match(values, given->arena);
    case UA_FILTER_OPERATOR_CAST:
        return cast(given, values);
    case UA_FILTER_OPERATOR_BITWISE_AND:
    case UA_FILTER_OPERATOR_BITWISE_OR:
        return combine_bits(values, operator_id == UA_FILTER_OPERATOR_BITWISE_AND, given->arena);
    default:
        return uas_boolean(holds(operator_id, values, count, given->arena));
    }
}

bool event_filter_passes(const event_filter *filter, const event_in_hand *given)
{
    uas_variant results[MAX_WHERE_ELEMENTS];
    uas_variant values[MAX_WHERE_OPERANDS];
    results[0] = uas_boolean(true);
    for (uint32_t index = filter->decoded.where_clause.elements_count; index-- > 0;) {
        const element *step = &filter->elements[index];
        values[0] = values[1] = values[2] = uas_null();
        for (uint32_t i = 0; i < step->count; i++) {
            const operand *source = &step->operands[i];
            if (source->kind == &ua_element_operand_type)
                values[i] = results[source->as.element.index];
            else if (source->kind == &ua_literal_operand_type)
                values[i] = source->as.literal.value;
            else
                values[i] = field_of(given, &source->as.field);
        }
        results[index] = apply(given, step->operator_id, values, step->count);
    }
    return as_boolean(&results[0]).as.boolean;
}
