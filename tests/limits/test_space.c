/* The numbers of docs/reference/limits.md, and those of the model, Views, Events, Methods and
 * access. The slots for attachments and threads are in tests/faults/test_limits.c. */
#include <uaspace/uaspace.h>

#include "tests/limits/limit.h"

TestSuite(space, .init = fixture_setup, .fini = fixture_teardown);

static uas_status create_with(uint64_t max_size, uint64_t feed_size)
{
    const uas_create_options options = {sizeof options, max_size, .feed_size = feed_size};
    const char *name = test_format("%s-other", fixture.name);
    const uas_status status = uas_create(name, &options);
    if (status == UAS_GOOD)
        must(uas_destroy(name));
    return status;
}

static uas_status size(size_t bytes)
{
    return create_with(bytes, 0);
}

Test(space, size_and_feed)
{
    assert_limit(size, UINT64_C(64) << 30);
    assert_good(size(16 << 20));
    assert_status(size((16 << 20) - 1), UAS_BAD_INVALID_ARGUMENT);
    assert_good(create_with(0, 4 << 10));
    assert_status(create_with(0, (4 << 10) - 1), UAS_BAD_INVALID_ARGUMENT);
    assert_status(create_with(UINT64_C(8) << 30, (1 << 30) + 1), UAS_BAD_INVALID_ARGUMENT);
    assert_good(create_with(16 << 20, 4 << 20));
    assert_status(create_with(16 << 20, (4 << 20) + 1), UAS_BAD_INVALID_ARGUMENT);
}

#ifndef UASPACE_SANITIZED
Test(space, largest_feed)
{
    assert_good(create_with(UINT64_C(4) << 30, 1 << 30));
}
#endif

static uas_status snapshots(size_t count)
{
    uas_snapshot *held[32] = {NULL};
    uas_status status = UAS_GOOD;
    for (size_t i = 0; i < count && status == UAS_GOOD; i++)
        status = uas_snapshot_begin(fixture.space, &held[i]);
    for (size_t i = count; i-- > 0;)
        uas_snapshot_end(held[i]);
    return status;
}

Test(space, snapshots_of_a_thread)
{
    assert_limit(snapshots, 16 + 8);
}

static uas_status namespaces(size_t count)
{
    uint16_t index;
    for (size_t i = 2; i < count; i++)
        uas_batch_add_namespace(named_batch(), uas_str(test_format("%zu", i)), &index);
    return named_try(NULL);
}

static uas_status servers(size_t count)
{
    uint32_t index;
    for (size_t i = 1; i < count; i++)
        uas_batch_add_server(named_batch(), uas_str(test_format("%zu", i)), &index);
    return named_try(NULL);
}

static uas_status uri(size_t length)
{
    uint16_t index;
    uas_batch_add_namespace(named_batch(), uas_str(repeated("u", length)), &index);
    return named_try(NULL);
}

Test(space, namespaces_and_servers)
{
    assert_limit(namespaces, 4096);
    assert_limit(servers, 4096);
}

Test(space, length_of_a_uri)
{
    assert_limit(uri, 4096);
}

static void add(uas_new_node node)
{
    node.struct_size = sizeof node;
    if (!node.browse_name.name.data)
        node.browse_name = uas_name(1, test_format("N%u", node.id.as.numeric));
    if (node.node_class == UAS_CLASS_OBJECT)
        node.type_definition = uas_numeric_id(0, UAS_ID_BaseObjectType);
    if (node.node_class == UAS_CLASS_OBJECT && uas_node_id_is_null(&node.parent))
        node.parent = uas_numeric_id(0, UAS_ID_ObjectsFolder);
    uas_batch_add_node(named_batch(), &node);
}

static uas_status reference_types(size_t count)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uas_node_info info;
    for (uas_handle node = 0; (node = uas_next_node(snapshot, node));) {
        must(uas_read_node(snapshot, node, &info));
        count -= info.node_class == UAS_CLASS_REFERENCE_TYPE;
    }
    uas_snapshot_end(snapshot);
    const uas_attribute_value symmetric = {UAS_ATTR_SYMMETRIC, uas_boolean(true)};
    for (uint32_t i = 1; i <= count; i++)
        add((uas_new_node){.id = uas_numeric_id(1, i),
                           .parent = uas_numeric_id(0, UAS_ID_NonHierarchicalReferences),
                           .attributes = &symmetric,
                           .attribute_count = 1,
                           .node_class = UAS_CLASS_REFERENCE_TYPE});
    return named_try(NULL);
}

Test(space, reference_types)
{
    assert_limit(reference_types, 4095);
}

/* Nodes 1 to `count`, each below the one before. */
static void add_chain(uint32_t node_class, uint32_t top, size_t count)
{
    for (uint32_t i = 1; i <= count; i++)
        add((uas_new_node){.id = uas_numeric_id(1, i),
                           .parent = i > 1 ? uas_numeric_id(1, i - 1) : uas_numeric_id(0, top),
                           .node_class = node_class});
}

