/* A load keeps what its files say, and only warns of the rules that they break. The nodes that were
 * there are owed more: an upgrade that would make one of them break a rule is refused. */
#include "engine/model/rules/checker.h"
#include "engine/model/types/extent.h"
#include "engine/nodeset/upgrade/heir.h"

/* The node that has the NodeId of the child which `parent` is about to get, or 0. */
static uas_status find_clash(heir *work, uas_handle parent, const member *due, uas_handle *holder)
{
    const uas_snapshot *after = work->commit->after;
    if (due->rule != UAS_RULE_MANDATORY)
        return UAS_GOOD;
    const member *old = level_find(&work->before, place_of(&work->before, parent).level, due->name);
    if ((old && old->rule == UAS_RULE_MANDATORY) || is_abstract_member(&work->after, due) ||
        !is_at_home(&work->after, due) ||
        node_child(after, parent, work->standard->hierarchical, due->name))
        return UAS_GOOD;
    const uas_node_id stem = uas_node_id_of(after, parent);
    uas_node_id id;
    TRY(child_node_id(work->memory->arena, &stem, due->name.name, &id));
    uas_find_many(after, &id, 1, holder);
    return UAS_GOOD;
}

/* A refused node is deleted, so that the work can go on to find the others. */
uas_status refuse_clashes(heir *work)
{
    for (size_t i = 0; i < work->reached.count; i++) {
        const uas_handle node = work->reached.items[i];
        if (!(node_class_of(work->commit->after, node) & INSTANCE_CLASSES))
            continue;
        const place place = place_of(&work->after, node);
        const member_list *required = level_required(&work->after, place.level);
        for (size_t j = 0; !place.is_in_type && j < required->count; j++) {
            const uas_qualified_name name = required->items[j]->name;
            uas_handle holder = 0;
            op *deletion = NULL;
            TRY(find_clash(work, node, required->items[j], &holder));
            if (!holder)
                continue;
            TRY(heir_refuse(work, holder,
                            "it has the NodeId that the new Mandatory child %u:%s would get; give "
                            "it that BrowseName, or delete it",
                            name.namespace_index, name_label(name).text));
            TRY(heir_push(work, OP_DELETE_NODE, holder, &deletion));
        }
    }
    return heir_apply(work);
}

typedef struct trial_of_node {
    checker check; /* first, so that it stands for the whole */
    heir *work;
    struct trial_of_node *earlier; /* of the space as it was */
    uas_handle node;               /* that `broken` is known of */
    table broken;                  /* by node and rule */
} trial_of_node;

static uas_status note_old_finding(checker *check, const uas_finding *finding)
{
    trial_of_node *old = (trial_of_node *)check;
    table_mark(old->work->memory, &old->broken, key_of(finding->node, (uintptr_t)finding->rule));
    return UAS_GOOD;
}

static uas_status weigh_finding(checker *check, const uas_finding *finding)
{
    const trial_of_node *now = (trial_of_node *)check;
    trial_of_node *old = now->earlier;
    const uas_handle node = check->subject->node;
    if (old->node != node) {
        old->node = node;
        TRY(check_node(&old->check, node, ON_ANYTHING));
    }
    if (table_get(&old->broken, key_of(finding->node, (uintptr_t)finding->rule)) ||
        is_the_models(now->work, finding->node))
        return UAS_GOOD;
    const char *cause = strstr(finding->message, " breaks rule ");
    if (!cause)
        return heir_refuse(now->work, finding->node, "%s", finding->message);
    return heir_refuse(now->work, finding->node, "it would break%s", cause + strlen(" breaks"));
}

uas_status judge_reached(heir *work)
{
    trial_of_node old = {checker_of(&work->before, note_old_finding), .work = work};
    trial_of_node now = {checker_of(&work->after, weigh_finding), work, .earlier = &old};
    for (size_t i = 0; i < work->reached.count; i++) {
        const uas_handle node = work->reached.items[i];
        if (node_class_of(work->commit->after, node) && !is_the_models(work, node))
            TRY(check_node(&now.check, node, ON_ANYTHING));
    }
    return scratch_status(work->memory);
}
