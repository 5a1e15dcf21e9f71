/* The commit stage that gives instances of DI's types their behaviour, however they were made. It
 * derives from a Variable's place whether it is retained, who serves it and what its default is,
 * and it counts revisions. All that it derives is in the commit, and so is journalled with it. */
#include "engine/devices/locks.h"
#include "engine/devices/rules.h"
#include "engine/drivers/claims.h"
#include "engine/layers.h"

enum {
    REMEMBERED = 8
};

typedef struct device_stage {
    commit *commit;
    di_model di;
    op_list *list;      /* NULL while it is empty */
    node_set unsettled; /* Variables whose place is new */
    node_set revised;   /* nodes whose static data changed */

    /* The latest answers, by a hash of what they are for. */
    struct known_place {
        uas_handle node;
        di_place place;
    } places[REMEMBERED];
    struct known_kind {
        uas_handle type;
        di_kind kind;
    } kinds[REMEMBERED];
} device_stage;

static di_kind kind_of(device_stage *stage, uas_handle node)
{
    uas_handle type = di_object_type(&stage->di, node);
    if (!type)
        return DI_OTHER;
    struct known_kind *known = &stage->kinds[handle_hash(type) % REMEMBERED];
    if (known->type != type)
        *known = (struct known_kind){type, di_kind_of_type(&stage->di, type)};
    return known->kind;
}

/* As di_place_of(). A node that is nothing special has the place of its whole. */
static di_place place_within(device_stage *stage, uas_handle node, unsigned depth)
{
    const di_model *di = &stage->di;
    if (!node || node == di->nodes.objects_folder || depth == MAX_PART_DEPTH)
        return (di_place){0};
    struct known_place *known = &stage->places[node % REMEMBERED];
    if (known->node == node)
        return known->place;
    di_place place;
    di_kind kind = kind_of(stage, node);
    if (kind == DI_OTHER &&
        node_class_of(&di->snapshot, node) & (UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE)) {
        place = place_within(stage, di_whole_of(di, node), depth + 1);
    } else if (kind >= DI_NETWORK &&
               !first_reference(&di->snapshot, node, di->nodes.is_online, UAS_BOTH_DIRECTIONS)) {
        place = place_within(stage, di_whole_of(di, node), depth + 1);
        place.element = node;
        place.is_service = false;
    } else {
        place = di_place_of(di, node);
    }
    *known = (struct known_place){node, place};
    return place;
}

static di_place place_of(device_stage *stage, uas_handle node)
{
    return place_within(stage, node, 0);
}

static uas_status set(device_stage *stage, uas_handle node, uint32_t attribute, uas_variant value)
{
    commit *commit = stage->commit;
    if (!stage->list)
        stage->list = commit_list(commit);
    const node_change *change = commit_change_of(commit, node);
    op_kind kind = attribute == UAS_ATTR_VALUE ? OP_SET_VALUE : OP_SET_ATTRIBUTE;
    op *op = stage->list ? op_list_push(stage->list, kind, change ? change->item : 0) : NULL;
    if (!op)
        return fail_no_memory();
    op->id = uas_node_id_of(commit->after, node);
    if (kind == OP_SET_VALUE)
        op->as.value.value = value;
    else
        op->as.attribute = (uas_attribute_value){attribute, value};
    return uas_arena_keep_node_id(commit->arena, &op->id);
}

static uas_status retain(device_stage *stage, uas_handle variable)
{
    if (node_flag(stage->commit->after, variable, UAS_ATTR_RETAINED))
        return UAS_GOOD;
    return set(stage, variable, UAS_ATTR_RETAINED, uas_boolean(true));
}

/* Whether a Variable's ValueSource is this stage's doing, and no named driver's. */
static bool has_own_source(const shape *shape)
{
    const uas_string source = shape_source(shape);
    return source.data && !source_is_named(source);
}

/* A `source` of 0 makes it an ordinary Variable again. */
static uas_status serve_from(device_stage *stage, uas_handle variable, uas_handle source)
{
    const uas_snapshot *after = stage->commit->after;
    if (source ? di_value_source(&stage->di, variable) == source
               : !has_own_source(node_shape(after, variable)))
        return UAS_GOOD;
    uas_node_id id = uas_node_id_of(after, source);
    uas_variant value = uas_null();
    if (source)
        TRY(uas_variant_make(UAS_TYPE_NODE_ID, &id, stage->commit->arena, &value));
    return set(stage, variable, UAS_ATTR_VALUE_SOURCE, value);
}

