/* Resolving DataTypes to layouts. A DataType enters the table before its supertype and its fields
 * are looked at, so recursive structures end, and fields wait in a list rather than on the stack.
 */
#include "engine/types/layout.h"

#include <uaspace/node_ids.h>

#include "engine/types/lexical.h"

enum {
    MAX_SUPERTYPES = 256
};

void layout_resolver_init(layout_resolver *resolver, type_source source, uas_arena *arena)
{
    *resolver = (layout_resolver){.source = source, .arena = arena, .layouts.by_hash.arena = arena};
}

layout_resolver *local_resolver_init(local_resolver *local, const uas_snapshot *snapshot)
{
    uas_arena_init(&local->arena, local->buffer, sizeof local->buffer);
    layout_resolver_init(&local->resolver, snapshot_types(snapshot), &local->arena);
    return &local->resolver;
}

/* Fills in a DataType that every decoder knows without being told. */
static bool describe_standard(type_layout *layout)
{
    static const struct {
        const char *name;
        uint32_t id;
        layout_kind kind;
        uint8_t type;
    } special[] = {
        {"Structure", UAS_ID_Structure, LAYOUT_BUILTIN, UAS_TYPE_EXTENSION_OBJECT},
        {"BaseDataType", UAS_ID_BaseDataType, LAYOUT_BUILTIN, UAS_TYPE_VARIANT},
        {"Number", UAS_ID_Number, LAYOUT_BUILTIN, UAS_TYPE_VARIANT},
        {"Integer", UAS_ID_Integer, LAYOUT_BUILTIN, UAS_TYPE_VARIANT},
        {"UInteger", UAS_ID_UInteger, LAYOUT_BUILTIN, UAS_TYPE_VARIANT},
        {"Enumeration", UAS_ID_Enumeration, LAYOUT_ENUMERATION, UAS_TYPE_INT32},
        {"Decimal", UAS_ID_Decimal, LAYOUT_DECIMAL, UAS_TYPE_EXTENSION_OBJECT},
    };
    const uas_node_id *id = &layout->id;
    if (id->namespace_index != 0 || id->kind != UAS_KIND_NUMERIC)
        return false;
    for (size_t i = 0; i < sizeof special / sizeof *special; i++) {
        if (id->as.numeric == special[i].id) {
            layout->name = uas_str(special[i].name);
            layout->kind = special[i].kind;
            layout->type = special[i].type;
            layout->is_abstract = layout->kind != LAYOUT_DECIMAL;
            return true;
        }
    }
    if (id->as.numeric >= BUILTIN_COUNT)
        return false;
    layout->name = uas_str(builtins[id->as.numeric].name);
    layout->kind = LAYOUT_BUILTIN;
    layout->type = (uint8_t)id->as.numeric;
    return true;
}

static bool is_structure(const uas_definition *definition)
{
    return definition->kind <= UAS_UNION_WITH_SUBTYPED_VALUES;
}

/* A subtype of the OptionSet structure names its bits, and has the fields of its supertype. */
static const uas_definition *body_definition(const type_layout *layout)
{
    while (!is_structure(&layout->definition))
        layout = layout->supertype;
    return &layout->definition;
}

static void classify_structure(layout_resolver *resolver, type_layout *layout,
                               const type_facts *facts)
{
    const type_layout *supertype = layout->supertype;
    layout->type = UAS_TYPE_EXTENSION_OBJECT;
    layout->kind = layout->is_abstract ? LAYOUT_BUILTIN : LAYOUT_UNKNOWN;
    if (!facts->has_definition || !is_structure(&facts->definition)) {
        if (!supertype || supertype->kind != LAYOUT_STRUCTURE ||
            body_definition(supertype)->field_count == 0)
            return;
        layout->is_assumed = !facts->has_definition;
    }
    const uas_definition *body = body_definition(layout);
    size_t optional = 0;
    for (size_t i = 0; i < body->field_count; i++)
        optional += body->fields[i].is_optional;
    layout->is_union = body->kind == UAS_UNION || body->kind == UAS_UNION_WITH_SUBTYPED_VALUES;
    layout->has_mask = body->kind == UAS_STRUCTURE_WITH_OPTIONAL_FIELDS;
    if (layout->has_mask && optional > MAX_OPTIONAL_FIELDS)
        return;
    layout->kind = LAYOUT_STRUCTURE;
    layout->next_pending = resolver->pending;
    resolver->pending = layout;
}

