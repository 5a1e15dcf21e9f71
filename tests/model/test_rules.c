/* The rules of clauses 5 to 8: each refuses what breaks it, by name, and lets the rest pass. */
#include <uaspace/nodeset.h>
#include <uaspace/structure.h>
#include <uaspace/write.h>

#include "tests/model/modelling.h"

MODEL_SUITE(rules);

static char *repeated(const char *text, size_t count)
{
    size_t length = strlen(text);
    char *all = test_keep(calloc(count * length + 1, 1));
    for (size_t i = 0; i < count; i++)
        memcpy(all + i * length, text, length);
    return all;
}

Test(rules, namespace_0_has_no_findings)
{
    assert_text(all_findings(), "");
}

Test(rules, refusal_names_node_rule_clause_and_item)
{
    add_object("Pump", NULL, NULL);
    add_property("Pump.Serial", NULL, NULL);
    add_variable("Pump.Serial.Digit", NULL, NULL);
    assert_status(uas_batch_commit(pending, NULL), UAS_BAD_REFERENCE_NOT_ALLOWED);
    assert_error_mentions(
        "Serial (ns=1;s=Pump.Serial) breaks rule property-is-leaf (Part 3, 5.6.3)");
    assert_that(uas_batch_failed_item(pending) == 2);
    assert_that(!handle_of("Pump"));
}

Test(rules, standard_reference_types_and_their_subtypes_join_only_their_classes)
{
    add_object("Object", NULL, NULL);
    add_object("Other", NULL, NULL);
    add_variable("Object.Variable", NULL, NULL);
    add_variable("Other.Variable", NULL, NULL);
    add_method("Object.Method", NULL);
    add_object_type("Type", NULL);
    add_type("Data", UAS_CLASS_DATA_TYPE, STD(Double));
    add_reference_type("HasPart", STD(HasComponent));
    uas_new_node view = new_node("View", UAS_CLASS_VIEW, NULL);
    view.parent = id_of(STD(ViewsFolder));
    view.reference_type = id_of(STD(Organizes));
    assert_good(uas_batch_add_node(pending, &view));
    assert_commits();

    const char *refused[][4] = {
        {"Object.Variable", STD(HasComponent), "Other", "7.7"},
        {"Object.Variable", "HasPart", "Other", "7.7"},
        {"Object.Variable", STD(HasOrderedComponent), "Object.Method", "7.7"},
        {"Object.Method", STD(HasComponent), "Other.Variable", "7.7"},
        {"Object", STD(HasComponent), "Type", "7.7"},
        {"Object", STD(HasProperty), "Other", "7.8"},
        {"Object.Variable", STD(Organizes), "Other", "7.11"},
        {"Type", STD(HasModellingRule), MANDATORY, "7.12"},
        {"Object", STD(HasModellingRule), "Other", "7.12"},
        {"Object", STD(HasEncoding), "Other", "7.14"},
        {"Data", STD(HasEncoding), "Other", "7.14"},
        {"Object", STD(GeneratesEvent), STD(BaseEventType), "7.15"},
        {"Type", STD(GeneratesEvent), STD(FolderType), "7.15"},
        {"Type", STD(AlwaysGeneratesEvent), STD(BaseEventType), "7.16"},
        {"Object.Variable", STD(HasEventSource), "Other", "7.17"},
        {"Other", STD(HasNotifier), "Object.Variable", "7.18"},
        {"HasPart", STD(AssociatedWith), "Other", "5.3.3.1"},
        {"Data", STD(AssociatedWith), "Other", "5.8.3"},
        {"View", STD(AssociatedWith), "Other", "5.4"},
        {"Object", STD(HasInterface), "Type", "HasInterface"},
        {"Other", STD(HasAddIn), "Object.Variable", "HasAddIn"}};
    for (size_t i = 0; i < sizeof refused / sizeof *refused; i++) {
        add_link(refused[i][0], refused[i][1], refused[i][2]);
        assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "reference-ends");
        assert_error_mentions(test_format(", %s)", refused[i][3]));
    }

    add_link("Object.Variable", "HasPart", "Other.Variable");
    add_link("Object.Method", STD(HasArgumentDescription), "Other.Variable");
    add_link("Object.Method", STD(AlwaysGeneratesEvent), STD(BaseEventType));
    add_link("Type", STD(GeneratesEvent), STD(SystemEventType));
    add_link("Other", STD(HasEventSource), "Object.Variable");
    add_link("Other", STD(Organizes), "Data");
    add_link("View", STD(Organizes), "Other");
    assert_commits();
}