static bool has_no_value(const uas_snapshot *snapshot, uas_handle variable)
{
    uas_data_value value;
    return node_value(snapshot, variable, &value) == UAS_GOOD && value.value.type == UAS_TYPE_NULL;
}

static bool is_scalar_of(const uas_snapshot *snapshot, uas_handle variable, uas_type type)
{
    const shape *shape = node_shape(snapshot, variable);
    if (!shape || shape->node_class != UAS_CLASS_VARIABLE)
        return false;
    uas_node_id data_type = shape_data_type(shape);
    return uas_node_id_is(&data_type, type) && shape_get(shape, UAS_ATTR_VALUE_RANK).as.int32 < 0;
}

/* 5.6: what a device does not know of itself is empty, or -1. A NodeSet keeps what it says. */
static uas_status give_default(device_stage *stage, uas_handle property)
{
    static const char empty_text[] = {2, 0, 0, 0, 0};
    const uas_snapshot *after = stage->commit->after;
    if (stage->commit->batch->lenient || !has_no_value(after, property))
        return UAS_GOOD;
    if (is_scalar_of(after, property, UAS_TYPE_STRING))
        return set(stage, property, UAS_ATTR_VALUE, uas_text(""));
    if (is_scalar_of(after, property, UAS_TYPE_LOCALIZED_TEXT))
        return set(stage, property, UAS_ATTR_VALUE,
                   uas_bytes(UAS_TYPE_LOCALIZED_TEXT, (uas_string){empty_text, sizeof empty_text}));
    if (is_scalar_of(after, property, UAS_TYPE_INT32) &&
        di_is_named(&stage->di, property, "RevisionCounter"))
        return set(stage, property, UAS_ATTR_VALUE, uas_int32(-1));
    return UAS_GOOD;
}

static bool is_support_folder(const di_model *di, uas_handle node)
{
    uas_qualified_name name = node_name(&di->snapshot, node);
    return name.namespace_index == di->nodes.index &&
           (uas_string_equal(name.name, uas_str("Documentation")) ||
            uas_string_equal(name.name, uas_str("ProtocolSupport")) ||
            uas_string_equal(name.name, uas_str("DeviceTypeImage")) ||
            uas_string_equal(name.name, uas_str("ImageSet")));
}

/* Properties that describe a Variable, and the standard's own, are the model's and not the
 * device's, so they are left alone. So is what a named driver has. */
static uas_status settle(device_stage *stage, uas_handle variable)
{
    const di_model *di = &stage->di;
    const uas_snapshot *after = &di->snapshot;
    uas_handle whole = di_whole_of(di, variable);
    di_place place = place_of(stage, whole);
    di_kind kind = kind_of(stage, whole);
    const uas_string source = source_in(after, variable);
    if (place.is_in_type || (source.data && source_is_named(source)))
        return UAS_GOOD;
    if (kind == DI_LOCK && lock_property_of(di, variable) != LOCK_PROPERTIES)
        return serve_from(stage, variable, di->nodes.lock_type);

    bool is_property = is_linked_by(after, whole, di->nodes.has_property, variable);
    uint16_t name_space = node_name(after, variable).namespace_index;
    if (place.is_service ||
        (is_property && (name_space == 0 || node_class_of(after, whole) == UAS_CLASS_VARIABLE)))
        return UAS_GOOD;
    if (place.element && is_support_folder(di, whole))
        return retain(stage, variable);
    if (place.is_online)
        return serve_from(stage, variable, place.driven);
    if (node_class_of(stage->commit->before, variable))
        TRY(serve_from(stage, variable, 0));

    bool is_nameplate =
        is_property && name_space == di->nodes.index &&
        (kind == DI_DEVICE || (kind == DI_BLOCK && di_is_named(di, variable, "RevisionCounter")));
    if (is_nameplate)
        TRY(give_default(stage, variable));
    if (is_nameplate || (place.driven && !di_is_named(di, variable, "DeviceHealth")))
        return retain(stage, variable);
    return UAS_GOOD;
}

/* A part that is new has a Reference of its own for each of its parts; an old one brings them. */
static uas_status unsettle(device_stage *stage, uas_handle part, bool with_parts)
{
    if (with_parts)
        return parts_of(&stage->di, part, &stage->unsettled);
    if (node_class_of(stage->commit->after, part) != UAS_CLASS_VARIABLE)
        return UAS_GOOD;
    return node_set_add(&stage->unsettled, part);
}

static uas_status revise(device_stage *stage, uas_handle node)
{
    di_place place = place_of(stage, node);
    if (!place.element || place.is_online || place.is_service || place.is_in_type ||
        !node_class_of(stage->commit->before, node))
        return UAS_GOOD;
    return node_set_add(&stage->revised, node);
}

