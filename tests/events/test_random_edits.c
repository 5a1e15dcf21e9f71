/* Random batches, each compared with the plain model in picture.c. */
#include <uaspace/views.h>

#include "engine/types/error.h"
#include "tests/events/picture.h"
#include "tests/support/group.h"
#include "tests/support/random.h"

enum {
    ROUNDS = 1500,
    PADDING = 40 /* enough for a list to get an index */
};

static test_random dice;
static picture before, after;
static uas_arena arena;
static bool is_touched[NODES]; /* by the batch, so that no edit takes another back */

static int below(int limit)
{
    return (int)test_random_below(&dice, (uint32_t)limit);
}

static int any_folder(void)
{
    return below(FOLDERS);
}

static int any_holder(void)
{
    return below(3) ? any_folder() : view_node(below(VIEWS));
}

static int any_property(void)
{
    return FIRST_PROPERTY + below(PROPERTIES);
}

static bool take(int node)
{
    bool is_free = !is_touched[node];
    is_touched[node] = true;
    return is_free;
}

static uas_variant scalar_of(uas_type type, const void *value)
{
    uas_variant made;
    must(uas_variant_make(type, value, &arena, &made));
    return made;
}

static uas_qualified_name any_name(int property)
{
    int kind = below(5);
    return kind < 3    ? uas_name(0, "NodeVersion")
           : kind == 3 ? uas_name(0, "Title")
                       : uas_name(1, node_names[property]);
}

static bool is_a_number(int property)
{
    return property == FIRST_PROPERTY;
}

/* None of these can be taken for a version. */
static uas_variant any_value(int property)
{
    return is_a_number(property) ? uas_int32(-below(3)) : uas_text(&"abc"[below(3)]);
}

static void add_property(int property)
{
    const uas_node_id type =
        uas_numeric_id(0, is_a_number(property) ? UAS_ID_Int32 : UAS_ID_String);
    const uas_attribute_value data_type = {UAS_ATTR_DATA_TYPE, scalar_of(UAS_TYPE_NODE_ID, &type)};
    const uas_new_node node = {.struct_size = sizeof node,
                               .node_class = UAS_CLASS_VARIABLE,
                               .id = named(node_names[property]),
                               .browse_name = any_name(property),
                               .parent = named(node_names[any_folder()]),
                               .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
                               .value = any_value(property),
                               .attributes = &data_type,
                               .attribute_count = 1};
    must(uas_batch_add_node(named_batch(), &node));
}

static void add_delete_or_replace(void)
{
    int node = below(FOLDERS + PROPERTIES);
    if ((before.nodes[node] && below(4)) || !take(node))
        return;
    if (before.nodes[node])
        named_delete(node_names[node]);
    if (before.nodes[node] && below(2))
        return;
    if (node < FOLDERS)
        named_object(OBJECTS, node_names[node], false);
    else
        add_property(node);
}

static void toggle(int source, int type, int target)
{
    if (source == target || !take(source) || !take(target))
        return;
    bool is_there = before.links[source][type][target];
    (is_there ? named_unlink : named_link)(node_names[source], named(type_names[type]),
                                           node_names[target]);
}

/* More are deleted than added by chance alone, which keeps the Views from holding everything. */
static void toggle_a_link(void)
{
    bool must_delete = below(5) < 2;
    for (int tries = 0; tries < 60; tries++) {
        int source = any_holder(), type = below(TYPES), target = any_holder();
        if (type == TYPE_HAS_PROPERTY) {
            source = any_folder();
            target = any_property();
        }
        if (type == TYPES - 1 && source > target)
            continue;
        if (!must_delete || before.links[source][type][target]) {
            toggle(source, type, target);
            return;
        }
    }
}

static void change_a_property(void)
{
    int property = any_property();
    if (!take(property))
        return;
    const uas_qualified_name name = any_name(property);
    if (below(2))
        named_set(node_names[property], UAS_ATTR_VALUE, any_value(property));
    else
        named_set(node_names[property], UAS_ATTR_BROWSE_NAME,
                  scalar_of(UAS_TYPE_QUALIFIED_NAME, &name));
}

static const char *supertype_of(int type)
{
    for (int other = FIRST_OWN_TYPE; other < TYPES; other++) {
        if (other != type && before.is_subtype[type][other])
            return type_names[other];
    }
    return before.is_hierarchical[type] ? "i=33" : "i=32";
}

