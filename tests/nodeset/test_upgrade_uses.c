/* A new version of a model, over a plant that has built types on it and holds values of its
 * DataTypes. */
#include <uaspace/uaspace.h>

#include "tests/nodeset/versions.h"

TestSuite(upgrade_uses, .init = fixture_setup, .fini = fixture_teardown);

/* The plant's own types */

/* Defines the ObjectType `name` with the one Mandatory child `child`. */
static void define_around(const char *name, const char *child, const char *child_type)
{
    named_type(named("i=58"), name);
    const uas_new_instance declaration = {.struct_size = sizeof declaration,
                                          .browse_name = uas_name(1, child),
                                          .parent = named(name),
                                          .type_definition = id_of(child_type),
                                          .modelling_rule = named("i=78")};
    must(uas_batch_add_instance(named_batch(), &declaration, NULL));
    named_commit();
}

/* A site has a line, which has a pump. */
static void define_site(void)
{
    define_around("LineType", "Pump", "nsu=urn:test;i=1");
    define_around("SiteType", "Line", "ns=1;s=LineType");
    add_instance("S", "ns=1;s=SiteType");
}

Test(upgrade_uses, instances_within_the_plants_types_lose_what_their_type_did)
{
    start_with(type(2, "MotorType"), PART(3, "Motor", .type = "ns=1;i=2"),
               PART(4, "Rpm", .parent = "ns=1;i=2"), PART(5, "Old"), PART(6, "Speed"));
    define_site();
    assert_good(go_on_to(PART(6, "Speed"), PART(7, "New")));
    add_instance("Later", "ns=1;s=SiteType");
    assert_text(children_of("ns=1;s=LineType.Pump"), "Speed New");
    assert_text(children_of("ns=1;s=SiteType.Line.Pump"), "Speed New");
    assert_text(children_of("/Objects/S/Line/Pump"), "Speed New");
    assert_text(children_of("/Objects/Later/Line/Pump"), "Speed New");
    cr_assert_not(named_handle("S.Line.Pump.Motor.Rpm") || named_handle("LineType.Pump.Motor.Rpm"));
    assert_text(findings(), "");
}

Test(upgrade_uses, instances_within_the_plants_types_follow_names_and_data_types)
{
    start_with(PART(2, "Rpm"), PART(3, "Heat", .attributes = "DataType='i=10'"), PART(4, "Maker"));
    define_site();
    write_text("/Objects/S/Line/Pump/Rpm", "7");
    write_text("/Objects/S/Line/Pump/Heat", "0.1");
    assert_good(go_on_to(PART(2, "Speed"), PART(3, "Heat", .attributes = "DataType='i=11'"),
                         PART(4, "Maker", .link = "i=46")));
    assert_text(children_of("/Objects/S/Line/Pump"), "Maker Speed Heat");
    assert_text(value_of("/Objects/S/Line/Pump/Speed"), "7");
    cr_assert_eq(named_read("S.Line.Pump.Heat").value.as.float64, 0.1);
    assert_text(attribute_of("ns=1;s=SiteType.Line.Pump.Heat", UAS_ATTR_DATA_TYPE), "i=11");
    assert_text(findings(), "");
}

static void declare_variable(const char *parent, const char *id, uas_qualified_name name)
{
    const uas_new_instance declaration = {.struct_size = sizeof declaration,
                                          .id = named(id),
                                          .browse_name = name,
                                          .parent = named(parent),
                                          .type_definition = named("i=63"),
                                          .modelling_rule = named("i=78")};
    must(uas_batch_add_instance(named_batch(), &declaration, NULL));
    named_commit();
}

Test(upgrade_uses, what_the_plant_has_declared_itself_is_never_deleted)
{
    start_with(PART(2, "Old"), PART(3, "Motor", .type = "i=58"));
    named_type(id_of("nsu=urn:test;i=1"), "Mine");
    declare_variable("Mine", "Mine.Old", uas_name(2, "Old"));
    add_instance("Q", "ns=1;s=Mine");
    define_around("LineType", "Pump", "nsu=urn:test;i=1");
    declare_variable("LineType.Pump.Motor", "Note", uas_name(1, "Note"));

    assert_status(go_on_to(""), UAS_BAD_INVALID_STATE);
    assert_contains(steps, "refuse LineType/Pump/Motor/Note: it lies below Motor");
    named_delete("Note");
    named_commit();
    assert_good(go_on_to(""));
    assert_text(children_of("/Objects/Q"), "NodeVersion Old");
    assert_text(findings(), "");
}

