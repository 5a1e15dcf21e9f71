/* Running the tables of rules, and wording what they find. */
#include "engine/model/rules/checker.h"

#include <stdarg.h>
#include <stdio.h>

uas_status broken(checker *check, uas_handle node, uas_status status, const char *format, ...)
{
    TRY(scratch_status(check->types->memory)); /* without memory, findings are not real */
    char message[SHM_MESSAGE_SIZE];
    size_t length =
        (size_t)snprintf(message, sizeof message, "%s breaks rule %s (%s): ", LABEL(check, node),
                         check->rule->name, check->clause);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message + length, sizeof message - length, format, arguments);
    va_end(arguments);
    if (!node_class_of(check->snapshot, node) && check->subject->target_class)
        node = check->subject->target; /* a far end has no NodeId of this space */
    uas_finding finding = {
        node,   uas_node_id_of(check->snapshot, node), check->rule->name, check->clause, message,
        status, (check->rule->inputs & ADVICE) != 0};
    check->finding_count++;
    return check->report(check, &finding);
}

static uas_status check_rule(checker *check, const rule *rule, const subject *subject)
{
    check->rule = rule;
    check->subject = subject;
    check->clause = rule->clause;
    return rule->check(check, subject);
}

static uas_status check_table(checker *check, const rule *rules, const subject *subject,
                              uint32_t scope, uint64_t triggers)
{
    for (const rule *rule = rules; rule->name; rule++) {
        if (check->only_inputs && !(rule->inputs & check->only_inputs))
            continue;
        if (rule->scope & scope && (triggers == ON_ANYTHING || rule->triggers & triggers) &&
            (!(rule->inputs & ADVICE) || check->gives_advice))
            TRY(check_rule(check, rule, subject));
    }
    return UAS_GOOD;
}

uas_status check_node(checker *check, uas_handle node, uint64_t triggers)
{
    subject subject = {.node = node, .node_class = node_class_of(check->snapshot, node)};
    return check_table(check, node_rules, &subject, subject.node_class, triggers);
}

static subject subject_of(checker *check, uas_handle source, uas_handle type, uas_handle target)
{
    return (subject){source, node_class_of(check->snapshot, source), type, family_of(check, type),
                     target, node_class_of(check->snapshot, target), false};
}

uas_status check_reference(checker *check, uas_handle source, uas_handle type, uas_handle target,
                           bool cannot_loop)
{
    if (type == check->standard->has_type_definition && node_class_of(check->snapshot, source))
        return UAS_GOOD; /* its source's rules say all */
    subject subject = subject_of(check, source, type, target);
    subject.cannot_loop = cannot_loop;
    if (!subject.node_class && !subject.target_class)
        return UAS_GOOD;
    return check_table(
        check, subject.node_class && subject.target_class ? reference_rules : far_reference_rules,
        &subject, subject.family, ON_ANYTHING);
}

uas_status check_references_at(checker *check, uas_handle node, uas_handle type)
{
    for (reference_walk walk = walk_references(check->snapshot, node, type, UAS_BOTH_DIRECTIONS);
         walk_next(&walk);) {
        if (walk.is_forward)
            TRY(check_reference(check, node, walk.type, walk.target, false));
        else if (!node_class_of(check->snapshot, walk.target))
            TRY(check_reference(check, walk.target, walk.type, node, false));
    }
    return UAS_GOOD;
}

static bool is_there(const checker *check, const subject *it)
{
    if (it->node_class && it->target_class)
        return uas_has_reference(check->snapshot, it->node, it->type, it->target);
    const bool from_here = it->node_class != 0;
    for (reference_walk walk = walk_references(check->snapshot, from_here ? it->node : it->target,
                                               it->type, from_here ? UAS_FORWARD : UAS_INVERSE);
         walk_next(&walk);) {
        if (walk.type == it->type && walk.target == (from_here ? it->target : it->node))
            return true;
    }
    return false;
}

uas_status check_again(checker *check, const rule *rule, const subject *other)
{
    if (!other->type)
        return node_class_of(check->snapshot, other->node) ? check_rule(check, rule, other)
                                                           : UAS_GOOD;
    subject subject = subject_of(check, other->node, other->type, other->target);
    if (subject.node_class != other->node_class || subject.target_class != other->target_class ||
        !(rule->scope & subject.family) || !is_there(check, &subject))
        return UAS_GOOD;
    return check_rule(check, rule, &subject);
}

uint32_t family_of(checker *check, uas_handle reference_type)
{
    const standard_nodes *standard = check->standard;
    const uint32_t child = IS_REFERENCE | IS_HIERARCHICAL | IS_HAS_CHILD;
    if (reference_type == standard->has_component)
        return child | IS_HAS_COMPONENT;
    if (reference_type == standard->has_property)
        return child | IS_HAS_PROPERTY;
    if (reference_type == standard->has_type_definition)
        return IS_REFERENCE | IS_HAS_TYPE_DEFINITION;
    if (reference_type == standard->has_modelling_rule)
        return IS_REFERENCE | IS_HAS_MODELLING_RULE;
    if (reference_type == standard->organizes)
        return IS_REFERENCE | IS_HIERARCHICAL | IS_ORGANIZES;
    if (reference_type == check->last_type)
        return check->last_family;

    /* In the order of the bits of enum family. */
    const uas_handle heads[] = {standard->references,
                                standard->hierarchical,
                                standard->has_child,
                                standard->has_component,
                                standard->has_property,
                                standard->has_subtype,
                                standard->has_add_in,
                                standard->has_argument_description,
                                standard->has_structured_component,
                                standard->organizes,
                                standard->has_event_source,
                                standard->has_notifier,
                                standard->has_type_definition,
                                standard->has_modelling_rule,
                                standard->has_interface,
                                standard->has_encoding,
                                standard->has_description,
                                standard->generates_event,
                                standard->always_generates_event,
                                standard->is_deprecated};
    static_assert(1 << (sizeof heads / sizeof *heads - 1) == IS_DEPRECATION, "one for each family");
    check->last_type = reference_type;
    check->last_family = 0;
    for (size_t i = 0; i < sizeof heads / sizeof *heads; i++)
        check->last_family |= (uint32_t)uas_is_subtype(check->snapshot, reference_type, heads[i])
                              << i;
    return check->last_family;
}

const place *checked_place(checker *check, uas_handle node)
{
    struct place_memo *last = check->last_places;
    if (node && last[0].node == node)
        return &last[0].place;
    if (node && last[1].node == node)
        return &last[1].place;
    last[1] = last[0];
    last[0] = (struct place_memo){node, place_of(check->types, node)};
    return &last[0].place;
}

size_t count_characters(uas_string text)
{
    size_t count = 0;
    for (size_t i = 0; i < text.length; i++)
        count += (text.data[i] & 0xC0) != 0x80;
    return count;
}