static void classify(layout_resolver *resolver, type_layout *layout, const type_facts *facts)
{
    const type_layout *supertype = layout->supertype;
    layout->name = facts->name;
    layout->is_abstract = facts->is_abstract;
    if (!uas_node_id_is_null(&facts->definition.default_encoding))
        layout->encoding = facts->definition.default_encoding;
    if (facts->has_definition || supertype) {
        layout->definition = facts->has_definition ? facts->definition : supertype->definition;
        layout->index = facts->has_definition ? facts->index : supertype->index;
    }

    if (!supertype) {
        if (facts->has_definition && is_structure(&facts->definition))
            classify_structure(resolver, layout, facts);
    } else if (supertype->type == UAS_TYPE_EXTENSION_OBJECT && supertype->kind != LAYOUT_DECIMAL) {
        classify_structure(resolver, layout, facts);
    } else {
        layout->kind = supertype->kind;
        layout->type = supertype->type;
    }
}

/* Finds or makes a layout, all but its fields. */
static uas_status enter(layout_resolver *resolver, const uas_node_id *id, unsigned depth,
                        const type_layout **result)
{
    const uas_node_id base = uas_numeric_id(0, UAS_ID_BaseDataType);
    if (!id || uas_node_id_is_null(id))
        id = &base;
    if ((*result = id_map_find(&resolver->layouts, id)))
        return UAS_GOOD;
    type_layout *layout = uas_arena_alloc(resolver->arena, sizeof *layout);
    if (!layout)
        return fail_no_memory();
    *layout = (type_layout){.id = *id};
    TRY(uas_arena_keep_node_id(resolver->arena, &layout->id));
    layout->encoding = layout->id;
    TRY(id_map_add(&resolver->layouts, &layout->id));
    *result = layout;
    if (describe_standard(layout))
        return UAS_GOOD;

    type_facts facts = {0};
    const type_source *source = &resolver->source;
    uas_status status = source->describe(source->context, id, resolver->arena, &facts);
    if (status != UAS_GOOD)
        return status == UAS_BAD_DATA_TYPE_ID_UNKNOWN ? UAS_GOOD : status;
    if (!uas_node_id_is_null(&facts.supertype) && depth < MAX_SUPERTYPES) {
        const type_layout *supertype;
        TRY(enter(resolver, &facts.supertype, depth + 1, &supertype));
        /* One in a loop of supertypes has no type yet, so the chain that is kept always ends. */
        if (supertype->type != UAS_TYPE_NULL)
            layout->supertype = supertype;
    }
    classify(resolver, layout, &facts);
    return UAS_GOOD;
}

static uas_status resolve_fields(layout_resolver *resolver, type_layout *layout)
{
    const uas_definition *body = body_definition(layout);
    bool has_subtypes = body->kind == UAS_STRUCTURE_WITH_SUBTYPED_VALUES ||
                        body->kind == UAS_UNION_WITH_SUBTYPED_VALUES;
    layout_field *fields = uas_arena_alloc(resolver->arena, body->field_count * sizeof *fields);
    if (!fields)
        return fail_no_memory();
    for (size_t i = 0; i < body->field_count; i++) {
        const uas_field *field = &body->fields[i];
        const type_layout *of;
        TRY(enter(resolver, &field->data_type, 0, &of));
        bool is_exact = !of->is_abstract && !(has_subtypes && field->is_optional);
        fields[i] = (layout_field){
            .field = field,
            .layout = of,
            .type = is_exact && of->kind == LAYOUT_UNKNOWN ? UAS_TYPE_NULL : of->type,
            .is_embedded = is_exact && of->kind == LAYOUT_STRUCTURE,
            .is_optional = layout->has_mask && field->is_optional,
        };
    }
    layout->fields = fields;
    layout->field_count = body->field_count;
    return UAS_GOOD;
}