Test(rules, subtype_is_of_its_supertypes_class)
{
    add_type("Odd", UAS_CLASS_VARIABLE_TYPE, STD(BaseObjectType));
    assert_that(uas_is_bad(commit_pending()));
    assert_that(!handle_of("Odd"));
}

Test(rules, has_child_and_has_event_source_cannot_loop_but_organizes_can)
{
    add_object("A", NULL, NULL);
    add_object("A.B", NULL, NULL);
    add_object("A.B.C", NULL, NULL);
    add_link("A.B.C", STD(Organizes), "A");
    add_link("A", STD(HasComponent), "A.B.C");
    add_link("A.B.C", STD(HasNotifier), "A.B");
    add_link("A.B", STD(HasEventSource), "A");
    assert_commits();
    add_link("A.B.C", STD(HasOrderedComponent), "A.B");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "no-loops");
    assert_error_mentions("7.5");
    add_link("A", STD(HasEventSource), "A.B.C");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "no-loops");
    assert_error_mentions("7.17");
    add_link("A", STD(Organizes), "A");
    assert_refused(UAS_BAD_INVALID_SELF_REFERENCE, "no-self-reference");

    delete_link("A", STD(HasComponent), "A.B");
    delete_link("A", STD(HasComponent), "A.B.C");
    add_link("A.B", STD(HasComponent), "A");
    assert_commits();
}

Test(rules, loop_is_found_through_a_chain_of_any_depth)
{
    enum {
        DEPTH = 30000
    };
    for (uint32_t i = DEPTH; i > 0; i--) {
        uas_new_node node = new_node("Link", UAS_CLASS_OBJECT, "i=58");
        node.id = uas_numeric_id(1, i);
        node.parent = i > 1 ? uas_numeric_id(1, i - 1) : node.parent;
        assert_good(uas_batch_add_node(pending, &node));
    }
    assert_commits();
    add_link(test_format("ns=1;i=%d", DEPTH), STD(HasComponent), "ns=1;i=1");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "no-loops");
    add_link("ns=1;i=1", STD(HasComponent), "ns=1;i=20000");
    assert_commits();
    assert_text(all_findings(), "");
    delete_node("ns=1;i=1");
    assert_commits();
    assert_that(!handle_of(test_format("ns=1;i=%d", DEPTH)));
}

Test(rules, loop_is_found_among_the_new_nodes_of_a_batch_in_any_order)
{
    add_object("Old", NULL, NULL);
    assert_commits();
    const char *ring[] = {"A", "B", "C"};
    for (size_t first = 0; first < 6; first++) {
        for (size_t i = 0; i < 3; i++) {
            size_t at = (first + (first < 3 ? i : 3 - i)) % 3;
            uas_new_node node = new_node(ring[at], UAS_CLASS_OBJECT, "i=58");
            node.parent = id_of(ring[(at + 1) % 3]);
            assert_good(uas_batch_add_node(pending, &node));
        }
        assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "no-loops");
    }
    add_instance("Old.New", STD(BaseObjectType), "");
    add_object("Old.New.Part", NULL, NULL);
    add_link("Old.New.Part", STD(HasComponent), "Old");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "no-loops");
}

/* Against the transitive closure, on a graph too large for the downward search alone. */
Test(rules, random_links_are_refused_exactly_when_they_close_a_loop)
{
    enum {
        NODES = 150
    };
    static bool reaches[NODES][NODES];
    static bool linked[NODES][NODES];
    for (int i = 0; i < NODES; i++) {
        add_object(test_format("N%d", i), NULL, NULL);
        reaches[i][i] = true;
    }
    assert_commits();
    test_random random = test_random_seeded(7);
    for (int step = 0; step < 1500; step++) {
        uint32_t from = test_random_below(&random, NODES);
        uint32_t to = test_random_below(&random, NODES);
        if (from == to || linked[from][to])
            continue;
        add_link(test_format("N%u", from), "i=47", test_format("N%u", to));
        assert_status(commit_pending(),
                      reaches[to][from] ? UAS_BAD_REFERENCE_NOT_ALLOWED : UAS_GOOD);
        linked[from][to] = !reaches[to][from];
        for (int a = 0; linked[from][to] && a < NODES; a++) {
            for (int b = 0; reaches[a][from] && b < NODES; b++)
                reaches[a][b] |= reaches[to][b];
        }
    }
}

