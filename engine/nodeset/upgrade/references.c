/* A Reference goes only if the old files had it and the new ones do not. Those that other models or
 * the plant added stay. */
#include <uaspace/node_ids.h>

#include "engine/nodeset/upgrade/difference.h"
#include "engine/store/query.h"

typedef struct triple {
    uas_node_id source;
    uas_node_id type;
    uas_node_id target;
} triple;

static uint64_t digest_of(const triple *link)
{
    return digest_of_reference(&link->source, &link->type, &link->target);
}

static bool is_among(const word_map *set, uint64_t digest)
{
    return map_get(set, digest) != NO_POSITION;
}

static uas_status add_to(word_map *set, uint64_t digest)
{
    return is_among(set, digest) ? UAS_GOOD : map_put(set, digest, 0);
}

static size_t references_of(const op *added, triple links[2])
{
    size_t count = 0;
    if (added->kind == OP_ADD_REFERENCE)
        links[count++] = (triple){added->id, added->as.reference.type, added->as.reference.target};
    if (added->kind != OP_ADD_NODE)
        return count;
    const node_template *template = added->as.node.template;
    if (added->as.node.parent)
        links[count++] = (triple){*added->as.node.parent, template->reference_type, added->id};
    if (!uas_node_id_is_null(&template->type_definition))
        links[count++] = (triple){added->id, uas_numeric_id(0, UAS_ID_HasTypeDefinition),
                                  template->type_definition};
    return count;
}

uas_status want_references(difference *work, const op *added)
{
    triple links[2];
    for (size_t i = 0, count = references_of(added, links); i < count; i++)
        TRY(add_to(&work->wanted, digest_of(&links[i])));
    return UAS_GOOD;
}

static const uas_node_id *removed_end(const difference *work, const triple *link)
{
    if (is_among(&work->removed, digest_of_id(&link->source)))
        return &link->source;
    return is_among(&work->removed, digest_of_id(&link->target)) ? &link->target : NULL;
}

static uas_status warn_of_removed(const difference *work, uint32_t item, const uas_node_id *id)
{
    load_file *file = file_of_item(work->job, item);
    return load_warn(work->job, file, item - file->plan.first_item, UAS_BAD_NODE_ID_UNKNOWN,
                     "the new version of its model does not have %s; the Reference is left out",
                     id_text(id).text);
}

uas_status add_missing_references(difference *work, const op *added)
{
    triple links[2];
    for (size_t i = 0, count = references_of(added, links); i < count; i++) {
        const triple *link = &links[i];
        const uas_node_id *gone = removed_end(work, link);
        if (gone)
            TRY(warn_of_removed(work, added->item, gone));
        if (gone || is_among(&work->present, digest_of(link)))
            continue;
        op *add = NULL;
        TRY(difference_push(work, OP_ADD_REFERENCE, added->item,
                            upgrade_at(work, &link->source) ? &link->source : &link->target, &add));
        add->id = link->source;
        add->as.reference.type = link->type;
        add->as.reference.target = link->target;
    }
    return UAS_GOOD;
}

bool is_replaced(const difference *work, uas_handle node)
{
    const uint32_t node_class = node_class_of(work->snapshot, node);
    const uas_node_id id = uas_node_id_of(work->snapshot, node);
    const plan_node *planned =
        node_class && upgrade_at(work, &id) ? plan_find(work->job, &id) : NULL;
    return planned && planned->source->node_class != node_class;
}

/* Without digests, only what describes the model is taken to be from its files. */
static bool seems_the_models(const difference *work, uas_handle node, const reference_walk *walk,
                             const model_upgrade *model)
{
    const uas_snapshot *snapshot = work->snapshot;
    const uas_node_id other = uas_node_id_of(snapshot, walk->target);
    if (upgrade_at(work, &other) == model)
        return plan_find(work->job, &other) &&
               node_is_definition(snapshot, walk->is_forward ? node : walk->target);
    return other.kind != ID_REMOTE && other.namespace_index != 1 &&
           model_uses(&model->old, uas_namespace_uri(snapshot, other.namespace_index)) &&
           node_is_definition(snapshot, node) &&
           (walk->is_forward || walk->type == uas_standard_node(snapshot, UAS_ID_HasSubtype));
}

