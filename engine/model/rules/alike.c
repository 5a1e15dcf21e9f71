/* Kinds of new nodes, and what is left to check of a node whose kind has passed. */
#include "engine/model/rules/alike.h"

#include "engine/types/hash.h"

/* All that a rule BY_FORM can see. It has no padding, so its bytes are its key. */
typedef struct likeness {
    node_form form;
    uas_handle reference_type;
    const level *siblings;
    const member *declared; /* by the node's name among those, or NULL */
    uas_handle parent_type;
    uint64_t parent_class;
} likeness;

typedef struct kind {
    likeness likeness;
    setting own;     /* for the children of such a node */
    uint32_t inputs; /* the rule_inputs that any such node may differ in */
} kind;

static setting setting_of(checker *check, uas_handle node, place place)
{
    return (setting){place, node_type_definition(check->snapshot, node),
                     node_class_of(check->snapshot, node)};
}

static size_t position_of(const alike_checker *alike, const node_change *change)
{
    return (size_t)(change - alike->work->commit->changes);
}

static void find_parent(alike_checker *alike, uas_handle parent)
{
    const node_change *change =
        alike->kind_of_change ? commit_change_of(alike->work->commit, parent) : NULL;
    const kind *known = change ? alike->kind_of_change[position_of(alike, change)] : NULL;
    alike->parent = parent;
    alike->above =
        known ? known->own : setting_of(alike->check, parent, *checked_place(alike->check, parent));
}

static uas_status check_fully(checker *check, const link_change *link)
{
    TRY(check_node(check, link->target, ON_ANYTHING));
    return check_reference(check, link->source, link->type, link->target, true);
}

/* Whether a kind is the commonest, which breaks no rule BY_FORM: a scalar or an Object of a bare
 * type, with no DisplayName of its own, in an Object. */
static bool is_commonest(const checker *check, const link_change *link, const kind *kind)
{
    const standard_nodes *standard = check->standard;
    const uas_handle type = kind->own.type_definition;
    const uint64_t checked = (ON_NAME | ON_VALUE_FORM) & ~ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE);
    return (kind->own.node_class == UAS_CLASS_VARIABLE
                ? type == standard->base_data_variable_type
                : kind->own.node_class == UAS_CLASS_OBJECT &&
                      (type == standard->base_object_type || type == standard->folder_type)) &&
           !(node_shape(check->snapshot, link->target)->present & checked) &&
           (link->type == standard->has_component || link->type == standard->organizes) &&
           kind->likeness.parent_class == UAS_CLASS_OBJECT;
}

static kind first_of_kind(const alike_checker *alike, const likeness *likeness, uas_handle node)
{
    checker *check = alike->check;
    kind made = {*likeness, setting_of(check, node, alike->above.place),
                 likeness->declared ? BY_DECLARATION : 0};
    if (!likeness->declared && is_bare_type(check->standard, made.own.type_definition)) {
        made.own.place.level = &check->types->empty;
        made.own.place.member = NULL;
        return made;
    }
    made.own.place = place_below(check->types, &alike->above.place, node);
    if (level_required(check->types, made.own.place.level)->count)
        made.inputs |= BY_CHILDREN;
    return made;
}

static table_key key_of_likeness(const likeness *likeness)
{
    return (table_key){0, 0, {(const char *)likeness, sizeof *likeness}};
}

static bool may_be_too_long(const alike_checker *alike, uas_handle node)
{
    static_assert((int)LONGEST_PLAIN <= MAX_NAME_LENGTH && MAX_NAME_LENGTH <= MAX_IDENTIFIER_LENGTH,
                  "a plain node is never too long");
    if (alike->is_plain)
        return false;
    const uas_node_id id = uas_node_id_of(alike->check->snapshot, node);
    return node_name(alike->check->snapshot, node).name.length > MAX_NAME_LENGTH ||
           has_long_identifier(&id);
}