Test(rules, properties_are_leaves_of_property_type_with_unique_names)
{
    add_object("Pump", NULL, NULL);
    add_object("Fan", NULL, NULL);
    add_property("Pump.Serial", NULL, NULL);
    add_property("Fan.Serial", NULL, NULL);
    add_property("Pump.Model", NULL, NULL);
    add_variable("Pump.Speed", NULL, NULL);
    add_property("Pump.Speed.Unit", NULL, NULL);
    assert_commits();
    add_property("Pump.Serial.Digit", NULL, NULL);
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-is-leaf");
    add_link("Pump", STD(HasProperty), "Fan.Serial");
    assert_refused(UAS_BAD_BROWSE_NAME_DUPLICATED, "property-name-unique");
    add_link("Fan", STD(HasProperty), "Pump.Speed");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-has-property-type");
    add_link("Fan", STD(HasComponent), "Pump.Model");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-has-property-type");

    delete_link("Pump.Speed", STD(HasTypeDefinition), STD(BaseDataVariableType));
    add_link("Pump.Speed", STD(HasTypeDefinition), STD(PropertyType));
    delete_link("Pump", STD(HasComponent), "Pump.Speed");
    add_link("Pump", STD(HasProperty), "Pump.Speed");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-is-leaf");

    set_browse_name("Pump.Model", uas_name(1, "Serial"));
    assert_refused(UAS_BAD_BROWSE_NAME_DUPLICATED, "property-name-unique");

    add_link("Pump.Serial", STD(AssociatedWith), "Fan");
    assert_commits();
}

Test(rules, bad_leaf_is_found_among_many_good_ones)
{
    add_object_type("PumpType", NULL);
    add_variable("PumpType.Speed", STD(Double), OPTIONAL);
    add_instance("Pump", "PumpType", "");
    assert_commits();
    const char *bad[] = {"Pump.Speed", test_format("Pump.%s", repeated("x", 513))};
    for (size_t round = 0; round < 2; round++) {
        for (int i = 0; i < 20; i++)
            add_variable(i == 10 ? bad[round] : test_format("Pump.V%d", i), STD(String), NULL);
        if (round == 0)
            assert_refused(UAS_BAD_TYPE_MISMATCH, "similar-to-declaration");
        else
            assert_refused(UAS_BAD_BROWSE_NAME_INVALID, "browse-name-length");
    }
    for (int i = 0; i < 20; i++) {
        uas_new_node node = new_node(test_format("Pump.V%d", i), UAS_CLASS_VARIABLE, "i=63");
        node.reference_type = id_of(i == 10 ? STD(HasProperty) : STD(HasComponent));
        assert_good(uas_batch_add_node(pending, &node));
    }
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-has-property-type");
}

Test(rules, object_or_variable_has_exactly_one_type_definition_of_its_class)
{
    uas_new_node untyped = new_node("Pump", UAS_CLASS_OBJECT, NULL);
    assert_good(uas_batch_add_node(pending, &untyped));
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "one-type-definition");
    assert_good(uas_batch_add_node(pending, &untyped));
    add_link("Pump", STD(HasTypeDefinition), STD(PropertyType));
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "one-type-definition");
    assert_good(uas_batch_add_node(pending, &untyped));
    add_link("Pump", STD(HasTypeDefinition), STD(BaseObjectType));
    add_method("Pump.Start", NULL);
    assert_commits();

    add_link("Pump", STD(HasTypeDefinition), STD(FolderType));
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "one-type-definition");
    delete_link("Pump", STD(HasTypeDefinition), STD(BaseObjectType));
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "one-type-definition");
    add_link("Pump.Start", STD(HasTypeDefinition), STD(BaseObjectType));
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "one-type-definition");
    add_link("Pump", STD(HasTypeDefinition), STD(FolderType));
    delete_link("Pump", STD(HasTypeDefinition), STD(BaseObjectType));
    assert_commits();
}