static uas_status follow_link(device_stage *stage, const link_change *link)
{
    commit *commit = stage->commit;
    const di_model *di = &stage->di;
    const uas_snapshot *with_link = link->added ? commit->after : commit->before;
    if (uas_is_subtype(with_link, link->type, di->nodes.connects_to)) {
        TRY(devices_check_link(di, commit, link));
        TRY(revise(stage, link->source));
        return revise(stage, link->target);
    }
    if (uas_is_subtype(with_link, link->type, di->nodes.is_online)) {
        TRY(devices_check_link(di, commit, link));
        TRY(unsettle(stage, link->source, true));
        return unsettle(stage, link->target, true);
    }

    di_place place = place_of(stage, link->source);
    if (!place.element && !place.is_service && !place.is_configurable)
        return UAS_GOOD;
    const di_model linked = {*with_link, di->nodes};
    if (place.is_in_type || !di_is_part(&linked, link->source, link->type, link->target))
        return UAS_GOOD;
    TRY(devices_check_link(di, commit, link));
    TRY(revise(stage, link->source));
    return unsettle(stage, link->target, node_class_of(commit->before, link->target) != 0);
}

typedef enum relevance {
    NO_PARTS_MATTER,
    OLD_PARTS_MATTER, /* it is new, and gives a new part no behaviour */
    ALL_PARTS_MATTER
} relevance;

/* Which components and Properties of `whole` mean anything here. In a large batch, few do. */
static relevance relevance_of(device_stage *stage, uas_handle whole)
{
    di_place place = place_of(stage, whole);
    if (place.is_in_type || (!place.element && !place.is_service && !place.is_configurable))
        return NO_PARTS_MATTER;
    di_kind kind = kind_of(stage, whole);
    if (place.driven || (kind != DI_OTHER && kind != DI_ELEMENT) ||
        node_class_of(stage->commit->before, whole) || is_support_folder(&stage->di, whole))
        return ALL_PARTS_MATTER;
    return OLD_PARTS_MATTER;
}

static uas_status recheck(device_stage *stage, uas_handle node, uint32_t item)
{
    if (node_class_of(stage->commit->after, node) != UAS_CLASS_OBJECT)
        return UAS_GOOD;
    return devices_check_node(&stage->di, stage->commit, node, item);
}

/* A type that has another supertype may be another kind of element. */
static uas_status recheck_instances(device_stage *stage, uas_handle type, uint32_t item)
{
    const di_model *di = &stage->di;
    const di_model before = {*stage->commit->before, di->nodes};
    if (!node_class_of(&di->snapshot, type) ||
        di_kind_of_type(di, type) == di_kind_of_type(&before, type))
        return UAS_GOOD;
    node_set family = {.arena = stage->commit->arena};
    TRY(node_set_add(&family, type));
    TRY(node_set_close(&family, 0, &di->snapshot, di->nodes.has_subtype, UAS_FORWARD));
    for (size_t i = 0; i < family.count; i++) {
        for (reference_walk walk = walk_references(&di->snapshot, family.nodes[i],
                                                   di->nodes.has_type_definition, UAS_INVERSE);
             walk_next(&walk);)
            TRY(recheck(stage, walk.target, item));
    }
    return UAS_GOOD;
}

static uas_status follow_links(device_stage *stage)
{
    const commit *commit = stage->commit;
    const di_nodes *nodes = &stage->di.nodes;
    uas_handle whole = 0;
    relevance parts = NO_PARTS_MATTER;
    for (size_t i = 0; i < commit->link_count; i++) {
        const link_change *link = &commit->links[i];
        if (link->type == nodes->has_type_definition || link->type == nodes->has_modelling_rule) {
            if (!link->added)
                TRY(recheck(stage, link->source, link->item));
            continue;
        }
        if (!link->added && link->type == nodes->has_subtype)
            TRY(recheck_instances(stage, link->target, link->item));
        if (link->type == nodes->has_component || link->type == nodes->has_property) {
            if (link->source != whole)
                parts = relevance_of(stage, whole = link->source);
            if (parts == NO_PARTS_MATTER ||
                (parts == OLD_PARTS_MATTER && !node_class_of(commit->before, link->target)))
                continue;
        }
        TRY(follow_link(stage, link));
    }
    return UAS_GOOD;
}

