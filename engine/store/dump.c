/* Turning a snapshot back into operations, in the order that restores fastest and leaves the least
 * to be patched up: URIs and meta entries; the ReferenceTypes and the tree of DataTypes, which all
 * else is resolved against; the other nodes that have a tree of links, and their References; the
 * leaves; and ModelParents. A node comes with the References from its parent and to its type
 * definition wherever it can, since restore.c has a short way for that. */
#include <stdlib.h>

#include "engine/store/apply/work.h"
#include "engine/store/query.h"

static_assert(LINK_CODE_SHIFT == 49, "checkpoints store an `order` as it is");

/* The References that come with a node. */
typedef struct birth {
    uint64_t key;  /* of the link from its parent, or 0 if it comes without */
    uint32_t type; /* the slot of its type definition, if that link has the same order; else 0 */
} birth;

typedef struct dump {
    const uas_snapshot *snapshot;
    uas_status (*emit)(void *context, const op *op);
    void *context;
    uas_arena arena; /* of the templates and ModelParents */
    word_map position_of_template;
    VECTOR(struct known_template *) templates;
    struct known_template *last;
    word_vector inner;    /* the slots of nodes and ghosts that are not leaves */
    VECTOR(birth) births; /* of those among them that come with their parent */
    word_map birth_of_slot;
} dump;

struct known_template {
    node_template template;
    shm_ref shape;
    uint32_t code;
    uint32_t type;
    struct known_template *next; /* with the same shape and type */
};

static uas_status dump_tables(dump *dump)
{
    for (uint32_t table = URI_NAMESPACES; table <= URI_SERVERS; table++) {
        uas_variant uris = uri_table(dump->snapshot, table);
        uas_decoder in = uas_decoder_of(uris.as.data, uris.size);
        for (uint32_t i = 0; i < uris.count; i++)
            TRY(dump->emit(dump->context,
                           &(op){OP_ADD_URI, .as.uri = {table, i, uas_decode_string(&in)}}));
    }
    op set = {.kind = OP_SET_META};
    for (size_t i = 0; meta_entry(dump->snapshot, i, &set.as.meta.key, &set.as.meta.value); i++) {
        if (!meta_key_is_the_stores(set.as.meta.key))
            TRY(dump->emit(dump->context, &set));
    }
    return UAS_GOOD;
}

static uas_node_id id_of_code(const uas_snapshot *snapshot, uint32_t code)
{
    return id_at(snapshot, slot_of(find_code(snapshot, code).handle));
}

static birth birth_of(const dump *dump, found node)
{
    if (links_are_inline(node.record))
        return (birth){node.record->links & ~LINK_INVERSE, node.record->type};
    uint32_t position = map_get(&dump->birth_of_slot, slot_of(node.handle));
    return position == NO_POSITION ? (birth){0} : dump->births.items[position];
}

/* Makes `last` the template of a record. */
static uas_status find_template(dump *dump, const struct record *record, birth birth)
{
    uint32_t code = key_code(birth.key), type = birth.type;
    const struct known_template *last = dump->last;
    if (last && last->shape == record->shape && last->code == code && last->type == type)
        return UAS_GOOD;
    uint64_t key = (uint64_t)record->shape << 32 | type;
    uint32_t position = map_get(&dump->position_of_template, key);
    if (position == NO_POSITION) {
        position = (uint32_t)dump->templates.count;
        VECTOR_PUSH(&dump->templates, NULL);
        TRY(map_put(&dump->position_of_template, key, position));
    }
    struct known_template **first = &dump->templates.items[position];
    for (dump->last = *first; dump->last; dump->last = dump->last->next) {
        if (dump->last->code == code)
            return UAS_GOOD;
    }
    if (!(dump->last = uas_arena_alloc(&dump->arena, sizeof *dump->last)))
        return fail_no_memory();
    *dump->last = (struct known_template){
        {.shape = shape_of(dump->snapshot, record)}, record->shape, code, type, *first};
    if (code)
        dump->last->template.reference_type = id_of_code(dump->snapshot, code);
    if (type)
        dump->last->template.type_definition = id_at(dump->snapshot, type);
    *first = dump->last;
    return UAS_GOOD;
}