static bool was_in_files(const difference *work, uas_handle node, const reference_walk *walk,
                         const triple *link)
{
    const model_upgrade *model = upgrade_at(work, walk->is_forward ? &link->source : &link->target);
    if (walk->is_forward ? uas_node_id_is(&link->type, UAS_ID_HasTypeDefinition)
                         : walk->target == node_model_parent(work->snapshot, node))
        return true;
    return model->has_contents ? is_among(&work->old.references, digest_of(link))
                               : seems_the_models(work, node, walk, model);
}

static uas_status cut(difference *work, const uas_node_id *own, triple link, uint32_t item)
{
    uas_arena *arena = &work->job->plan.arena;
    TRY(uas_arena_keep_node_id(arena, &link.type));
    uas_node_id *ends[] = {&link.source, &link.target};
    for (size_t i = 0; i < 2; i++) {
        if (ends[i]->kind == ID_REMOTE)
            TRY(uas_arena_keep_string(arena, &ends[i]->as.string));
        else
            TRY(uas_arena_keep_node_id(arena, ends[i]));
    }
    op *deletion = NULL;
    TRY(difference_push(work, OP_DELETE_REFERENCE, item, own, &deletion));
    deletion->id = link.source;
    deletion->as.reference.type = link.type;
    deletion->as.reference.target = link.target;
    return UAS_GOOD;
}

/* A node that gets another NodeClass is deleted and added. It must take no other node along. */
static uas_status free_replaced(difference *work, uas_handle node, const reference_walk *walk,
                                const triple *link, uint32_t item)
{
    const uas_node_id *own = walk->is_forward ? &link->source : &link->target;
    const uas_node_id *other = walk->is_forward ? &link->target : &link->source;
    if (node_class_of(work->snapshot, walk->target) && !upgrade_at(work, other) &&
        !is_among(&work->wanted, digest_of(link)) && !was_in_files(work, node, walk, link))
        return difference_refuse(work, walk->target,
                                 "it has a Reference with a node that gets another NodeClass");
    return walk->is_forward ? cut(work, own, *link, item) : UAS_GOOD;
}

static uas_status differ_in_reference(difference *work, uas_handle node, const reference_walk *walk,
                                      const triple *link, uint32_t item)
{
    const uas_node_id *own = walk->is_forward ? &link->source : &link->target;
    const triple reverse = {link->target, link->type, link->source};
    const shape *type = node_shape(work->snapshot, walk->type);
    const bool is_symmetric = type && shape_get(type, UAS_ATTR_SYMMETRIC).as.boolean;
    if (is_among(&work->wanted, digest_of(link)) ||
        (is_symmetric && is_among(&work->wanted, digest_of(&reverse)))) {
        if (is_replaced(work, walk->target))
            return UAS_GOOD;
        TRY(add_to(&work->present, digest_of(link)));
        return is_symmetric ? add_to(&work->present, digest_of(&reverse)) : UAS_GOOD;
    }
    /* A node that goes is only cut from its parents here, so that its type stops declaring it. */
    if (!plan_find(work->job, own) &&
        (walk->is_forward || uas_node_id_is(&link->type, UAS_ID_HasSubtype) ||
         (upgrade_at(work, &link->source) && !plan_find(work->job, &link->source))))
        return UAS_GOOD;
    const bool leads_to_removed = !plan_find(work->job, own) && plan_find(work->job, &link->source);
    const bool goes_with_its_type = walk->is_forward && !plan_find(work->job, &link->target) &&
                                    uas_node_id_is(&link->type, UAS_ID_HasSubtype);
    if (goes_with_its_type || !(leads_to_removed || was_in_files(work, node, walk, link)))
        return UAS_GOOD;
    return cut(work, own, *link, item);
}

uas_status differ_in_references(difference *work, uas_handle node, uint32_t item)
{
    const uas_snapshot *snapshot = work->snapshot;
    const uas_handle has_type_definition = uas_standard_node(snapshot, UAS_ID_HasTypeDefinition);
    const uas_node_id own = uas_node_id_of(snapshot, node);
    const bool replaced = is_replaced(work, node);
    for (reference_walk walk = walk_references(snapshot, node, 0, UAS_BOTH_DIRECTIONS);
         walk_next(&walk);) {
        if (!walk.is_forward && walk.type == has_type_definition && !replaced)
            continue; /* that is the instance's to say */
        const uas_node_id other = uas_node_id_of(snapshot, walk.target);
        const triple link = {walk.is_forward ? own : other, uas_node_id_of(snapshot, walk.type),
                             walk.is_forward ? other : own};
        TRY(replaced ? free_replaced(work, node, &walk, &link, item)
                     : differ_in_reference(work, node, &walk, &link, item));
    }
    return UAS_GOOD;
}