Test(rules, type_has_exactly_one_supertype)
{
    add_object_type("A", NULL);
    add_object_type("B", NULL);
    add_object_type("C", "A");
    assert_commits();
    add_link("B", STD(HasSubtype), "C");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "one-supertype");
    delete_link("A", STD(HasSubtype), "C");
    assert_refused(UAS_BAD_PARENT_NODE_ID_INVALID, "one-supertype");
    delete_node("A");
    assert_refused(UAS_BAD_NO_DELETE_RIGHTS, "one-supertype");
    delete_node("A");
    add_link("B", STD(HasSubtype), "C");
    assert_commits();
    assert_that(info_of("C").supertype == handle_of("B"));
}

Test(rules, nothing_abstract_is_instantiated_outside_a_type)
{
    add_object_type("Abstract", NULL);
    set_attribute("Abstract", UAS_ATTR_IS_ABSTRACT, uas_boolean(true));
    add_object_type("Holder", NULL);
    add_object("Holder.Part", "Abstract", OPTIONAL);
    add_object("Thing", "Holder", NULL);
    add_reference_type("Feeds", STD(NonHierarchicalReferences));
    add_link("Thing", "Feeds", STD(Server));
    assert_commits();

    add_object("Other", "Abstract", NULL);
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "type-is-concrete");
    add_instance("Other", "Abstract", "");
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "type-is-concrete");
    set_attribute("Holder", UAS_ATTR_IS_ABSTRACT, uas_boolean(true));
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "type-is-concrete");
    add_link("Thing", STD(HierarchicalReferences), STD(Server));
    assert_refused(UAS_BAD_REFERENCE_TYPE_ID_INVALID, "reference-type-is-concrete");
    set_attribute("Feeds", UAS_ATTR_IS_ABSTRACT, uas_boolean(true));
    assert_refused(UAS_BAD_REFERENCE_TYPE_ID_INVALID, "reference-type-is-concrete");
}

Test(rules, node_that_leaves_its_type_is_held_to_the_rules_of_instances)
{
    add_object_type("Holder", NULL);
    add_object("Holder.Part", NULL, OPTIONAL);
    add_object("Holder.Part.Event", STD(BaseEventType), OPTIONAL);
    assert_commits();
    delete_link("Holder", STD(HasComponent), "Holder.Part");
    add_link(STD(ObjectsFolder), STD(Organizes), "Holder.Part");
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "type-is-concrete");
}

Test(rules, interface_in_use_stays_an_interface)
{
    add_object_type("INamed", STD(BaseInterfaceType));
    add_object("Box", NULL, NULL);
    add_link("Box", STD(HasInterface), "INamed");
    assert_commits();
    delete_link(STD(BaseInterfaceType), STD(HasSubtype), "INamed");
    add_link(STD(BaseObjectType), STD(HasSubtype), "INamed");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "reference-ends");
}

Test(rules, symmetric_reference_is_one_reference_without_an_inverse_name)
{
    add_object("A", NULL, NULL);
    add_object("B", NULL, NULL);
    add_link("A", STD(AssociatedWith), "B");
    add_reference_type("Feeds", STD(NonHierarchicalReferences));
    assert_commits();
    add_link("B", STD(AssociatedWith), "A");
    assert_status(commit_pending(), UAS_BAD_DUPLICATE_REFERENCE_NOT_ALLOWED);
    set_attribute("Feeds", UAS_ATTR_SYMMETRIC, uas_boolean(true));
    assert_refused(UAS_BAD_NODE_ATTRIBUTES_INVALID, "symmetric-has-no-inverse-name");
    add_reference_type("Knows", STD(AssociatedWith));
    assert_refused(UAS_BAD_NODE_ATTRIBUTES_INVALID, "symmetry-is-inherited");

    add_type("Meets", UAS_CLASS_REFERENCE_TYPE, STD(NonHierarchicalReferences));
    add_link("A", "Meets", "B");
    add_link("B", "Meets", "A");
    assert_commits();
    set_attribute("Meets", UAS_ATTR_SYMMETRIC, uas_boolean(true));
    assert_that(uas_is_bad(commit_pending()));
}

