#include "engine/devices/rules.h"

#include <stdarg.h>
#include <stdio.h>

#include "engine/devices/di.h"
#include "engine/layers.h"
#include "engine/model/views/node_set.h"

typedef struct device_rule {
    const char *name;
    const char *clause;
    uas_status status;
} device_rule;

enum {
    IN_DEVICE_SET,
    SUPPORTED_TYPE,
    SAME_PROTOCOL,
    CONNECTS_NETWORK,
    ONE_GATEWAY,
    IN_NETWORK_SET,
    ONLINE_TWIN
};

static const device_rule rules[] = {
    [IN_DEVICE_SET] = {"device-in-device-set", "Part 100, 5.8", UAS_BAD_PARENT_NODE_ID_INVALID},
    [SUPPORTED_TYPE] = {"supported-type", "Part 100, 5.11", UAS_BAD_TYPE_DEFINITION_INVALID},
    [SAME_PROTOCOL] = {"same-protocol", "Part 100, 6.2", UAS_BAD_REFERENCE_NOT_ALLOWED},
    [CONNECTS_NETWORK] = {"connects-to-network", "Part 100, 6.4", UAS_BAD_REFERENCE_NOT_ALLOWED},
    [ONE_GATEWAY] = {"one-gateway", "Part 100, 6.4", UAS_BAD_REFERENCE_NOT_ALLOWED},
    [IN_NETWORK_SET] = {"network-in-network-set", "Part 100, 6.5", UAS_BAD_PARENT_NODE_ID_INVALID},
    [ONLINE_TWIN] = {"online-twin", "Part 100, 7.3", UAS_BAD_REFERENCE_NOT_ALLOWED},
};

typedef struct judge {
    const di_model *di;
    const uas_snapshot *before; /* NULL outside a commit */
    uas_arena *arena;
    uas_status (*visit)(void *context, const uas_finding *finding);
    void *context;
} judge;

static node_label label(const judge *judge, uas_handle node)
{
    return label_of(&judge->di->snapshot, node);
}

__attribute__((format(printf, 4, 5))) static uas_status
report(const judge *judge, unsigned rule, uas_handle node, const char *format, ...)
{
    char fault[600], message[SHM_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault, sizeof fault, format, arguments);
    va_end(arguments);
    snprintf(message, sizeof message, "%s breaks rule %s (%s): it %s", label(judge, node).text,
             rules[rule].name, rules[rule].clause, fault);
    /* A list of supported types may shrink once its components are there. */
    bool is_advice = rule == IN_DEVICE_SET || rule == IN_NETWORK_SET ||
                     (rule == SUPPORTED_TYPE && !judge->before);
    uas_finding finding = {node,
                           uas_node_id_of(&judge->di->snapshot, node),
                           rules[rule].name,
                           rules[rule].clause,
                           message,
                           rules[rule].status,
                           is_advice};
    return judge->visit(judge->context, &finding);
}

/* Whether it is on another server, or only named by a NodeSet. */
static bool is_far(const di_model *di, uas_handle node)
{
    return !node_class_of(&di->snapshot, node);
}

static bool is_exempt(const di_model *di, uas_handle node)
{
    if (is_far(di, node))
        return false;
    return !(node_class_of(&di->snapshot, node) & INSTANCE_CLASSES) ||
           first_reference(&di->snapshot, node, di->nodes.has_modelling_rule, UAS_FORWARD) ||
           di_place_of(di, node).is_in_type;
}

static unsigned count_to_two(const di_model *di, uas_handle node, uas_handle type,
                             uas_direction direction)
{
    reference_walk walk = walk_references(&di->snapshot, node, type, direction);
    return walk_next(&walk) ? 1U + walk_next(&walk) : 0;
}

/* 5.11.1: a component is of a type that the SupportedTypes folder, or one below it, organizes. */