static uas_status type_levels(size_t count)
{
    add_chain(UAS_CLASS_OBJECT_TYPE, UAS_ID_BaseObjectType, count - 1);
    return named_try(NULL);
}

Test(space, depth_of_a_type_hierarchy)
{
    assert_limit(type_levels, 256);
}

static uas_status identifier(size_t characters)
{
    add((uas_new_node){.id = uas_string_id(1, repeated("ä", characters)),
                       .browse_name = uas_name(1, "Long"),
                       .node_class = UAS_CLASS_OBJECT});
    return named_try(NULL);
}

static uas_status browse_name(size_t characters)
{
    add((uas_new_node){.id = named("A"),
                       .browse_name = uas_name(1, repeated("ä", characters)),
                       .node_class = UAS_CLASS_OBJECT});
    return named_try(NULL);
}

static uas_status set_texts(uint32_t attribute, const uas_localized_text *texts, size_t count)
{
    uas_arena arena = {0};
    uas_variant value;
    const uas_node_id id = named("A");
    must(uas_variant_make_array(UAS_TYPE_LOCALIZED_TEXT, texts, count, &arena, &value));
    uas_batch_set_attribute(named_batch(), &id, attribute, &value);
    uas_arena_free(&arena);
    return named_try(NULL);
}

static uas_status display_name(size_t characters)
{
    const uas_localized_text text = {.text = uas_str(repeated("ä", characters))};
    return set_texts(UAS_ATTR_DISPLAY_NAME, &text, 1);
}

static uas_status locales(size_t count)
{
    uas_localized_text *texts = zeroed(count, sizeof *texts);
    for (size_t i = 0; i < count; i++)
        texts[i] = (uas_localized_text){uas_str(test_format("x-%zu", i)), uas_str("text")};
    return set_texts(UAS_ATTR_DESCRIPTION, texts, count);
}

/* A text in UA Binary has a mask and a length before it. */
static uas_status attribute_bytes(size_t bytes)
{
    const uas_localized_text text = {.text = uas_str(repeated("a", bytes - 5))};
    return set_texts(UAS_ATTR_DESCRIPTION, &text, 1);
}

Test(space, names_and_attributes)
{
    assert_limit(identifier, 4096);
    assert_limit(browse_name, 512);
    assert_limit(display_name, 512);
    assert_limit(locales, 256);
    assert_limit(attribute_bytes, 16 << 20);
}

static uas_status value_bytes(size_t bytes)
{
    const uas_string text = {zeroed(bytes, 1), bytes};
    return named_write("V", uas_bytes(UAS_TYPE_BYTE_STRING, text), NULL);
}

Test(space, size_of_a_value)
{
    const uas_new_node node = {.struct_size = sizeof node,
                               .id = named("V"),
                               .browse_name = uas_name(1, "V"),
                               .parent = named("i=85"),
                               .type_definition = named("i=63"),
                               .node_class = UAS_CLASS_VARIABLE};
    must(uas_batch_add_node(named_batch(), &node));
    named_commit();
    assert_limit(value_bytes, 256 << 20);
}

static uas_status path_steps(size_t count)
{
    uas_path_step *steps = zeroed(count, sizeof *steps);
    for (size_t i = 0; i < count; i++)
        steps[i].name = uas_name(1, test_format("N%zu", i + 1));
    uas_snapshot *snapshot;
    uas_handle found;
    size_t found_count;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const uas_status status =
        uas_translate(snapshot, named_handle("i=85"), steps, count, &found, 1, &found_count);
    uas_snapshot_end(snapshot);
    return status;
}

static uas_status path_text_steps(size_t count)
{
    uas_snapshot *snapshot;
    uas_handle found;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const uas_status status = uas_resolve_node(
        snapshot, uas_str(test_format("/Objects%s", numbered("/N#", count - 1))), &found);
    uas_snapshot_end(snapshot);
    return status;
}

static uas_status view_levels(size_t count)
{
    uas_snapshot *snapshot;
    uas_handle node;
    const uas_node_id id = uas_numeric_id(1, (uint32_t)count);
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_find(snapshot, &id, &node));
    const uas_status status = uas_view_contains(snapshot, named_handle("View"), node);
    uas_snapshot_end(snapshot);
    return status;
}

static uas_status view_rules(size_t count)
{
    uas_node_id *nodes = zeroed(count, sizeof *nodes);
    for (uint32_t i = 0; i < count; i++)
        nodes[i] = uas_numeric_id(1, 1000 + i);
    const uas_view_rules rules = {sizeof rules, .excluded_nodes = nodes,
                                  .excluded_node_count = count};
    const uas_node_id view = named("View");
    uas_batch_set_view_rules(named_batch(), &view, &rules);
    return named_try(NULL);
}

