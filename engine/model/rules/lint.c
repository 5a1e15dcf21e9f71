/* Checking a whole snapshot against every rule. */
#include "engine/model/hooks.h"
#include "engine/model/rules/checker.h"
#include "engine/store/space.h"
#include "engine/types/layout.h"

typedef struct linter {
    checker check; /* first, so that it stands for the linter */
    uas_status (*visit)(void *context, const uas_finding *finding);
    void *context;
} linter;

static uas_status pass_on(checker *check, const uas_finding *finding)
{
    linter *lint = (linter *)check;
    return lint->visit(lint->context, finding);
}

static uas_status check_all(checker *check)
{
    for (uas_handle node = 0; (node = uas_next_node(check->snapshot, node));) {
        TRY(check_node(check, node, ON_ANYTHING));
        TRY(check_references_at(check, node, 0));
    }
    return scratch_status(check->types->memory);
}

uas_status uas_check_model(const uas_snapshot *snapshot,
                           uas_status (*visit)(void *context, const uas_finding *finding),
                           void *context)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    standard_nodes standard;
    standard_nodes_find(&unbound, &standard);
    uas_arena arena = {0};
    scratch memory = {.arena = &arena};
    layout_resolver layouts;
    layout_resolver_init(unbound.layouts = &layouts, snapshot_types(&unbound), &arena);
    hierarchy types = hierarchy_of(&unbound, &standard, &memory);
    linter lint = {checker_of(&types, pass_on), visit, context};
    lint.check.gives_advice = true;
    uas_status status = check_all(&lint.check);
    unbound.layouts = NULL;
    uas_arena_free(&arena);
    return status == UAS_GOOD ? model_hooks_of(snapshot)->check(&unbound, visit, context) : status;
}