Test(rules, reference_type_has_a_unique_name_and_a_kind)
{
    add_reference_type("0:Organizes", STD(HierarchicalReferences));
    assert_refused(UAS_BAD_BROWSE_NAME_DUPLICATED, "reference-type-name-unique");
    add_reference_type("Loose", STD(References));
    assert_refused(UAS_BAD_PARENT_NODE_ID_INVALID, "reference-type-has-kind");
    add_reference_type("Organizes", STD(HierarchicalReferences));
    assert_commits();
}

static void add_formed(const char *node, uint32_t node_class, const char *model,
                       const char *data_type, int32_t rank, uint32_t length)
{
    uas_new_node added = new_node(node, node_class, NULL);
    *(node_class == UAS_CLASS_VARIABLE ? &added.type_definition : &added.parent) = id_of(model);
    uas_attribute_value attributes[] = {
        {UAS_ATTR_VALUE_RANK, uas_int32(rank)},
        {UAS_ATTR_ARRAY_DIMENSIONS, uas_array(UAS_TYPE_UINT32, &length, 1)}};
    added.data_type = id_of(data_type);
    added.attributes = attributes;
    added.attribute_count = length == UINT32_MAX ? 1 : 2;
    must(uas_batch_add_node(pending, &added));
}

Test(rules, data_type_rank_and_dimensions_are_only_narrowed)
{
    const uint32_t none = UINT32_MAX;
    const struct {
        int32_t type_rank, rank;
        uint32_t type_length, length;
        const char *data_type;
        bool is_allowed;
    } cases[] = {
        {-2, 2, none, none, STD(Double), true},  {-2, -1, none, none, STD(String), false},
        {-3, -1, none, none, STD(Number), true}, {-3, 1, none, 5, STD(Int32), true},
        {-3, 2, none, none, STD(Number), false}, {0, 3, none, none, STD(Number), true},
        {0, -1, none, none, STD(Number), false}, {-1, 1, none, none, STD(Number), false},
        {1, -2, none, none, STD(Number), false}, {1, 1, 0, 4, STD(Number), true},
        {1, 1, 4, 4, STD(Number), true},         {1, 1, 4, 3, STD(Number), false},
        {1, 1, 4, none, STD(Number), false},     {-1, -1, none, none, STD(BaseDataType), false}};
    for (size_t i = 0; i < 2 * (sizeof cases / sizeof *cases); i++) {
        const char *type = test_format("Type%zu", i);
        add_formed(type, UAS_CLASS_VARIABLE_TYPE, STD(BaseDataVariableType), STD(Number),
                   cases[i / 2].type_rank, cases[i / 2].type_length);
        add_formed(test_format("Derived%zu", i),
                   i % 2 ? UAS_CLASS_VARIABLE : UAS_CLASS_VARIABLE_TYPE, type,
                   cases[i / 2].data_type, cases[i / 2].rank, cases[i / 2].length);
        bool inherits_length =
            i % 2 == 0 && cases[i / 2].type_length != none && cases[i / 2].length == none;
        if (cases[i / 2].is_allowed || inherits_length)
            assert_commits();
        else
            assert_refused(UAS_BAD_TYPE_MISMATCH, "narrows-its-type");
    }
    set_data_type("Derived1", STD(String));
    assert_refused(UAS_BAD_TYPE_MISMATCH, "narrows-its-type");
    for (const char *const *type = (const char *[]){"Type0", "Type1", NULL}; *type; type++) {
        set_data_type(*type, STD(Integer));
        assert_refused(UAS_BAD_TYPE_MISMATCH, "narrows-its-type");
    }
}

