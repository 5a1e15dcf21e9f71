/* Each type is worked out once, as the batch will leave it, and supertypes first. */
#include "engine/model/types/inheritance.h"

#include <uaspace/node_ids.h>

#include "engine/types/datatype.h"

#define INHERITED                                                                                  \
    (ATTRIBUTE_BIT(UAS_ATTR_DESCRIPTION) | ATTRIBUTE_BIT(UAS_ATTR_WRITE_MASK) |                    \
     ATTRIBUTE_BIT(UAS_ATTR_ROLE_PERMISSIONS) | ATTRIBUTE_BIT(UAS_ATTR_ACCESS_RESTRICTIONS) |      \
     ON_VALUE_FORM)

/* A new type, or the supertype of one. */
typedef struct estate {
    op *added;      /* NULL if the type is in the space */
    uint64_t given; /* the ATTRIBUTE_BIT() of each that the batch gives it */
    VECTOR(const op *) settings;
    bool is_settled;
    const shape *shape; /* NULL if there is no such type, or it is its own supertype */
    uas_variant value;
} estate;

typedef struct probate {
    scratch *memory;
    const uas_snapshot *before;
    table estates; /* by NodeId */
} probate;

static estate *estate_of(probate *all, const uas_node_id *id)
{
    void **slot = table_slot(all->memory, &all->estates, key_of_id(id));
    if (!*slot)
        *slot = scratch_alloc(all->memory, sizeof(estate));
    return *slot;
}

static const uas_node_id *supertype_of(const op *added)
{
    const uas_node_id *by = &added->as.node.template->reference_type;
    return uas_node_id_is_null(by) || uas_node_id_is(by, UAS_ID_HasSubtype) ? added->as.node.parent
                                                                            : NULL;
}

/* A type is a scalar unless it says otherwise, or its supertype does not allow that. */
static uint64_t inherited_by(const estate *heir, const shape *own, const shape *from)
{
    uint64_t wanted = INHERITED & ~heir->given;
    const int32_t their_rank = shape_get(from, UAS_ATTR_VALUE_RANK).as.int32;
    if (rank_is_within(UAS_RANK_SCALAR, their_rank))
        wanted &= ~ATTRIBUTE_BIT(UAS_ATTR_VALUE_RANK);
    if (!(wanted & ATTRIBUTE_BIT(UAS_ATTR_VALUE_RANK)) &&
        shape_get(own, UAS_ATTR_VALUE_RANK).as.int32 != their_rank)
        wanted &= ~ATTRIBUTE_BIT(UAS_ATTR_ARRAY_DIMENSIONS);
    return wanted;
}

/* A setting that is wrong is left to the store, which blames its item. */
static void apply_settings(probate *all, estate *type)
{
    for (size_t i = 0; i < type->settings.count; i++) {
        const op *setting = type->settings.items[i];
        const shape *changed;
        if (setting->kind == OP_SET_VALUE)
            type->value = setting->as.value.value;
        else if (ATTRIBUTE_BIT(setting->as.attribute.attribute) & INHERITED &&
                 shape_build(all->memory->arena, type->shape->node_class, type->shape,
                             &setting->as.attribute, 1, &changed) == UAS_GOOD)
            type->shape = changed;
    }
}

static uas_status inherit_shape(probate *all, estate *heir, const shape *from)
{
    node_template template = *heir->added->as.node.template;
    const uint64_t wanted = inherited_by(heir, heir->shape, from);
    uas_attribute_value attributes[64];
    size_t count = 0;
    for (size_t i = 0, total = shape_list(from, attributes); i < total; i++) {
        if (wanted & ATTRIBUTE_BIT(attributes[i].attribute))
            attributes[count++] = attributes[i];
    }
    if (count == 0)
        return UAS_GOOD;
    uas_arena *arena = all->memory->arena;
    TRY(shape_build(arena, from->node_class, template.shape, attributes, count, &template.shape));
    TRY(shape_build(arena, from->node_class, heir->shape, attributes, count, &heir->shape));
    heir->added->as.node.template = scratch_copy(all->memory, &template, sizeof template);
    return scratch_status(all->memory);
}

/* Whether the supertype's value is one that the subtype can hold. */
static bool can_hold(const probate *all, const shape *own, const estate *from)
{
    const value_form form = value_form_of(all->before, own);
    const uas_node_id ours = shape_data_type(own);
    const uas_node_id theirs = shape_data_type(from->shape);
    if (!form.data_type && !uas_node_id_equal(&ours, &theirs))
        return false; /* the DataType is new, and so cannot be asked yet */
    return value_fits(all->before, form.data_type, form.rank, &form.dimensions, &from->value) ==
               UAS_GOOD &&
           (!form.data_type ||
            datatype_check_value(all->before, form.data_type, &from->value) == UAS_GOOD);
}