static uas_status list_supported(const di_model *di, uas_handle configurable, node_set *listed)
{
    size_t start = listed->count;
    TRY(node_set_add(listed, di_child(di, configurable, "SupportedTypes")));
    for (size_t i = start; i < listed->count; i++) {
        if (node_class_of(&di->snapshot, listed->nodes[i]) != UAS_CLASS_OBJECT)
            continue;
        for (reference_walk walk = walk_references(&di->snapshot, listed->nodes[i],
                                                   di->nodes.hierarchical, UAS_FORWARD);
             walk_next(&walk);)
            TRY(node_set_add(listed, walk.target));
    }
    return UAS_GOOD;
}

static uas_status find_support(const judge *judge, const di_model *di, uas_handle configurable,
                               uas_handle type, bool *has_any, bool *has_it)
{
    node_set listed = {.arena = judge->arena};
    TRY(list_supported(di, configurable, &listed));
    for (size_t i = 0; i < listed.count; i++) {
        if (node_class_of(&di->snapshot, listed.nodes[i]) != UAS_CLASS_OBJECT_TYPE)
            continue;
        *has_any = true;
        *has_it |= uas_is_subtype(&judge->di->snapshot, type, listed.nodes[i]);
    }
    return UAS_GOOD;
}

/* The list may shrink as components are added, even in the same commit. So an empty one refuses
 * further components, but says nothing of those that are there or that came with it. */
static uas_status check_component(const judge *judge, uas_handle configurable, uas_handle component)
{
    const di_model *di = judge->di;
    uas_handle type = node_type_definition(&di->snapshot, component);
    if (node_class_of(&di->snapshot, component) != UAS_CLASS_OBJECT ||
        di_is_named(di, component, "SupportedTypes") || is_exempt(di, configurable))
        return UAS_GOOD;
    bool is_binding = judge->before && node_class_of(judge->before, configurable);
    bool is_supported = false;
    if (is_binding) {
        const di_model before = {*judge->before, di->nodes};
        TRY(find_support(judge, &before, configurable, type, &is_binding, &is_supported));
    }
    TRY(find_support(judge, di, configurable, type, &is_binding, &is_supported));
    if (is_supported || !is_binding)
        return UAS_GOOD;
    return report(judge, SUPPORTED_TYPE, component,
                  "is of the type %s, which is not among the SupportedTypes of %s",
                  label(judge, type).text, label(judge, configurable).text);
}

/* 6.2: the protocol is the type of a profile. Those of plain ProtocolType have only their names. */
static bool share_protocol(const di_model *di, uas_handle network, uas_handle point)
{
    const uas_snapshot *snapshot = &di->snapshot;
    const uas_handle components = di->nodes.has_component;
    for (reference_walk ours = walk_references(snapshot, point, components, UAS_FORWARD);
         walk_next(&ours);) {
        if (di_kind_of(di, ours.target) != DI_PROTOCOL)
            continue;
        uas_handle type = node_type_definition(snapshot, ours.target);
        for (reference_walk theirs = walk_references(snapshot, network, components, UAS_FORWARD);
             walk_next(&theirs);) {
            if (node_type_definition(snapshot, theirs.target) == type &&
                (type != di->nodes.protocol_type ||
                 uas_string_equal(node_name(snapshot, ours.target).name,
                                  node_name(snapshot, theirs.target).name)))
                return true;
        }
    }
    return false;
}

/* 6.4. Later editions let ConnectsTo join any two nodes that are neither Network nor point. */
static uas_status check_connection(const judge *judge, uas_handle one, uas_handle type,
                                   uas_handle other)
{
    const di_model *di = judge->di;
    if (is_exempt(di, one) || is_exempt(di, other))
        return UAS_GOOD;
    bool is_first = di_kind_of(di, one) == DI_NETWORK;
    uas_handle network = is_first ? one : other;
    uas_handle end = is_first ? other : one;
    bool to_parent = uas_is_subtype(&di->snapshot, type, di->nodes.connects_to_parent);
    if (di_kind_of(di, network) != DI_NETWORK) {
        if (is_far(di, one) || is_far(di, other) ||
            (!to_parent && di_kind_of(di, one) != DI_POINT && di_kind_of(di, other) != DI_POINT))
            return UAS_GOOD;
        return report(judge, CONNECTS_NETWORK, one, "is connected to %s, but neither is a Network",
                      label(judge, other).text);
    }
    if (!is_far(di, end) && di_kind_of(di, end) < DI_ELEMENT)
        return report(judge, CONNECTS_NETWORK, network,
                      "is connected to %s, which is neither a ConnectionPoint nor a device",
                      label(judge, end).text);
    if (to_parent &&
        count_to_two(di, network, di->nodes.connects_to_parent, UAS_BOTH_DIRECTIONS) > 1)
        return report(judge, ONE_GATEWAY, network, "has another parent besides %s",
                      label(judge, end).text);
    if (di_kind_of(di, end) == DI_POINT && !share_protocol(di, network, end))
        return report(judge, SAME_PROTOCOL, end, "has no protocol in common with its Network, %s",
                      label(judge, network).text);
    return UAS_GOOD;
}

