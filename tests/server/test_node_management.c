/* Node management in the forms in which different clients send it. */
#include "tests/server/serving.h"

static void setup(void)
{
    serving_setup();
    start_server("--anonymous-role", "ConfigureAdmin");
}

TestSuite(node_management, .init = setup, .fini = serving_teardown);

static ua_add_nodes_item item_named(const char *name, uint32_t node_class)
{
    return (ua_add_nodes_item){.parent_node_id.id = STANDARD(ObjectsFolder),
                               .reference_type_id = STANDARD(HasComponent),
                               .requested_new_node_id.id = ID(name),
                               .browse_name = uas_name(1, name),
                               .node_class = node_class};
}

static ua_add_nodes_result *add_nodes(ua_add_nodes_item *items, uint32_t count)
{
    ua_add_nodes_request body = {items, count};
    ua_add_nodes_response response;
    assert_good(CLIENT_CALL(&user, add_nodes, &body, &response));
    return response.results;
}

static void add_with(const char *name, ua_variable_attributes attributes)
{
    ua_add_nodes_item item = item_named(name, UAS_CLASS_VARIABLE);
    item.type_definition.id = STANDARD(BaseDataVariableType);
    item.node_attributes = wrap(&ua_variable_attributes_type, &attributes);
    assert_good(add_nodes(&item, 1)->status_code);
}

Test(node_management, attributes_without_a_mask_are_taken_as_they_were_sent)
{
    ua_variable_attributes sent = {.description.text = uas_str("In bar"),
                                   .value = uas_double(4),
                                   .data_type = uas_numeric_id(0, UAS_TYPE_DOUBLE),
                                   .value_rank = UAS_RANK_SCALAR,
                                   .access_level = UAS_ACCESS_READ};
    add_with("Whole", sent);
    cr_assert_eq(read_of(ID("Whole"), UAS_ATTR_VALUE).value.as.float64, 4);
    assert_status(write_value(&user, ID("Whole"), uas_double(5)), UAS_BAD_NOT_WRITABLE);
    uas_scalar type;
    uas_variant read = read_of(ID("Whole"), UAS_ATTR_DATA_TYPE).value;
    cr_assert(uas_variant_get(&read, UAS_TYPE_NODE_ID, &type));
    cr_assert(uas_node_id_is(&type.as.node_id, UAS_TYPE_DOUBLE));

    sent.specified_attributes = UA_NODE_ATTRIBUTES_MASK_VALUE;
    add_with("Masked", sent);
    add_with("Blank", (ua_variable_attributes){0});
    assert_good(write_value(&user, ID("Masked"), uas_text("anything")));
    assert_good(write_value(&user, ID("Blank"), uas_text("anything")));
}

Test(node_management, null_type_definition_is_the_base_type)
{
    ua_add_nodes_item items[] = {item_named("Object", UAS_CLASS_OBJECT),
                                 item_named("Variable", UAS_CLASS_VARIABLE),
                                 item_named("Property", UAS_CLASS_VARIABLE)};
    const uint32_t types[] = {UAS_ID_BaseObjectType, UAS_ID_BaseDataVariableType,
                              UAS_ID_PropertyType};
    items[1].parent_node_id.id = ID("Object");
    items[2].parent_node_id.id = ID("Variable");
    items[2].reference_type_id = STANDARD(HasProperty);
    const ua_add_nodes_result *results = add_nodes(items, COUNT_OF(items));
    for (size_t i = 0; i < COUNT_OF(items); i++) {
        assert_good(results[i].status_code);
        ua_browse_result children = children_of(items[i].parent_node_id.id, 0);
        const ua_reference_description *child = children.references;
        while (!uas_node_id_equal(&child->node_id.id, &results[i].added_node_id))
            child++;
        cr_assert(uas_node_id_is(&child->type_definition.id, types[i]));
    }
}