static uint32_t inputs_of(const alike_checker *alike, const link_change *link, const kind *kind)
{
    checker *check = alike->check;
    uint32_t inputs = kind->inputs | (may_be_too_long(alike, link->target) ? BY_LENGTH : 0);
    if (!(family_of(check, link->type) & IS_HAS_PROPERTY))
        return inputs;
    const uas_qualified_name name = node_name(check->snapshot, link->target);
    if (name.namespace_index == 0)
        inputs |= BY_STANDARD_NAME;
    if (node_namesakes_at_most(check->snapshot, link->source, name.name) > 1)
        inputs |= BY_NAMESAKE;
    return inputs;
}

/* Runs the rules that have any of `inputs`, or all for 0. */
static uas_status check_as(alike_checker *alike, const link_change *link, const kind *kind,
                           uint32_t inputs)
{
    checker *check = alike->check;
    check->last_places[0] = (struct place_memo){link->target, kind->own.place};
    check->last_places[1] = (struct place_memo){link->source, alike->above.place};
    check->only_inputs = inputs;
    uas_status status = UAS_GOOD;
    if (!inputs || inputs & (BY_LENGTH | BY_CHILDREN))
        status = check_node(check, link->target, ON_ANYTHING);
    if (!status && inputs != BY_CHILDREN)
        status = check_reference(check, link->source, link->type, link->target, true);
    check->only_inputs = 0;
    return status;
}

static uas_status check_differences(alike_checker *alike, const link_change *link, const kind *kind)
{
    const uint32_t inputs = inputs_of(alike, link, kind);
    return inputs ? check_as(alike, link, kind, inputs) : UAS_GOOD;
}

/* Gives the kind if it has passed, and is worth remembering. */
static uas_status check_first(alike_checker *alike, const link_change *link,
                              const likeness *likeness, const kind **passed)
{
    checker *check = alike->check;
    const kind made = first_of_kind(alike, likeness, link->target);
    const size_t findings = check->finding_count;
    TRY(is_commonest(check, link, &made) ? check_differences(alike, link, &made)
                                         : check_as(alike, link, &made, 0));
    /* A node has two links, so a commit with no more has no other to check. */
    if (check->finding_count != findings || alike->work->commit->link_count <= 2)
        return UAS_GOOD;
    scratch *memory = &alike->work->memory;
    kind *kept = scratch_copy(memory, &made, sizeof made);
    if (kept)
        *table_slot(memory, &alike->kinds, key_of_likeness(&kept->likeness)) = kept;
    *passed = kept;
    return UAS_GOOD;
}

static void note_kind(alike_checker *alike, const node_change *plain, const kind *kind)
{
    if (!alike->kind_of_change)
        alike->kind_of_change = scratch_alloc(
            &alike->work->memory, alike->work->commit->change_count * sizeof(const struct kind *));
    if (alike->kind_of_change)
        alike->kind_of_change[position_of(alike, plain)] = kind;
}

uas_status check_child(alike_checker *alike, const link_change *link, const node_change *plain)
{
    checker *check = alike->check;
    const setting *above = &alike->above;
    alike->is_plain = plain != NULL;
    if (link->source != alike->parent)
        find_parent(alike, link->source);
    if (!(above->node_class & INSTANCE_CLASSES) || above->place.is_in_type ||
        above->place.is_declaration ||
        (!plain && !(family_of(check, link->type) & IS_HIERARCHICAL)))
        return check_fully(check, link);

    level *siblings = above->place.level;
    const likeness likeness = {
        node_form_of(check->snapshot, link->target),
        link->type,
        siblings,
        siblings == &check->types->empty
            ? NULL
            : level_find(check->types, siblings, node_name(check->snapshot, link->target)),
        above->type_definition,
        above->node_class};
    static_assert(RECENT_KINDS == 8, "the shift below");
    const kind **recent = &alike->recent[spread_word(likeness.form) >> 61];
    const kind *known = *recent && memcmp(&(*recent)->likeness, &likeness, sizeof likeness) == 0
                            ? *recent
                            : table_get(&alike->kinds, key_of_likeness(&likeness));
    TRY(known ? check_differences(alike, link, known)
              : check_first(alike, link, &likeness, &known));
    *recent = known;
    if (known && plain && !plain->is_new_leaf)
        note_kind(alike, plain, known);
    return UAS_GOOD;
}