/* With `each_once`, only those that the other end does not check when all nodes are checked. */
static uas_status check_connections(const judge *judge, uas_handle node, bool each_once)
{
    const di_model *di = judge->di;
    for (reference_walk walk =
             walk_references(&di->snapshot, node, di->nodes.connects_to, UAS_BOTH_DIRECTIONS);
         walk_next(&walk);) {
        if (walk.is_forward || !each_once || is_far(di, walk.target))
            TRY(check_connection(judge, node, walk.type, walk.target));
    }
    return UAS_GOOD;
}

/* 7.3.1 and 7.3.2 */
static uas_status check_twin(const judge *judge, uas_handle offline, uas_handle online)
{
    const di_model *di = judge->di;
    const uas_snapshot *snapshot = &di->snapshot;
    const uas_handle is_online = di->nodes.is_online;
    if (is_exempt(di, offline) || is_exempt(di, online))
        return UAS_GOOD;
    const char *fault = NULL;
    const bool has_both = !is_far(di, offline) && !is_far(di, online);
    if (di_kind_of(di, is_far(di, offline) ? online : offline) < DI_NETWORK)
        fault = "only an element of the topology can have one";
    else if (has_both &&
             node_type_definition(snapshot, offline) != node_type_definition(snapshot, online))
        fault = "the two are of different types";
    else if (!is_far(di, online) &&
             !uas_string_equal(node_name(snapshot, online).name, uas_str("Online")))
        fault = "that is not named Online";
    else if (count_to_two(di, offline, is_online, UAS_BOTH_DIRECTIONS) > 1 ||
             count_to_two(di, online, is_online, UAS_BOTH_DIRECTIONS) > 1)
        fault = "one of them has another IsOnline Reference";
    if (!fault)
        return UAS_GOOD;
    if (is_far(di, offline))
        return report(judge, ONLINE_TWIN, online, "is the twin of %s, but %s",
                      label(judge, offline).text, fault);
    return report(judge, ONLINE_TWIN, offline, "has %s as its twin, but %s",
                  label(judge, online).text, fault);
}

/* 5.8 and 6.5. Later editions and companion models put devices in other places too, so a commit
 * lets this pass, and only a check reports it. */
static uas_status check_entry_point(const judge *judge, uas_handle node, bool is_device)
{
    const di_model *di = judge->di;
    uas_handle set = di_node(di, is_device ? UAS_DI_DeviceSet : UAS_DI_NetworkSet);
    if (!set || is_exempt(di, node) || di_offline_of(di, node) != node ||
        (is_device && di_place_of(di, di_whole_of(di, node)).element))
        return UAS_GOOD;
    node_set above = {.arena = judge->arena};
    TRY(node_set_add(&above, node));
    TRY(node_set_close(&above, 0, &di->snapshot, di->nodes.hierarchical, UAS_INVERSE));
    if (node_set_has(&above, set))
        return UAS_GOOD;
    return report(judge, is_device ? IN_DEVICE_SET : IN_NETWORK_SET, node,
                  "cannot be reached from %s", label(judge, set).text);
}

static uas_status check_twins(const judge *judge, uas_handle node, bool each_once)
{
    const di_model *di = judge->di;
    for (reference_walk walk =
             walk_references(&di->snapshot, node, di->nodes.is_online, UAS_BOTH_DIRECTIONS);
         walk_next(&walk);) {
        if (walk.is_forward)
            TRY(check_twin(judge, node, walk.target));
        else if (!each_once || is_far(di, walk.target))
            TRY(check_twin(judge, walk.target, node));
    }
    return UAS_GOOD;
}