static uas_status dump_node(dump *dump, found node)
{
    const uas_snapshot *snapshot = dump->snapshot;
    const struct record *record = node.record;
    birth birth = birth_of(dump, node);
    TRY(find_template(dump, record, birth));
    op add = {OP_ADD_NODE, .id = id_at(snapshot, slot_of(node.handle)),
              .as.node = {name_of(snapshot, record), &dump->last->template,
                          .version = version_of(snapshot, slot_of(node.handle), record)}};
    uas_node_id parent;
    uas_data_value value;
    if (birth.key) {
        parent = id_at(snapshot, record->parent);
        add.as.node.parent = &parent;
        add.as.node.order = birth.key;
    } else if (class_of(snapshot, record) == UAS_CLASS_REFERENCE_TYPE) {
        add.as.node.order = link_key(lineage_of(snapshot, record)->code, false, 0);
    }
    if (node_value(snapshot, node.handle, &value) == UAS_GOOD)
        add.as.node.value = &value;
    return dump->emit(dump->context, &add);
}

static bool is_of(const dump *dump, const struct record *record, uint32_t node_classes)
{
    return (class_of(dump->snapshot, record) & node_classes) != 0;
}

static uas_status dump_reference_type(dump *dump, found node)
{
    return is_of(dump, node.record, UAS_CLASS_REFERENCE_TYPE) ? dump_node(dump, node) : UAS_GOOD;
}

static uas_status dump_data_type(dump *dump, found node)
{
    return is_of(dump, node.record, UAS_CLASS_DATA_TYPE) ? dump_node(dump, node) : UAS_GOOD;
}

static uas_status dump_parentless_node(dump *dump, found node)
{
    bool is_left =
        is_of(dump, node.record, ~(uint32_t)(UAS_CLASS_REFERENCE_TYPE | UAS_CLASS_DATA_TYPE));
    return is_left && !birth_of(dump, node).key ? dump_node(dump, node) : UAS_GOOD;
}

static uas_status dump_node_with_parent(dump *dump, found node)
{
    return birth_of(dump, node).key ? dump_node(dump, node) : UAS_GOOD;
}

static bool comes_with_a_node(const dump *dump, found source, uint64_t key, found target)
{
    if (key_code(key) != CODE_TYPE_DEFINITION)
        return target.record->parent == slot_of(source.handle) && birth_of(dump, target).key == key;
    return birth_of(dump, source).type == slot_of(target.handle);
}

/* The forward run that begins with `key`: either what belongs to the tree of DataTypes, or the
 * rest. */
static uas_status dump_run(dump *dump, found node, uint64_t key, bool of_data_types)
{
    const uas_snapshot *snapshot = dump->snapshot;
    bool has_subtypes =
        key_code(key) == CODE_SUBTYPE && is_of(dump, node.record, UAS_CLASS_DATA_TYPE);
    if (of_data_types && !has_subtypes)
        return UAS_GOOD;
    op add = {OP_ADD_REFERENCE, .id = id_at(snapshot, slot_of(node.handle)),
              .as.reference.type = id_of_code(snapshot, key_code(key))};
    link_cursor cursor;
    FOR_LINKS(cursor, snapshot, node.record, key, after_run(key)) {
        found target = find_slot(snapshot, link_slot(cursor.at));
        if (comes_with_a_node(dump, node, cursor.at->high, target) ||
            (has_subtypes && is_of(dump, target.record, UAS_CLASS_DATA_TYPE)) != of_data_types)
            continue;
        add.as.reference.target = id_at(snapshot, link_slot(cursor.at));
        add.as.reference.order = cursor.at->high;
        TRY(dump->emit(dump->context, &add));
    }
    return UAS_GOOD;
}

static uas_status dump_runs(dump *dump, found node, bool of_data_types)
{
    link_cursor cursor;
    for (uint64_t key = 0; links_from(dump->snapshot, node.record, key, &cursor);
         key = after_run(key)) {
        key = cursor.at->high;
        if (!(key & LINK_INVERSE))
            TRY(dump_run(dump, node, key, of_data_types));
    }
    return UAS_GOOD;
}