Test(upgrade_uses, child_of_the_plant_in_the_way_of_a_new_one_is_named_with_the_way_out)
{
    start_with(PART(2, "Speed"));
    add_instance("Q", "nsu=urn:test;i=1");
    named_variable("P", "P.Noise", false);
    named_variable("Q", "Q.Noise", false);
    named_commit();
    assert_status(go_on_to(PART(2, "Speed"), PART(3, "Noise")), UAS_BAD_INVALID_STATE);
    assert_error_mentions(" and 1 more cannot be carried over");
    assert_contains(steps, "refuse /Objects/P/Noise: it has the NodeId that the new Mandatory "
                           "child 2:Noise would get");
    assert_contains(steps, "refuse /Objects/Q/Noise: ");

    uas_arena arena = {0};
    uas_variant name;
    must(uas_variant_make(UAS_TYPE_QUALIFIED_NAME, (uas_qualified_name[]){uas_name(2, "Noise")},
                          &arena, &name));
    named_set("P.Noise", UAS_ATTR_BROWSE_NAME, name);
    named_delete("Q.Noise");
    named_commit();
    uas_arena_free(&arena);
    write_text("/Objects/P/Noise", "7");
    assert_good(go_on_to(PART(2, "Speed"), PART(3, "Noise")));
    assert_text(value_of("/Objects/P/Noise"), "7");
    assert_text(findings(), "");
}

/* DataTypes that get another definition */

static const char *lot_with(const char *fields, const char *value)
{
    return test_format(
        "%s%s", structure(10, "Lot", "i=22", fields),
        PART(2, "Lot", .attributes = "DataType='ns=1;i=10'",
             .value = test_format("<ExtensionObject><TypeId><Identifier>ns=1;i=10</Identifier>"
                                  "</TypeId><Body><Lot>%s</Lot></Body></ExtensionObject>",
                                  value)));
}

Test(upgrade_uses, structure_gets_other_fields_once_no_written_value_has_the_old_ones)
{
    start_with(lot_with("><Field Name='Mass' DataType='i=6'/>", "<Mass>1</Mass>"));
    const char *next = lot_with("><Field Name='Mass' DataType='i=10'/>"
                                "<Field Name='Bags' DataType='i=6'/>",
                                "<Mass>1.5</Mass><Bags>2</Bags>");
    define_site();
    add_instance("Q", "nsu=urn:test;i=1");
    add_instance("Any", "i=63");
    write_text("/Objects/P/Lot", "{\"Mass\": 5}");
    assert_good(named_write("Any", named_read("P.Lot").value, NULL));

    assert_status(go_on_to(next), UAS_BAD_INVALID_STATE);
    assert_error_mentions(" and 1 more cannot be carried over");
    assert_contains(steps, "refuse /Objects/P/Lot: its value depends on Lot");
    assert_contains(steps, "refuse /Objects/Any: ");
    assert_contains(value_of("/Objects/P/Lot"), "\"Mass\":5");

    write_text("/Objects/P/Lot", "null");
    write_text("/Objects/Any", "null");
    assert_good(go_on_to(next));
    assert_text(value_of("/Objects/P/Lot"), "null");
    assert_contains(value_of("/Objects/Q/Lot"), "\"Mass\":1.5,\"Bags\":2");
    assert_contains(value_of("/Objects/S/Line/Pump/Lot"), "\"Mass\":1.5,\"Bags\":2");
    write_text("/Objects/P/Lot", "{\"Mass\": 5, \"Bags\": 3}");
    assert_text(findings(), "");
}

static const char *mode_with(const char *second)
{
    return test_format("<UADataType NodeId='ns=1;i=10' BrowseName='1:Mode'><References>"
                       "<Reference ReferenceType='i=45' IsForward='false'>i=29</Reference>"
                       "</References><Definition Name='Mode'><Field Name='Off' Value='0'/>"
                       "<Field Name='%s' Value='1'/></Definition></UADataType>%s",
                       second, PART(2, "Mode", .attributes = "DataType='ns=1;i=10'"));
}

Test(upgrade_uses, enumeration_loses_a_name_that_no_value_has)
{
    start_with(mode_with("Hand"));
    add_instance("Q", "nsu=urn:test;i=1");
    write_text("/Objects/P/Mode", "Off");
    write_text("/Objects/Q/Mode", "Hand");
    assert_status(go_on_to(mode_with("Auto")), UAS_BAD_INVALID_STATE);
    assert_error_mentions("/Objects/Q/Mode cannot be carried over");

    write_text("/Objects/Q/Mode", "Off");
    const uas_data_value before = named_read("Q.Mode");
    assert_good(go_on_to(mode_with("Auto")));
    cr_assert(uas_variant_equal(&before.value, (uas_variant[]){named_read("Q.Mode").value}));
    cr_assert_eq(named_read("Q.Mode").source_time, before.source_time);
    write_text("/Objects/Q/Mode", "Auto");
    assert_text(findings(), "");
}