Test(rules, dimensions_are_as_many_as_the_rank)
{
    add_formed("Matrix", UAS_CLASS_VARIABLE, STD(BaseDataVariableType), STD(Double), 2, 4);
    assert_refused(UAS_BAD_NODE_ATTRIBUTES_INVALID, "dimensions-match-rank");
    add_formed("Scalar", UAS_CLASS_VARIABLE, STD(BaseDataVariableType), STD(Double), -1, 4);
    assert_refused(UAS_BAD_NODE_ATTRIBUTES_INVALID, "dimensions-match-rank");
}

Test(rules, names_and_identifiers_are_limited_in_characters)
{
    uas_new_node node = new_node("Pump", UAS_CLASS_OBJECT, STD(BaseObjectType));
    node.browse_name = uas_name(1, repeated("ä", 513));
    uas_batch_add_node(pending, &node);
    assert_status(commit_pending(), UAS_BAD_BROWSE_NAME_INVALID);
    node.browse_name = uas_name(1, repeated("ä", 512));
    node.id = uas_string_id(1, repeated("ä", 4097));
    uas_batch_add_node(pending, &node);
    assert_refused(UAS_BAD_NODE_ID_REJECTED, "identifier-length");
    node.id = uas_string_id(1, repeated("ä", 4096));
    uas_batch_add_node(pending, &node);
    add_object("Fan", NULL, NULL);
    assert_commits();

    uas_arena arena = {0};
    uas_localized_text text = {.text = uas_str(repeated("x", 513))};
    uas_variant value;
    assert_good(uas_variant_make(UAS_TYPE_LOCALIZED_TEXT, &text, &arena, &value));
    set_attribute("Fan", UAS_ATTR_DISPLAY_NAME, value);
    assert_refused(UAS_BAD_NODE_ATTRIBUTES_INVALID, "display-name-length");
    uas_arena_free(&arena);
}

static uas_status write_value(const char *node, uas_variant value)
{
    uas_node_id id = id_of(node);
    return uas_write(fixture.space, &id, &(uas_data_value){.value = value});
}

Test(rules, length_properties_limit_live_writes_and_batches)
{
    static const double numbers[4];
    const struct {
        const char *limit;
        uas_variant fits, too_long;
    } cases[] = {{"MaxStringLength", uas_text("äb"), uas_text("ää")},
                 {"MaxCharacters", uas_text("äää"), uas_text("abcd")},
                 {"MaxByteStringLength", uas_bytes(UAS_TYPE_BYTE_STRING, uas_str("abc")),
                  uas_bytes(UAS_TYPE_BYTE_STRING, uas_str("abcd"))},
                 {"MaxArrayLength", uas_array(UAS_TYPE_DOUBLE, numbers, 3),
                  uas_array(UAS_TYPE_DOUBLE, numbers, 4)}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *variable = cases[i].limit;
        const char *limit = test_format("%s.0:%s", variable, variable);
        add_formed(variable, UAS_CLASS_VARIABLE, STD(BaseDataVariableType), NULL, -2, UINT32_MAX);
        set_value(variable, cases[i].too_long);
        assert_commits();
        add_property(limit, STD(UInt32), NULL);
        set_value(limit, uas_uint32(3));
        assert_refused(UAS_BAD_OUT_OF_RANGE, "value-within-limit");
        add_property(limit, STD(UInt32), NULL);
        set_value(limit, uas_uint32(3));
        set_value(variable, cases[i].fits);
        assert_commits();
        assert_status(write_value(variable, cases[i].too_long), UAS_BAD_OUT_OF_RANGE);
        assert_error_mentions(test_format("its %s is 3", variable));
        assert_good(write_value(variable, cases[i].fits));
        set_value(variable, cases[i].too_long);
        assert_refused(UAS_BAD_OUT_OF_RANGE, "value-within-limit");
    }
    add_property("MaxCharacters.0:MaxStringLength", STD(UInt32), NULL);
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "exclusive-properties");
}

