/* The steps of a load, read from what its commit has really done, and its refusals. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "engine/model/access/caller.h"
#include "engine/nodeset/upgrade/heir.h"
#include "engine/store/containers.h"
#include "engine/types/lexical.h"

enum {
    LONGEST_PATH = 64
};

/* As the command line takes it, if the node hangs from the Root or from a type. */
static void print_path(uas_encoder *out, const uas_snapshot *snapshot, uas_handle node)
{
    const uas_handle root = uas_standard_node(snapshot, UAS_ID_RootFolder);
    const uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    uas_qualified_name names[LONGEST_PATH];
    size_t count = 0;
    while (node != root && node_class_of(snapshot, node) && count < LONGEST_PATH) {
        names[count++] = node_name(snapshot, node);
        if (node_class_of(snapshot, node) & TYPE_CLASSES)
            break;
        const uas_handle parent = node_model_parent(snapshot, node);
        node = parent ? parent : first_reference(snapshot, node, hierarchical, UAS_INVERSE);
    }
    for (bool has_slash = node == root; count > 0; has_slash = true) {
        print_text(out, has_slash ? "/" : "");
        uas_print_path_step(out, &names[--count], false);
    }
}

static uas_status keep_text(succession *plan, uas_encoder *out, const char **text)
{
    const uas_status status = out->status;
    *text = uas_arena_copy(&plan->arena, out->data, out->size);
    uas_encoder_free(out);
    return status == UAS_GOOD && !*text ? fail_no_memory() : status;
}

static bool is_hidden(const uas_snapshot *snapshot, uas_handle node)
{
    uas_node_info info;
    return node && uas_read_node(snapshot, node, &info) != UAS_GOOD;
}

/* `snapshot` has the load's caller, who is told nothing of a node that is hidden from it. */
static uas_status add_step(succession *plan, const uas_snapshot *snapshot, uas_handle node,
                           uas_load_step step)
{
    if (is_hidden(snapshot, node)) {
        step.detail = "a node that is hidden from this user";
        node = 0;
    }
    char buffer[256];
    uas_encoder path = encoder_scratch(buffer, sizeof buffer);
    if (node) {
        step.node_id = uas_node_id_of(snapshot, node);
        print_path(&path, snapshot, node);
    }
    TRY(keep_text(plan, &path, &step.path));
    TRY(uas_arena_keep_node_id(&plan->arena, &step.node_id));
    if (!(step.detail = uas_arena_copy(&plan->arena, step.detail, strlen(step.detail))))
        return fail_no_memory();
    VECTOR_PUSH(&plan->steps, step);
    return UAS_GOOD;
}

uas_status succession_refuse(succession *plan, const uas_snapshot *snapshot, uas_handle node,
                             const char *format, ...)
{
    char reason[SHM_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    plan->steps.count = plan->refusal_count;
    TRY(add_step(plan, snapshot, node,
                 (uas_load_step){.detail = reason, .action = UAS_LOAD_REFUSE}));
    plan->refusal_count++;
    return UAS_GOOD;
}

uas_status succession_verdict(const succession *plan)
{
    if (plan->refusal_count == 0)
        return UAS_GOOD;
    const uas_load_step *first = plan->steps.items;
    char more[48] = "";
    if (plan->refusal_count > 1)
        snprintf(more, sizeof more, " and %zu more", plan->refusal_count - 1);
    return fail(UAS_BAD_INVALID_STATE, "%s%s cannot be carried over, so nothing changed: %s",
                *first->path ? excerpt(uas_str(first->path)).text : "a node", more, first->detail);
}

void succession_free(succession *plan)
{
    free(plan->removed.items);
    free(plan->reformed.items);
    free(plan->written.items);
    free(plan->unwritten.items);
    free(plan->steps.items);
    uas_arena_free(&plan->arena);
    *plan = (succession){0};
}

/* What was done */

static uas_status list(heir *work, const uas_snapshot *snapshot, uas_handle node, uint32_t action,
                       const char *detail)
{
    const uas_snapshot bound = snapshot_with_caller(snapshot, work->commit->batch->caller);
    const uas_load_step step = {
        .detail = detail, .action = action, .is_in_model = is_the_models(work, node)};
    return add_step(work->plan, &bound, node, step);
}

static uas_status list_change(heir *work, const node_change *change)
{
    const commit *commit = work->commit;
    if (change->node != change->old_node) {
        if (node_class_of(commit->before, change->old_node))
            TRY(list(work, commit->before, change->old_node, UAS_LOAD_DELETE, ""));
        return node_class_of(commit->after, change->node)
                   ? list(work, commit->after, change->node, UAS_LOAD_ADD, "")
                   : UAS_GOOD;
    }
    if (!change->attributes || !node_class_of(commit->after, change->node))
        return UAS_GOOD;
    char buffer[1024];
    uas_encoder names = uas_encoder_over(buffer, sizeof buffer);
    for (uint64_t left = change->attributes; left; left &= left - 1) {
        const uas_attribute_info *info = uas_attribute_by_id((uint32_t)__builtin_ctzll(left));
        if (info)
            uas_print(&names, "%s%s", names.size ? ", " : "", info->name);
    }
    if (change->attributes & ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME))
        uas_print(&names, "; it was called %s",
                  name_label(node_name(commit->before, change->node)).text);
    return list(work, commit->after, change->node, UAS_LOAD_CHANGE, uas_encoder_text(&names));
}

/* The References of a node that comes or goes are no news, but for one that another node loses. */
static uas_status list_link(heir *work, const link_change *link)
{
    const commit *commit = work->commit;
    const uas_snapshot *with_link = link->added ? commit->after : commit->before;
    if (!node_class_of(commit->before, link->source) || !node_class_of(commit->after, link->source))
        return UAS_GOOD;
    const bool target_comes_or_goes =
        !node_class_of(commit->before, link->target) != !node_class_of(commit->after, link->target);
    if (target_comes_or_goes &&
        (link->type == work->standard->has_subtype ||
         owner_of(link->added ? &work->after : &work->before, link->target) == link->source))
        return UAS_GOOD;
    const uas_snapshot bound = snapshot_with_caller(with_link, commit->batch->caller);
    const uas_node_id target = uas_node_id_of(with_link, link->target);
    char detail[2 * sizeof(node_label) + 32];
    snprintf(detail, sizeof detail, "%s %s to %s", link->added ? "gains" : "loses",
             name_label(node_name(with_link, link->type)).text,
             !node_class_of(with_link, link->target) ? id_text(&target).text
             : is_hidden(&bound, link->target)       ? "a hidden node"
                                                     : label_of(with_link, link->target).text);
    return list(work, commit->after, link->source, UAS_LOAD_CHANGE, detail);
}

uas_status list_steps(heir *work)
{
    for (size_t i = 0; i < work->commit->change_count; i++)
        TRY(list_change(work, &work->commit->changes[i]));
    for (size_t i = 0; i < work->commit->link_count; i++)
        TRY(list_link(work, &work->commit->links[i]));
    return UAS_GOOD;
}
