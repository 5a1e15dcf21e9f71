/* Subtypes inherit Attributes (6.3.2), and a path gives the declared child first (6.4.4.2). */
#include "tests/model/modelling.h"

MODEL_SUITE(inheritance);

static void add_variable_type(const char *node, const char *supertype)
{
    add_type(node, UAS_CLASS_VARIABLE_TYPE, supertype);
}

static const double pair[] = {1, 2};

static void describe_pair_type(void)
{
    static const uint32_t two = 2;
    set_data_type("Pair", STD(Double));
    set_attribute("Pair", UAS_ATTR_VALUE_RANK, uas_int32(1));
    set_attribute("Pair", UAS_ATTR_ARRAY_DIMENSIONS, uas_array(UAS_TYPE_UINT32, &two, 1));
    set_attribute("Pair", UAS_ATTR_WRITE_MASK, uas_uint32(32));
    set_attribute("Pair", UAS_ATTR_IS_ABSTRACT, uas_boolean(true));
    set_value("Pair", uas_array(UAS_TYPE_DOUBLE, pair, 2));
}

static void assert_is_pair_type(const char *node)
{
    const uas_variant expected = uas_array(UAS_TYPE_DOUBLE, pair, 2);
    const uas_node_id data_type = info_of(node).data_type;
    assert_that(uas_node_id_is(&data_type, UAS_ID_Double) && info_of(node).value_rank == 1);
    assert_that(attribute_of(node, UAS_ATTR_ARRAY_DIMENSIONS).count == 1);
    assert_that(attribute_of(node, UAS_ATTR_WRITE_MASK).as.uint32 == 32);
    assert_that(!attribute_of(node, UAS_ATTR_IS_ABSTRACT).as.boolean);
    const uas_variant value = attribute_of(node, UAS_ATTR_VALUE);
    assert_that(uas_variant_equal(&value, &expected));
}

Test(inheritance, subtype_takes_what_its_supertype_will_have_in_any_order)
{
    add_variable_type("Grandchild", "Child");
    add_variable_type("Child", "Pair");
    add_variable_type("Pair", STD(BaseDataVariableType));
    describe_pair_type();
    assert_commits();
    add_variable_type("Later", "Grandchild");
    assert_commits();
    assert_is_pair_type("Grandchild");
    assert_is_pair_type("Later");
    assert_text(all_findings(), "");
}

Test(inheritance, what_is_given_holds_even_if_it_is_the_default)
{
    add_variable_type("Pair", STD(BaseDataVariableType));
    describe_pair_type();
    assert_commits();
    uas_attribute_value given = {UAS_ATTR_WRITE_MASK, uas_uint32(0)};
    uas_new_node type = new_node("Child", UAS_CLASS_VARIABLE_TYPE, NULL);
    type.parent = id_of("Pair");
    type.attributes = &given;
    type.attribute_count = 1;
    must(uas_batch_add_node(pending, &type));
    assert_commits();
    assert_that(attribute_of("Child", UAS_ATTR_WRITE_MASK).as.uint32 == 0);

    type.id = id_of("Scalar");
    given = (uas_attribute_value){UAS_ATTR_VALUE_RANK, uas_int32(UAS_RANK_SCALAR)};
    must(uas_batch_add_node(pending, &type));
    assert_refused(UAS_BAD_TYPE_MISMATCH, "narrows-its-type");
}

Test(inheritance, value_that_the_subtype_cannot_hold_is_not_inherited)
{
    add_variable_type("Any", STD(BaseDataVariableType));
    set_value("Any", uas_text("text"));
    add_variable_type("Real", "Any");
    set_data_type("Real", STD(Double));
    assert_commits();
    assert_that(attribute_of("Real", UAS_ATTR_VALUE).type == UAS_TYPE_NULL);
    assert_that(info_of("Real").value_rank == UAS_RANK_SCALAR);
}

Test(inheritance, types_that_are_each_others_supertypes_are_refused)
{
    add_object_type("Hen", "Egg");
    add_object_type("Egg", "Hen");
    assert_status(commit_pending(), UAS_BAD_REFERENCE_NOT_ALLOWED);
}

static void add_namesake(const char *node, const char *like, uint32_t node_class,
                         const char *reference_type)
{
    bool is_object = node_class == UAS_CLASS_OBJECT;
    uas_new_node added =
        new_node(like, node_class, is_object ? STD(BaseObjectType) : STD(BaseDataVariableType));
    added.id = id_of(node);
    added.reference_type = id_of(reference_type);
    added.data_type = id_of(is_object ? NULL : STD(Double));
    must(uas_batch_add_node(pending, &added));
}

static void assert_first_target(const char *expected, size_t capacity, size_t expected_count)
{
    const uas_path_step steps[] = {{.name = uas_name(1, "Motor")}, {.name = uas_name(1, "Speed")}};
    const uas_handle pump = handle_of("Pump"), first = handle_of(expected);
    uas_handle targets[8];
    size_t count;
    assert_good(uas_translate(latest(), pump, steps, 2, targets, capacity, &count));
    assert_that(count == expected_count && targets[0] == first);
    for (size_t i = 1; i < count; i++)
        assert_that(targets[i] != first);
}

Test(inheritance, path_gives_the_declared_one_of_several_children_first)
{
    add_object_type("MotorType", NULL);
    add_variable("MotorType.Speed", STD(Double), MANDATORY);
    add_object_type("PumpType", NULL);
    add_object("PumpType.Motor", "MotorType", MANDATORY);
    add_instance("Pump", "PumpType", "");
    assert_commits();

    /* The declared ones are replaced, so that they are the youngest. */
    add_namesake("Untyped", "Pump.Motor", UAS_CLASS_OBJECT, NULL);
    add_variable("Untyped.Speed", STD(Double), NULL);
    assert_commits();
    delete_node("Pump.Motor");
    add_instance("Pump.Motor", "MotorType", "");
    assert_commits();
    add_namesake("Object", "Pump.Motor.Speed", UAS_CLASS_OBJECT, NULL);
    add_namesake("Filed", "Pump.Motor.Speed", UAS_CLASS_VARIABLE, STD(Organizes));
    add_namesake("Alike", "Pump.Motor.Speed", UAS_CLASS_VARIABLE, NULL);
    assert_commits();
    delete_node("Pump.Motor.Speed");
    add_variable("Pump.Motor.Speed", STD(Double), NULL);
    assert_commits();
    assert_first_target("Pump.Motor.Speed", 8, 5);
    assert_first_target("Pump.Motor.Speed", 2, 2);
    delete_node("Pump.Motor.Speed");
    assert_commits();
    assert_first_target("Alike", 8, 4);
}