static uas_status dump_data_type_references(dump *dump, found node)
{
    return is_of(dump, node.record, UAS_CLASS_DATA_TYPE) ? dump_runs(dump, node, true) : UAS_GOOD;
}

static uas_status dump_other_references(dump *dump, found node)
{
    return dump_runs(dump, node, false);
}

static uas_status dump_model_parent(dump *dump, found node)
{
    if (!node.record->parent || birth_of(dump, node).key)
        return UAS_GOOD;
    op set = {OP_SET_ATTRIBUTE, .id = id_at(dump->snapshot, slot_of(node.handle)),
              .as.attribute.attribute = UAS_ATTR_MODEL_PARENT};
    uas_node_id parent = id_at(dump->snapshot, node.record->parent);
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &parent, &dump->arena, &set.as.attribute.value));
    return dump->emit(dump->context, &set);
}

/* Its parent must be restored before it, which a lower slot makes sure of. */
static birth find_birth(const dump *dump, found node)
{
    const uas_snapshot *snapshot = dump->snapshot;
    const struct record *record = node.record;
    if (!is_of(dump, record, NON_TYPE_CLASSES) || record->parent - 1 >= slot_of(node.handle))
        return (birth){0};
    const struct record *parent = find_slot(snapshot, record->parent).record;
    uint64_t key = parent ? links_find(snapshot, parent, 0, slot_of(node.handle)) : 0;
    if (key_code(key) < CODE_FIRST_FREE)
        return (birth){0};
    uint64_t to_type = link_key(CODE_TYPE_DEFINITION, false, key & LINK_ORDER_MASK);
    const struct record *type = record->type ? find_slot(snapshot, record->type).record : NULL;
    bool has_type = type && is_of(dump, type, TYPE_CLASSES) &&
                    links_find(snapshot, record, CODE_TYPE_DEFINITION, record->type) == to_type;
    return (birth){key, has_type ? record->type : 0};
}

static uas_status list_inner(dump *dump, found node)
{
    if (links_are_inline(node.record))
        return UAS_GOOD;
    VECTOR_PUSH(&dump->inner, slot_of(node.handle));
    birth birth = find_birth(dump, node);
    if (!birth.key)
        return UAS_GOOD;
    VECTOR_PUSH(&dump->births, birth);
    return map_put(&dump->birth_of_slot, slot_of(node.handle), (uint32_t)dump->births.count - 1);
}

static uas_status dump_leaf(dump *dump, found node)
{
    return links_are_inline(node.record) ? dump_node(dump, node) : UAS_GOOD;
}

typedef uas_status visitor(dump *dump, found node);

static uas_status visit_all(dump *dump, visitor *visit)
{
    FOR_SLOTS(slot, dump->snapshot)
    {
        found node = find_slot(dump->snapshot, slot);
        if (node.record)
            TRY(visit(dump, node));
    }
    return UAS_GOOD;
}

static uas_status visit_inner(dump *dump, visitor *visit)
{
    for (size_t i = 0; i < dump->inner.count; i++)
        TRY(visit(dump, find_slot(dump->snapshot, dump->inner.items[i])));
    return UAS_GOOD;
}

static uas_status dump_all(dump *dump)
{
    TRY(dump_tables(dump));
    TRY(visit_all(dump, list_inner));
    TRY(visit_inner(dump, dump_reference_type));
    TRY(visit_inner(dump, dump_data_type));
    TRY(visit_inner(dump, dump_data_type_references));
    TRY(visit_inner(dump, dump_parentless_node));
    TRY(visit_inner(dump, dump_node_with_parent));
    TRY(visit_inner(dump, dump_other_references));
    TRY(visit_all(dump, dump_leaf));
    return visit_inner(dump, dump_model_parent);
}

uas_status store_dump(const uas_snapshot *snapshot, uas_status (*emit)(void *context, const op *op),
                      void *context)
{
    dump dump = {.snapshot = snapshot, .emit = emit, .context = context};
    uas_status status = dump_all(&dump);
    uas_arena_free(&dump.arena);
    map_free(&dump.position_of_template);
    free(dump.templates.items);
    free(dump.inner.items);
    free(dump.births.items);
    map_free(&dump.birth_of_slot);
    return status;
}