static void change_a_reference_type(void)
{
    int type = FIRST_OWN_TYPE + below(TYPES - FIRST_OWN_TYPE);
    if (type == TYPES - 1 && below(2)) {
        named_set(type_names[type], UAS_ATTR_SYMMETRIC, uas_boolean(!before.is_symmetric[type]));
        return;
    }
    const char *const supertypes[] = {"i=33", "i=33", "i=32", "R0"};
    const uas_node_id has_subtype = uas_numeric_id(0, UAS_ID_HasSubtype);
    named_unlink(supertype_of(type), has_subtype, type_names[type]);
    named_link(supertypes[below(type == FIRST_OWN_TYPE + 1 ? 4 : 3)], has_subtype,
               type_names[type]);
}

static void put_rules(int view)
{
    const view_rules *wanted = &after.rules[view];
    uas_node_id type = named(type_names[wanted->only_type < 0 ? 0 : wanted->only_type]);
    uas_node_id nodes[PADDING + 1];
    uas_view_reference links[PADDING + 1];
    size_t count = 0;
    for (; wanted->is_padded && count < PADDING; count++) {
        nodes[count] = named(test_format("F%zu absent", count * 7 % PADDING));
        links[count] = (uas_view_reference){nodes[count], ORGANIZES, named("F0")};
    }
    uas_view_rules rules = {sizeof rules, &type, wanted->only_type >= 0, nodes, count,
                            links,        count};
    if (wanted->excluded_node >= 0)
        nodes[rules.excluded_node_count++] = named(node_names[wanted->excluded_node]);
    const int *link = wanted->excluded_link;
    if (link[0] >= 0)
        links[rules.excluded_reference_count++] = (uas_view_reference){
            named(node_names[link[0]]), named(type_names[link[1]]), named(node_names[link[2]])};
    const uas_node_id id = named(node_names[view_node(view)]);
    must(uas_batch_set_view_rules(named_batch(), &id, &rules));
}

static void exclude_a_link(int *link)
{
    for (int tries = 0; tries < 200; tries++) {
        int found[3] = {any_holder(), below(TYPES), any_holder()};
        if (before.links[found[0]][found[1]][found[2]]) {
            memcpy(link, found, sizeof found);
            return;
        }
    }
}

static void change_rules(void)
{
    int view = below(VIEWS);
    view_rules *rules = &after.rules[view];
    switch (below(7) / 2) {
    case 0:
        rules->only_type = below(3) ? -1 : below(TYPES);
        break;
    case 1:
        rules->excluded_node = below(FOLDERS + PROPERTIES + 1) - 1;
        break;
    case 2:
        exclude_a_link(rules->excluded_link);
        break;
    default:
        rules->is_padded = !rules->is_padded;
    }
    put_rules(view);
}

static void edit(void)
{
    static void (*const edits[])(void) = {
        toggle_a_link,           toggle_a_link,         toggle_a_link,
        toggle_a_link,           add_delete_or_replace, change_a_property,
        change_a_reference_type, change_rules,          add_delete_or_replace};
    edits[below(sizeof edits / sizeof *edits)]();
}

static void add_reference_type(const char *name)
{
    const uas_new_node type = {.struct_size = sizeof type,
                               .node_class = UAS_CLASS_REFERENCE_TYPE,
                               .id = named(name),
                               .browse_name = uas_name(1, name),
                               .parent = named("i=33")};
    must(uas_batch_add_node(named_batch(), &type));
}

/* Each View starts with all three rules, so that later rules add no Property. */
static void setup(void)
{
    fixture_setup();
    for (int type = FIRST_OWN_TYPE; type < TYPES; type++)
        add_reference_type(type_names[type]);
    for (int folder = 0; folder < FOLDERS; folder++)
        named_object(OBJECTS, node_names[folder], false);
    for (int view = 0; view < VIEWS; view++) {
        const char *name = node_names[view_node(view)];
        const uas_new_view added = {sizeof added, named(name), .browse_name = uas_name(1, name)};
        must(uas_batch_add_view(named_batch(), &added));
        after.rules[view] = (view_rules){TYPE_ORGANIZES, 0, {0, 0, 1}, false};
        put_rules(view);
    }
    named_commit();
    take_picture(&after);
}