Test(rules, allow_nulls_false_refuses_a_null_value_but_not_a_bad_status)
{
    add_variable("Level", STD(Double), NULL);
    add_property("Level.0:AllowNulls", STD(Boolean), NULL);
    set_value("Level.0:AllowNulls", uas_boolean(true));
    assert_commits();
    assert_good(write_value("Level", uas_null()));
    assert_good(write_value("Level", uas_double(1)));
    assert_good(write_value("Level.0:AllowNulls", uas_boolean(false)));
    assert_status(write_value("Level", uas_null()), UAS_BAD_TYPE_MISMATCH);
    set_value("Level", uas_null());
    assert_refused(UAS_BAD_TYPE_MISMATCH, "allow-nulls");
    assert_that(attribute_of("Level", UAS_ATTR_VALUE).as.float64 == 1);
    uas_node_id id = id_of("Level");
    assert_good(uas_write(fixture.space, &id, &(uas_data_value){.status = UAS_BAD_SENSOR_FAILURE}));
}

Test(rules, node_has_at_most_one_modelling_rule)
{
    add_object_type("Type", NULL);
    add_object("Type.Part", NULL, OPTIONAL);
    assert_commits();
    add_link("Type.Part", STD(HasModellingRule), MANDATORY);
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "one-modelling-rule");
}

Test(rules, names_are_unique_within_a_type_but_not_within_an_instance)
{
    const char *parents[] = {"Type", "Type.Part", "Thing"};
    add_object_type("Type", NULL);
    add_object("Type.Part", NULL, OPTIONAL);
    add_object("Thing", NULL, NULL);
    for (size_t i = 0; i < 3; i++)
        add_variable(test_format("%s.Twin", parents[i]), NULL, NULL);
    assert_commits();
    for (size_t i = 0; i < 3; i++) {
        uas_new_node twin = new_node(test_format("%s.Twin", parents[i]), UAS_CLASS_OBJECT, "i=58");
        twin.id = id_of("Second");
        assert_good(uas_batch_add_node(pending, &twin));
        if (i < 2)
            assert_refused(UAS_BAD_BROWSE_NAME_DUPLICATED, "declared-name-unique");
    }
    assert_commits();
}

static void add_data_type(const char *node, uint32_t kind, const char *supertype,
                          const uas_field *fields, size_t count)
{
    uas_new_data_type type = {sizeof type, id_of(node), uas_name(1, node), id_of(supertype),
                              fields,      count,       .kind = kind};
    must(uas_batch_add_data_type(pending, &type));
}

Test(rules, enumeration_subtype_only_restricts)
{
    uas_field days[] = {
        {uas_str("Mo"), .value = 1}, {uas_str("Tu"), .value = 2}, {uas_str("Su"), .value = 7}};
    add_data_type("Workdays", UAS_ENUMERATION, NULL, days, 2);
    add_data_type("Days", UAS_ENUMERATION, NULL, days, 3);
    assert_commits();
    delete_link(STD(Enumeration), STD(HasSubtype), "Days");
    add_link("Workdays", STD(HasSubtype), "Days");
    assert_refused(UAS_BAD_NODE_ATTRIBUTES_INVALID, "enumeration-only-restricts");
    add_data_type("Mondays", UAS_ENUMERATION, "Workdays", days, 1);
    assert_commits();
}

Test(rules, encoding_belongs_to_one_data_type)
{
    add_data_type("Point", UAS_STRUCTURE, NULL, &(uas_field){uas_str("X"), .value_rank = -1}, 1);
    assert_commits();
    add_link("Point", STD(HasEncoding), STD(Argument_Encoding_DefaultBinary));
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "encoding-is-unique");
}

Test(rules, used_data_type_keeps_its_supertype)
{
    add_type("Length", UAS_CLASS_DATA_TYPE, STD(Double));
    add_type("Height", UAS_CLASS_DATA_TYPE, "Length");
    add_variable("Level", "Height", NULL);
    assert_commits();
    delete_link(STD(Double), STD(HasSubtype), "Length");
    add_link(STD(Duration), STD(HasSubtype), "Length");
    assert_refused(UAS_BAD_INVALID_STATE, "used-data-type-stays");
}

Test(rules, used_structure_keeps_its_definition)
{
    uas_field fields[] = {{uas_str("X"), .value_rank = -1}, {uas_str("Y"), .value_rank = -1}};
    add_data_type("Line", UAS_STRUCTURE, NULL, fields, 1);
    add_data_type("Plane", UAS_STRUCTURE, NULL, fields, 2);
    add_variable("Position", "Line", NULL);
    assert_commits();
    const uas_variant wider = attribute_of("Plane", UAS_ATTR_DATA_TYPE_DEFINITION);
    set_attribute("Line", UAS_ATTR_DATA_TYPE_DEFINITION, wider);
    assert_refused(UAS_BAD_INVALID_STATE, "used-data-type-stays");
    set_attribute("Line", UAS_ATTR_DATA_TYPE_DEFINITION, wider);
    delete_node("Position");
    assert_commits();
}