Test(node_management, first_of_two_items_with_one_name_is_added_and_may_use_a_later_type)
{
    ua_add_nodes_item items[] = {item_named("First", UAS_CLASS_OBJECT),
                                 item_named("Type", UAS_CLASS_OBJECT_TYPE),
                                 item_named("Second", UAS_CLASS_OBJECT)};
    items[0].type_definition.id = ID("Type");
    items[1].parent_node_id.id = STANDARD(BaseObjectType);
    items[1].reference_type_id = STANDARD(HasSubtype);
    items[2].browse_name = items[0].browse_name;
    const ua_add_nodes_result *results = add_nodes(items, COUNT_OF(items));
    assert_good(results[0].status_code);
    assert_good(results[1].status_code);
    assert_status(results[2].status_code, UAS_BAD_BROWSE_NAME_DUPLICATED);
}

Test(node_management, reference_may_be_named_in_both_directions_in_one_request)
{
    const uas_node_id one_way = STANDARD(HasCause);
    const uas_node_id symmetric = STANDARD(AssociatedWith);
    ua_add_references_item items[] = {
        {ID("B"), one_way, false, .target_node_id.id = ID("A")},
        {ID("A"), symmetric, true, .target_node_id.id = ID("C")},
        {ID("A"), one_way, true, .target_node_id.id = ID("B")},
        {ID("C"), symmetric, true, .target_node_id.id = ID("A")},
        {ID("A"), one_way, true, .target_node_id.id = ID("Missing")},
        {ID("Missing"), one_way, false, .target_node_id.id = ID("A")},
    };
    ua_add_references_request adding = {items, COUNT_OF(items)};
    ua_add_references_response added;
    assert_good(CLIENT_CALL(&user, add_references, &adding, &added));
    for (int i = 0; i < 4; i++)
        assert_good(added.results[i]);
    assert_status(added.results[4], UAS_BAD_TARGET_NODE_ID_INVALID);
    assert_status(added.results[5], UAS_BAD_SOURCE_NODE_ID_INVALID);
    assert_good(CLIENT_CALL(&user, add_references, &adding, &added));
    for (int i = 0; i < 4; i++)
        assert_status(added.results[i], UAS_BAD_DUPLICATE_REFERENCE_NOT_ALLOWED);

    ua_delete_references_item ends[] = {{ID("A"), one_way, true, {.id = ID("B")}, false},
                                        {ID("B"), one_way, false, {.id = ID("A")}, false}};
    ua_delete_references_request deleting = {ends, COUNT_OF(ends)};
    ua_delete_references_response deleted;
    assert_good(CLIENT_CALL(&user, delete_references, &deleting, &deleted));
    assert_good(deleted.results[0]);
    assert_good(deleted.results[1]);
    assert_good(CLIENT_CALL(&user, delete_references, &deleting, &deleted));
    assert_status(deleted.results[1], UAS_BAD_NOT_FOUND);
}

Test(node_management, every_second_item_of_the_largest_request_may_fail)
{
    enum {
        COUNT = 2000
    };
    static ua_add_nodes_item items[COUNT];
    static ua_delete_nodes_item deletions[COUNT];
    for (int i = 0; i < COUNT; i++) {
        bool is_abstract = i % 2;
        items[i] =
            item_named(test_format("N%d", i), is_abstract ? UAS_CLASS_OBJECT : UAS_CLASS_VARIABLE);
        items[i].type_definition.id =
            is_abstract ? STANDARD(BaseEventType) : STANDARD(AnalogItemType);
    }
    const ua_add_nodes_result *added = add_nodes(items, COUNT);
    for (int i = 0; i < COUNT; i++)
        assert_status(added[i].status_code, i % 2 ? UAS_BAD_TYPE_DEFINITION_INVALID : UAS_GOOD);

    /* Of each four: an instance, no node, a Mandatory child of an instance that stays, no node. */
    for (int i = 0; i < COUNT; i++)
        deletions[i].node_id = ID(test_format(i % 4 == 2 ? "N%d.EURange" : "N%d", i));
    ua_delete_nodes_request body = {deletions, COUNT};
    ua_delete_nodes_response response;
    assert_good(CLIENT_CALL(&user, delete_nodes, &body, &response));
    const uas_status expected[] = {UAS_GOOD, UAS_BAD_NODE_ID_UNKNOWN, UAS_BAD_NO_DELETE_RIGHTS,
                                   UAS_BAD_NODE_ID_UNKNOWN};
    for (int i = 0; i < COUNT; i++)
        assert_status(response.results[i], expected[i % 4]);
}