Test(space, paths_and_views)
{
    add_chain(UAS_CLASS_OBJECT, UAS_ID_ObjectsFolder, 300);
    const uas_node_id root = uas_numeric_id(1, 1);
    const uas_new_view view = {sizeof view, named("View"), uas_name(1, "View"), .roots = &root,
                               .root_count = 1};
    must(uas_batch_add_view(named_batch(), &view));
    named_commit();
    assert_limit(path_steps, 256);
    assert_limit(path_text_steps, 256);
    assert_limit(view_levels, 256);
    assert_limit(view_rules, 4096);
}

/* Each step leads to both of two nodes, so n steps have 2^(n+1) - 2 ways in all. */
static uas_status forking_steps(size_t count)
{
    uas_path_step steps[32];
    for (size_t i = 0; i < count; i++)
        steps[i] = (uas_path_step){.name = uas_name(1, "N")};
    uas_snapshot *snapshot;
    uas_handle found[4];
    size_t found_count;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const uas_status status =
        uas_translate(snapshot, named_handle("0a.N"), steps, count, found, 4, &found_count);
    uas_snapshot_end(snapshot);
    return status;
}

Test(space, ways_of_a_path)
{
    named_object("i=85", "0a.N", false);
    named_object("i=85", "0b.N", false);
    for (size_t level = 0; level < 20; level++) {
        for (const char *side = "ab"; *side; side++) {
            const char *name = test_format("%zu%c.N", level + 1, *side);
            named_object(test_format("%zua.N", level), name, false);
            named_link(test_format("%zub.N", level), named("i=35"), name);
        }
    }
    named_commit();
    assert_limit(forking_steps, 18);
}

static uas_status declaration_levels(size_t count)
{
    named_type(named("i=58"), "T");
    const char *parent = "T";
    for (size_t i = 0; i < count; i++) {
        const char *name = test_format("%s.N", parent);
        named_object(parent, name, false);
        named_link(name, named("i=37"), "i=78");
        parent = name;
    }
    const uas_new_instance instance = {.struct_size = sizeof instance,
                                       .browse_name = uas_name(1, "I"),
                                       .parent = named("i=85"),
                                       .type_definition = named("T")};
    must(uas_batch_add_instance(named_batch(), &instance, NULL));
    return named_try(NULL);
}

Test(space, levels_of_an_instance)
{
    assert_limit(declaration_levels, 33);
}

static uas_status event_fields(size_t count)
{
    uas_event_field *fields = zeroed(count, sizeof *fields);
    uas_qualified_name *names = zeroed(count, sizeof *names);
    for (size_t i = 0; i < count; i++) {
        names[i] = uas_name(1, test_format("F%zu", i));
        fields[i] = (uas_event_field){&names[i], 1, uas_double(1)};
    }
    const uas_new_event event = {sizeof event, named("E"), .fields = fields, .field_count = count};
    return uas_raise_event(fixture.space, &event, NULL);
}

Test(space, fields_of_an_event)
{
    named_type(uas_numeric_id(0, UAS_ID_BaseEventType), "E");
    for (size_t i = 0; i < 1025; i++) {
        named_variable("E", test_format("E.F%zu", i), false);
        named_link(test_format("E.F%zu", i), named("i=37"), "i=80");
    }
    named_commit();
    assert_limit(event_fields, 1024);
}

static uas_status arguments(size_t count)
{
    uas_argument *all = zeroed(count, sizeof *all);
    for (size_t i = 0; i < count; i++)
        all[i] = (uas_argument){uas_str(test_format("A%zu", i)), named("i=11"), .value_rank = -1};
    const uas_new_method method = {
        sizeof method, named("M"), uas_name(1, "M"), named("i=85"), all, count, all, count};
    uas_batch_add_method(named_batch(), &method);
    return named_try(NULL);
}

Test(space, arguments_of_a_method)
{
    assert_limit(arguments, 1024);
}

static uas_status make_caller(const uas_identity *identity)
{
    uas_caller *caller = NULL;
    const uas_status status = uas_caller_new(fixture.space, identity, &caller);
    uas_caller_free(caller);
    return status;
}

static uas_status groups(size_t count)
{
    return make_caller(&(uas_identity){sizeof(uas_identity), .group_count = count,
                                       .groups = zeroed(count, sizeof(uas_string))});
}

static uas_status roles(size_t count)
{
    return make_caller(&(uas_identity){sizeof(uas_identity), .role_count = count,
                                       .roles = zeroed(count, sizeof(uas_node_id))});
}

Test(space, groups_and_roles_of_a_caller)
{
    assert_limit(groups, 4096);
    assert_limit(roles, 4096);
}

static uas_status raise_message_of(size_t bytes)
{
    const uas_new_event event =
        UAS_INIT(uas_new_event, .message.text = uas_str(repeated("m", bytes)));
    return uas_raise_event(fixture.space, &event, NULL);
}

/* The feed has 4 MiB, and the other fields take a little. */
Test(space, size_of_an_event)
{
    cr_assert(uas_is_bad(raise_message_of(1 << 20)));
    assert_good(raise_message_of((1 << 20) - 1024));
}
