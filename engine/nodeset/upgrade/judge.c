/* A load keeps what its files say, and only warns of the rules that they break. The nodes that were
 * there are owed more: an upgrade that would make one of them break a rule is refused. */
#include "engine/model/rules/checker.h"
#include "engine/nodeset/upgrade/heir.h"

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