static uas_status follow_value(device_stage *stage, const node_change *change)
{
    commit *commit = stage->commit;
    const shape *shape = node_shape(commit->after, change->node);
    if (has_own_source(shape)) {
        if (commit->batch->privileged)
            return UAS_GOOD;
        return commit_complain(commit, change->item,
                               fail(UAS_BAD_NOT_WRITABLE,
                                    "the value of %s comes from a driver or from the space, so a "
                                    "batch cannot set it; write an online value by itself",
                                    label_of(commit->after, change->node).text));
    }
    uas_data_value before, after;
    if (!shape_has(shape, UAS_ATTR_RETAINED) ||
        node_value(commit->before, change->node, &before) != UAS_GOOD ||
        node_value(commit->after, change->node, &after) != UAS_GOOD ||
        uas_variant_equal(&before.value, &after.value) ||
        di_is_named(&stage->di, change->node, "RevisionCounter"))
        return UAS_GOOD;
    return revise(stage, change->node);
}

/* Each commit counts once, for every device and block around what it changed. A counter that says
 * -1, for "not known", starts at 1; one that the commit itself sets is left as it is set. */
static uas_status count_revisions(device_stage *stage)
{
    const di_model *di = &stage->di;
    for (size_t i = 0; i < stage->revised.count; i++) {
        uas_handle node = stage->revised.nodes[i];
        TRY(node_set_add(&stage->revised, di_whole_of(di, node)));
        uas_handle counter =
            di_kind_of(di, node) >= DI_ELEMENT ? di_child(di, node, "RevisionCounter") : 0;
        const node_change *change = counter ? commit_change_of(stage->commit, counter) : NULL;
        uas_data_value count;
        if (!is_scalar_of(&di->snapshot, counter, UAS_TYPE_INT32) ||
            (change && (change->verbs & (UAS_VERB_VALUE_SET | UAS_VERB_NODE_ADDED))) ||
            node_value(&di->snapshot, counter, &count) != UAS_GOOD)
            continue;
        int32_t last = count.value.type == UAS_TYPE_INT32 ? count.value.as.int32 : 0;
        TRY(set(stage, counter, UAS_ATTR_VALUE,
                uas_int32(last > 0 && last < INT32_MAX ? last + 1 : 1)));
    }
    return UAS_GOOD;
}

/* The two Properties that the host itself has. */
static uas_status welcome_model(device_stage *stage)
{
    const di_model *di = &stage->di;
    uas_handle access = di_node(di, UAS_DI_DeviceTopology_OnlineAccess);
    uas_handle timeout = di_node(di, UAS_DI_MaxInactiveLockTime);
    if (node_class_of(&di->snapshot, access) == UAS_CLASS_VARIABLE)
        TRY(serve_from(stage, access, di_node(di, UAS_DI_DeviceTopology)));
    if (node_class_of(&di->snapshot, timeout) != UAS_CLASS_VARIABLE)
        return UAS_GOOD;
    if (has_no_value(&di->snapshot, timeout))
        TRY(set(stage, timeout, UAS_ATTR_VALUE, uas_double(DEFAULT_LOCK_MILLISECONDS)));
    return retain(stage, timeout);
}

static uas_status derive(device_stage *stage)
{
    commit *commit = stage->commit;
    if (!node_class_of(commit->before, stage->di.nodes.element_type))
        TRY(welcome_model(stage));
    TRY(follow_links(stage));
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if ((change->verbs & UAS_VERB_VALUE_SET) && change->node &&
            change->node == change->old_node)
            TRY(follow_value(stage, change));
        if (change->attributes & ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME))
            TRY(recheck(stage, change->node, change->item));
    }
    for (size_t i = 0; i < stage->unsettled.count; i++) {
        if (node_class_of(commit->after, stage->unsettled.nodes[i]) == UAS_CLASS_VARIABLE)
            TRY(settle(stage, stage->unsettled.nodes[i]));
    }
    TRY(count_revisions(stage));
    return stage->list ? store_apply(commit, stage->list, 1) : UAS_GOOD;
}

uas_status devices_stage(commit *commit)
{
    device_stage stage;
    if (!di_open(commit->after, &stage.di))
        return UAS_GOOD;
    stage.commit = commit;
    stage.list = NULL;
    stage.unsettled = stage.revised = (node_set){.arena = commit->arena};
    for (size_t i = 0; i < REMEMBERED; i++)
        stage.places[i].node = stage.kinds[i].type = 0;

    di_host host;
    bool is_near_lock = false;
    if (host_find(commit->space, &host) && shm_claims_count(&host.locks) > 0)
        TRY(locks_admit_commit(&stage.di, &host, commit, &is_near_lock));
    TRY(derive(&stage));
    return is_near_lock ? locks_follow_commit(&stage.di, &host, commit) : UAS_GOOD;
}
