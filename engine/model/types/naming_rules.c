/* A NamingRule changes by its value, by its name, or by a Reference of its ModellingRule. */
#include "engine/model/types/naming_rules.h"

#include "engine/store/names.h"

static void note_if_changed(model_work *work, uas_handle rule, uint32_t item)
{
    commit *commit = work->commit;
    const standard_nodes *standard = &work->layer->standard;
    if (!first_reference(commit->after, rule, standard->has_modelling_rule, UAS_INVERSE) ||
        modelling_rule_of(commit->before, standard, rule) ==
            modelling_rule_of(commit->after, standard, rule))
        return;
    PUSH(&work->memory, &work->changed_rules, (node_of_item){rule, item});
    commit_note_changed_types(commit);
}

static bool is_modelling_rule(const model_work *work, uas_handle node)
{
    const uas_snapshot *after = work->commit->after;
    const standard_nodes *standard = &work->layer->standard;
    const uas_handle type = node_type_definition(after, node);
    return type && !is_bare_type(standard, type) &&
           uas_is_subtype(after, type, standard->modelling_rule_type);
}

void find_changed_rules(model_work *work)
{
    const commit *commit = work->commit;
    const standard_nodes *standard = &work->layer->standard;
    const uint64_t renaming = ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME);
    for (size_t at = 0; at < commit->change_count; at++) {
        const node_change *change = &commit->changes[at];
        if (!change->old_node || !change->node)
            continue;
        if (change->verbs & (UAS_VERB_REFERENCE_ADDED | UAS_VERB_REFERENCE_DELETED) &&
            is_modelling_rule(work, change->node))
            note_if_changed(work, change->node, change->item);
        if (!(change->attributes & renaming) &&
            !(change->attributes & ATTRIBUTE_BIT(UAS_ATTR_VALUE) &&
              name_is_naming_rule(node_name(commit->after, change->node))))
            continue;
        for (reference_walk walk =
                 walk_references(commit->after, change->node, standard->has_property, UAS_INVERSE);
             walk_next(&walk);)
            note_if_changed(work, walk.target, change->item);
    }
}