static uas_status inherit_value(probate *all, estate *heir, const estate *from)
{
    if (heir->given & ATTRIBUTE_BIT(UAS_ATTR_VALUE) || from->value.type == UAS_TYPE_NULL ||
        !can_hold(all, heir->shape, from))
        return UAS_GOOD;
    heir->value = from->value;
    heir->added->as.node.value =
        scratch_copy(all->memory, &(uas_data_value){.value = from->value}, sizeof(uas_data_value));
    return scratch_status(all->memory);
}

static uas_status read_existing(probate *all, const uas_node_id *id, estate *type)
{
    uas_handle node = 0;
    uas_data_value stored;
    uas_find_many(all->before, id, 1, &node);
    if (!(node_class_of(all->before, node) & DEFINITION_CLASSES))
        return UAS_GOOD;
    type->shape = node_shape(all->before, node);
    if (type->shape->node_class == UAS_CLASS_VARIABLE_TYPE &&
        node_value(all->before, node, &stored) == UAS_GOOD) {
        type->value = stored.value;
        TRY(uas_arena_keep_variant(all->memory->arena, &type->value));
    }
    apply_settings(all, type);
    return UAS_GOOD;
}

static uas_status settle(probate *all, const uas_node_id *id, int depth, const estate **settled)
{
    estate *type = table_get(&all->estates, key_of_id(id));
    *settled = type;
    if (type->is_settled || depth > MAX_TYPE_DEPTH)
        return UAS_GOOD;
    type->is_settled = true;
    if (!type->added)
        return read_existing(all, id, type);

    const uas_node_id *supertype = supertype_of(type->added);
    const estate *from = NULL;
    if (supertype)
        TRY(settle(all, supertype, depth + 1, &from));
    const shape *their_shape = from ? from->shape : NULL;
    type->shape = type->added->as.node.template->shape;
    if (type->added->as.node.value)
        type->value = type->added->as.node.value->value;
    apply_settings(all, type);
    if (!their_shape || their_shape->node_class != type->shape->node_class)
        return UAS_GOOD;
    TRY(inherit_shape(all, type, their_shape));
    return inherit_value(all, type, from);
}

/* `heirs` and `items` are both in the order of the batch's items. */
static uas_status find_heirs(probate *all, const batch_heir *heirs, op_list *items)
{
    for (op *op = items->ops; op < items->ops + items->count; op++) {
        while (heirs && heirs->item < op->item)
            heirs = heirs->next;
        if (!heirs || heirs->item != op->item || op->kind != OP_ADD_NODE ||
            !(op->as.node.template->shape->node_class & DEFINITION_CLASSES))
            continue;
        estate *heir = estate_of(all, &op->id);
        if (!heir || (supertype_of(op) && !estate_of(all, supertype_of(op))))
            return fail_no_memory();
        if (!heir->added)
            *heir = (estate){op, .given = heirs->given};
    }
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        bool is_value = op->kind == OP_SET_VALUE;
        estate *type = is_value || op->kind == OP_SET_ATTRIBUTE
                           ? table_get(&all->estates, key_of_id(&op->id))
                           : NULL;
        if (!type)
            continue;
        type->given |= ATTRIBUTE_BIT(is_value ? UAS_ATTR_VALUE : op->as.attribute.attribute);
        PUSH(all->memory, &type->settings, op);
    }
    return scratch_status(all->memory);
}

uas_status inherit_attributes(model_work *work)
{
    probate all = {&work->memory, work->commit->before, {0}};
    op_list *items = scratch_copy(&work->memory, work->items, sizeof *items);
    if (!items ||
        !(items->ops = scratch_copy(&work->memory, items->ops, items->count * sizeof *items->ops)))
        return fail_no_memory();
    TRY(find_heirs(&all, work->commit->batch->heirs, items));
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        const estate *settled;
        if (op->kind == OP_ADD_NODE &&
            op->as.node.template->shape->node_class & DEFINITION_CLASSES &&
            table_get(&all.estates, key_of_id(&op->id)))
            TRY(settle(&all, &op->id, 0, &settled));
    }
    work->items = items;
    return UAS_GOOD;
}