static uas_status check_object(const judge *judge, uas_handle node)
{
    const di_model *di = judge->di;
    di_kind kind = di_kind_of(di, node);
    if (kind == DI_DEVICE || kind == DI_NETWORK)
        TRY(check_entry_point(judge, node, kind == DI_DEVICE));
    TRY(check_connections(judge, node, true));
    TRY(check_twins(judge, node, true));
    for (reference_walk walk =
             walk_references(&di->snapshot, node, di->nodes.has_component, UAS_FORWARD);
         kind == DI_CONFIGURABLE && walk_next(&walk);)
        TRY(check_component(judge, node, walk.target));
    return UAS_GOOD;
}

uas_status devices_check(const uas_snapshot *snapshot,
                         uas_status (*visit)(void *context, const uas_finding *finding),
                         void *context)
{
    di_model di;
    if (!di_open(snapshot, &di))
        return UAS_GOOD;
    uas_arena arena = {0};
    const judge judge = {&di, NULL, &arena, visit, context};
    uas_status status = UAS_GOOD;
    for (uas_handle node = 0; status == UAS_GOOD && (node = uas_next_node(snapshot, node));) {
        if (node_class_of(snapshot, node) == UAS_CLASS_OBJECT)
            status = check_object(&judge, node);
        uas_arena_reset(&arena);
    }
    uas_arena_free(&arena);
    return status;
}

typedef struct culprit {
    commit *commit;
    uint32_t item;
} culprit;

static uas_status complain(void *context, const uas_finding *finding)
{
    const culprit *culprit = context;
    return commit_complain(culprit->commit, culprit->item,
                           fail(finding->status, "%s", finding->message));
}

uas_status devices_check_link(const di_model *after, commit *commit, const link_change *link)
{
    culprit culprit = {commit, link->item};
    const judge judge = {after, commit->before, commit->arena, complain, &culprit};
    const uas_snapshot *snapshot = &after->snapshot;
    if (!link->added) {
        const di_model before = {*commit->before, after->nodes};
        if (di_kind_of(&before, link->target) != DI_PROTOCOL)
            return UAS_GOOD;
        return check_connections(&judge, link->source, false);
    }
    if (uas_is_subtype(snapshot, link->type, after->nodes.connects_to))
        return check_connection(&judge, link->source, link->type, link->target);
    if (uas_is_subtype(snapshot, link->type, after->nodes.is_online))
        return check_twin(&judge, link->source, link->target);
    if (di_kind_of(after, link->source) == DI_CONFIGURABLE &&
        uas_is_subtype(snapshot, link->type, after->nodes.has_component))
        return check_component(&judge, link->source, link->target);
    return UAS_GOOD;
}

/* An Object that was there, and has another name, type or place. What it broke before the commit
 * does not count against it. */

static uas_status check_around(const judge *judge, uas_handle node)
{
    const di_model *di = judge->di;
    TRY(check_connections(judge, node, false));
    TRY(check_twins(judge, node, false));
    for (reference_walk walk =
             walk_references(&di->snapshot, node, di->nodes.has_component, UAS_INVERSE);
         walk_next(&walk);)
        TRY(check_connections(judge, walk.target, false)); /* it may be their protocol */
    return UAS_GOOD;
}

static uas_status count_finding(void *context, const uas_finding *finding)
{
    (void)finding;
    ++*(size_t *)context;
    return UAS_GOOD;
}

uas_status devices_check_node(const di_model *after, commit *commit, uas_handle node, uint32_t item)
{
    const di_model before = {*commit->before, after->nodes};
    size_t then = 0, now = 0;
    TRY(check_around(&(judge){after, NULL, commit->arena, count_finding, &now}, node));
    if (now > 0)
        TRY(check_around(&(judge){&before, NULL, commit->arena, count_finding, &then}, node));
    culprit culprit = {commit, item};
    const judge judge = {after, commit->before, commit->arena, complain, &culprit};
    return now > then ? check_around(&judge, node) : UAS_GOOD;
}