Test(rules, names_of_values_and_bits_are_only_for_their_kinds_of_data_type)
{
    add_type("Length", UAS_CLASS_DATA_TYPE, STD(Double));
    add_type("Flags", UAS_CLASS_DATA_TYPE, STD(UInt16));
    add_property("Flags.0:OptionSetValues", NULL, NULL);
    assert_commits();
    add_property("Flags.0:EnumStrings", NULL, NULL);
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-suits-data-type");
    add_property("Length.0:OptionSetValues", NULL, NULL);
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-suits-data-type");
}

Test(rules, view_that_claims_to_have_no_loops_is_found_out)
{
    uas_new_node view = new_node("View", UAS_CLASS_VIEW, NULL);
    view.reference_type = id_of(STD(Organizes));
    assert_good(uas_batch_add_node(pending, &view));
    set_attribute("View", UAS_ATTR_CONTAINS_NO_LOOPS, uas_boolean(true));
    add_object("Area", NULL, NULL);
    add_object("Area.Pump", NULL, NULL);
    add_link("View", STD(Organizes), "Area");
    add_link("View", STD(Organizes), "Area.Pump");
    assert_commits();
    assert_text(all_findings(), "");
    add_link("Area.Pump", STD(Organizes), "Area");
    assert_commits();
    assert_contains(all_findings(), "View) breaks rule view-has-no-loops");
}

Test(rules, standard_types_keep_their_meaning)
{
    set_attribute(STD(FolderType), UAS_ATTR_IS_ABSTRACT, uas_boolean(true));
    assert_refused(UAS_BAD_NOT_WRITABLE, "standard-type-is-fixed");
    uas_new_node owner = new_node("Owner", UAS_CLASS_VARIABLE, STD(PropertyType));
    owner.parent = id_of(STD(BaseObjectType));
    assert_good(uas_batch_add_node(pending, &owner));
    add_link("Owner", STD(HasModellingRule), MANDATORY);
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "base-type-declares-nothing");
}

Test(rules, advice_is_listed_but_not_refused)
{
    uas_new_node loose = new_node("Loose", UAS_CLASS_VARIABLE, STD(BaseDataVariableType));
    loose.reference_type = id_of(STD(Organizes));
    assert_good(uas_batch_add_node(pending, &loose));
    add_type("Feeds", UAS_CLASS_REFERENCE_TYPE, STD(NonHierarchicalReferences));
    add_type("Record", UAS_CLASS_DATA_TYPE, STD(Structure));
    add_type("Either", UAS_CLASS_DATA_TYPE, STD(Union));
    add_type("Neither", UAS_CLASS_DATA_TYPE, "Either");
    add_object("Area", NULL, NULL);
    add_object("Area.Pump", NULL, NULL);
    set_attribute("Area.Pump", UAS_ATTR_EVENT_NOTIFIER, uas_byte(3));
    add_link("Area", STD(HasOrderedComponent), "Area.Pump");
    add_link("Area", STD(HasEventSource), "Area.Pump");
    assert_commits();
    const char *findings = all_findings();
    assert_contains(findings, "Loose) breaks rule is-a-part");
    assert_contains(findings, "Feeds) breaks rule has-inverse-name");
    assert_contains(findings, "Record) breaks rule structure-has-encoding");
    assert_contains(findings, "Record) breaks rule has-definition");
    assert_contains(findings, "Neither) breaks rule union-derives-directly");
    assert_that(!strstr(findings, "Either) breaks rule union-derives-directly"));
    assert_contains(findings, "Pump) breaks rule reserved-bits (Part 3, 8.59)");
    assert_contains(findings, "Area) breaks rule reference-is-unique");
    assert_contains(findings, "Area) breaks rule notifier-can-be-subscribed-to");
}