uas_status layout_of(layout_resolver *resolver, const uas_node_id *data_type,
                     const type_layout **layout)
{
    uas_status status = enter(resolver, data_type, 0, layout);
    while (status == UAS_GOOD && resolver->pending) {
        type_layout *next = resolver->pending;
        resolver->pending = next->next_pending;
        status = resolve_fields(resolver, next);
    }
    /* What is half made must not be found by a later call. */
    if (status != UAS_GOOD)
        layout_resolver_init(resolver, resolver->source, resolver->arena);
    return status;
}

uas_status layout_of_encoding(layout_resolver *resolver, const uas_node_id *type_id,
                              const type_layout **layout)
{
    uas_node_id data_type;
    const type_source *source = &resolver->source;
    bool is_encoding = source->type_of_encoding(source->context, type_id, &data_type);
    return layout_of(resolver, is_encoding ? &data_type : type_id, layout);
}

bool layout_is_subtype(const type_layout *layout, const type_layout *supertype)
{
    const uas_node_id *wanted = &supertype->id;
    if (uas_node_id_is(wanted, UAS_ID_BaseDataType))
        return true;
    if (uas_node_id_is(wanted, UAS_ID_Number) && layout->kind == LAYOUT_DECIMAL)
        return true;
    for (; layout; layout = layout->supertype) {
        if (uas_node_id_equal(&layout->id, wanted))
            return true;
    }
    return false;
}

bool layout_takes_type(const type_layout *layout, unsigned type)
{
    if (layout->type != UAS_TYPE_VARIANT)
        return layout->type == type || layout->type == UAS_TYPE_NULL;
    builtin_form form = builtins[type].form;
    if (uas_node_id_is(&layout->id, UAS_ID_Integer))
        return form == FORM_SIGNED || form == FORM_VARIANT;
    if (uas_node_id_is(&layout->id, UAS_ID_UInteger))
        return form == FORM_UNSIGNED || form == FORM_VARIANT;
    if (uas_node_id_is(&layout->id, UAS_ID_Number)) /* an ExtensionObject may be a Decimal */
        return form == FORM_SIGNED || form == FORM_UNSIGNED || form == FORM_REAL ||
               form == FORM_EXTENSION_OBJECT || form == FORM_VARIANT;
    return true;
}

short_text layout_name(const type_layout *layout)
{
    return layout->name.length ? excerpt(layout->name) : id_text(&layout->id);
}

uas_status in_field(uas_string name, uas_status status)
{
    /* Far down, the names would push the cause out of the message. */
    if (status == UAS_GOOD || strlen(uas_last_error()) > SHM_MESSAGE_SIZE / 2)
        return status;
    return fail(status, "%s: %s", excerpt(name).text, uas_last_error());
}

uas_status in_element(size_t index, uas_status status)
{
    if (status == UAS_GOOD)
        return status;
    char buffer[32];
    uas_encoder name = uas_encoder_over(buffer, sizeof buffer);
    uas_print(&name, "element %zu", index);
    return in_field((uas_string){buffer, name.size}, status);
}

uas_status layout_find_field(const type_layout *layout, uas_string name, size_t *index)
{
    /* The index says where to start, unless the body has other fields than the definition. */
    const uas_field *indexed =
        layout->index.by_name && body_definition(layout) == &layout->definition
            ? layout_field_named(layout, name)
            : NULL;
    *index = indexed ? (size_t)(indexed - layout->definition.fields) : 0;
    for (; *index < layout->field_count; ++*index) {
        if (uas_string_equal(layout->fields[*index].field->name, name))
            return UAS_GOOD;
    }
    return fail(UAS_BAD_NO_MATCH, "%s has no field \"%s\"; it has %s", layout_name(layout).text,
                excerpt(name).text, list_field_names(body_definition(layout)).text);
}

short_text list_field_names(const uas_definition *definition)
{
    char buffer[3 * sizeof(short_text)];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    for (size_t i = 0; i < definition->field_count && out.size <= sizeof(short_text); i++)
        uas_print(&out, "%s%s", i ? ", " : "", excerpt(definition->fields[i].name).text);
    return excerpt(out.size ? (uas_string){buffer, out.size} : uas_str("none"));
}