static void assert_versions_agree_with_events(int round)
{
    for (int owner = 0; owner < NODES; owner++) {
        for (int property = 0; property < NODES; property++) {
            if (!owns_a_version(&before, owner, property) ||
                !owns_a_version(&after, owner, property))
                continue;
            bool has_changed = strcmp(before.values[property], after.values[property]) != 0;
            if (has_changed != (expected_verbs(&before, &after, owner) != 0))
                cr_assert_fail("round %d: the version of %s went from %s to %s", round,
                               node_names[owner], before.values[property], after.values[property]);
        }
    }
}

static void assert_view_agrees(int round, int view)
{
    bool has_changed = before.view_versions[view] != after.view_versions[view];
    if (has_changed != view_version_must_change(&before, &after, view))
        cr_assert_fail("round %d: ViewVersion of V%d changed: %d", round, view, has_changed);
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    for (int node = 0; node < NODES; node++) {
        uas_status held =
            uas_view_contains(snapshot, after.nodes[view_node(view)], after.nodes[node]);
        if ((held == UAS_GOOD) != after.holds[view][node])
            cr_assert_fail("round %d: %s in V%d: %s", round, node_names[node], view,
                           uas_status_name(held));
    }
    uas_snapshot_end(snapshot);
}

static bool assert_events(int round, const char *notifier, const char *got, const char *expected)
{
    if (strcmp(got, expected) != 0)
        cr_assert_fail("round %d, %s: heard \"%s\", not \"%s\"", round, notifier, got, expected);
    return *got;
}

/* Leaves the pictures of both sides of the commit in `before` and `after`. */
static void commit_random_edits(void)
{
    before = after;
    memset(is_touched, 0, sizeof is_touched);
    for (int edits = 1 + below(4); edits > 0; edits--)
        edit();
    if (named_try(NULL) != UAS_GOOD)
        memcpy(after.rules, before.rules, sizeof after.rules);
    uas_arena_free(&arena);
    take_picture(&after);
}

Test(random_edits, views_versions_and_events_agree_with_a_plain_model, .init = setup,
     .fini = listening_teardown)
{
    dice = test_random_seeded(932);
    uas_subscription *server = listen_to(SERVER, NULL), *views[VIEWS];
    for (int view = 0; view < VIEWS; view++)
        views[view] = listen_to(node_names[view_node(view)], NULL);
    int server_events = 0, view_events = 0;
    for (int round = 0; round < ROUNDS; round++) {
        commit_random_edits();

        server_events +=
            assert_events(round, "Server", heard(server), expected_of_server(&before, &after));
        assert_versions_agree_with_events(round);
        for (int view = 0; view < VIEWS; view++) {
            view_events += assert_events(round, node_names[view_node(view)], heard(views[view]),
                                         expected_of_view(&before, &after, view));
            assert_view_agrees(round, view);
        }
    }
    cr_assert_gt(server_events, ROUNDS / 10);
    cr_assert_gt(view_events, ROUNDS / 5);
}

/* Each Event as its EventId and its changes, in the order given. */
static const char *heard_exactly(uas_subscription *subscription)
{
    const char *text = "";
    for (const uas_event *event; uas_subscription_next(subscription, 0, &event) == UAS_GOOD;) {
        const uint8_t *id = field_of(event, "EventId").as.data;
        for (size_t i = 0; i < UAS_EVENT_ID_SIZE; i++)
            text = test_format("%s%02x", text, id[i]);
        for (size_t i = 0; i < event->change_count; i++)
            text = test_format("%s %s:%u", text, id_text(&event->changes[i].node).text,
                               event->changes[i].verbs);
    }
    return text;
}

static void teardown_group(void)
{
    listening_end();
    group_teardown();
}

Test(random_edits, a_replica_raises_the_same_events, .init = setup, .fini = teardown_group)
{
    dice = test_random_seeded(21);
    group_found(NULL);
    uas_subscription *here[VIEWS + 1], *there[VIEWS + 1];
    for (int i = 0; i <= VIEWS; i++) {
        const char *notifier = i < VIEWS ? node_names[view_node(i)] : SERVER;
        here[i] = listen_to(notifier, NULL);
        ON_HOST(&replica) there[i] = listen_to(notifier, NULL);
    }
    int events = 0;
    for (int round = 0; round < TEST_ROUNDS(ROUNDS); round++) {
        commit_random_edits();
        group_carry();
        for (int i = 0; i <= VIEWS; i++)
            events +=
                assert_events(round, "replica", heard_exactly(there[i]), heard_exactly(here[i]));
    }
    cr_assert_gt(events, TEST_ROUNDS(ROUNDS) / 5);
    assert_hosts_equal();
}
