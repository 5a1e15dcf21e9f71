/* Building devices and Networks, and the rules of Part 100 (clauses 5 to 7 and 9). */
#include <uaspace/browse.h>
#include <uaspace/nodeset.h>
#include <uaspace/persist.h>
#include <uaspace/text.h>

#include "tests/devices/plant.h"

TestSuite(building, .init = plant_setup, .fini = plant_teardown);

static bool leads_to(const char *path, const char *name)
{
    uas_snapshot *snapshot = NULL;
    uas_handle node = 0;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uas_status status = uas_resolve_node(snapshot, uas_str(path), &node);
    uas_snapshot_end(snapshot);
    return status == UAS_GOOD && node == named_handle(name);
}

static uas_status note_finding(void *context, const uas_finding *finding)
{
    const char **rules = context;
    if (strncmp(finding->clause, "Part 100", 8) == 0 || finding->node_id.namespace_index == 1)
        *rules = test_format("%s%s%s", *rules, **rules ? " " : "", finding->rule);
    return UAS_GOOD;
}

/* The rules of Part 100 that any node breaks, and any rules that the tests' own nodes do. */
static const char *findings(void)
{
    uas_snapshot *snapshot = NULL;
    const char *rules = "";
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_check_model(snapshot, note_finding, &rules));
    uas_snapshot_end(snapshot);
    return rules;
}

Test(building, a_device_has_the_mandatory_defaults_however_it_is_made)
{
    const uas_new_instance plain = {sizeof plain, named("Plain"), uas_name(1, "Plain"),
                                    DI(DeviceSet), .type_definition = named("PumpType")};
    assert_good(uas_batch_add_instance(named_batch(), &plain, NULL));
    named_commit();
    const char *strings[] = {
        "SerialNumber",     "DeviceManual", "DeviceRevision", "SoftwareRevision",
        "HardwareRevision", "Manufacturer", "Model"};
    for (size_t i = 0; i < 7; i++) {
        const char *name = test_format("Plain.%s", strings[i]);
        cr_assert_eq(named_read(name).value.type,
                     i < 5 ? UAS_TYPE_STRING : UAS_TYPE_LOCALIZED_TEXT);
        assert_same(named_text(name), "");
    }
    assert_same(named_text("Plain.RevisionCounter"), "-1");
    cr_assert_eq(di_value(DI(MaxInactiveLockTime)).as.float64, 60000);
}

Test(building, one_batch_gives_a_device_its_sets_groups_and_twin)
{
    const size_t size = sizeof(uas_new_parameter);
    const uas_new_parameter parameters[] = {
        {size, uas_name(1, "Vendor"), .value = uas_uint16(42), .group = "Identification"},
        {size, uas_name(1, "Curve"), .value = uas_array(UAS_TYPE_DOUBLE, (double[]){1, 2}, 2),
         .group = "Tuning/Expert"}};
    const uas_new_child serial = {sizeof serial, "SerialNumber", .value = uas_text("4711")};
    const uas_new_method reset = {sizeof reset, .browse_name = uas_name(1, "Reset")};
    assert_good(add_device("Pump", (uas_new_device){.parameters = parameters,
                                                    .parameter_count = 2,
                                                    .children = &serial,
                                                    .child_count = 1,
                                                    .methods = &reset,
                                                    .method_count = 1,
                                                    .has_health = true,
                                                    .has_online = true}));
    named_commit();
    cr_assert(
        leads_to("/Objects/DeviceSet/Pump/2:Identification/Vendor", "Pump.ParameterSet.Vendor"));
    cr_assert(leads_to("/Objects/DeviceSet/Pump/Online/Tuning/Expert/Curve",
                       "Pump.Online.ParameterSet.Curve"));
    cr_assert(leads_to("/Objects/DeviceSet/Pump/MethodSet/Reset", "Pump.MethodSet.Reset"));
    cr_assert(leads_to("/Objects/DeviceSet/Pump/2:Transfer", "Pump.Transfer"));
    assert_same(named_text("Pump.SerialNumber"), "4711");
    assert_same(named_text("Pump.DeviceHealth"), "0");
    assert_status(named_write("Pump.ParameterSet.Vendor", uas_text("x"), NULL),
                  UAS_BAD_TYPE_MISMATCH);
    assert_same(findings(), "");
}

Test(building, what_the_type_declares_is_adjusted_and_not_added_twice)
{
    const uas_node_id mandatory = uas_numeric_id(0, UAS_ID_ModellingRule_Mandatory);
    const uas_new_child speed = {sizeof speed, "<ParameterIdentifier>", uas_name(1, "Speed"),
                                 .data_type = uas_numeric_id(0, UAS_ID_Double)};
    uas_new_instance part = {
        sizeof part, .browse_name = uas_name(2, "Transfer"), .parent = named("PumpType"),
        .type_definition = DI(TransferServicesType), .modelling_rule = mandatory};
    assert_good(uas_batch_add_instance(named_batch(), &part, NULL));
    part.browse_name = uas_name(2, "ParameterSet");
    part.type_definition = uas_numeric_id(0, UAS_ID_BaseObjectType);
    assert_good(uas_batch_add_instance(named_batch(), &part, NULL));
    part = (uas_new_instance){sizeof part,
                              .browse_name = speed.browse_name,
                              .parent = named("PumpType.ParameterSet"),
                              .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                              .data_type = speed.data_type,
                              .modelling_rule = mandatory};
    assert_good(uas_batch_add_instance(named_batch(), &part, NULL));
    named_commit();
    assert_good(add_device("Pump", (uas_new_device){.has_online = true}));
    named_commit();
    assert_same(named_text("Pump.ParameterSet.Speed"), "10");
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadNotConnected");
    assert_same(named_text("PumpType.ParameterSet.Speed"), "null");
}

Test(building, a_document_is_read_in_pieces)
{
    enum {
        SIZE = 3 << 20,
        PIECE = 1 << 20
    };
    char *manual = test_keep(malloc(SIZE));
    for (size_t i = 0; i < SIZE; i++)
        manual[i] = (char)(i % 251);
    const uas_support_file files[] = {
        {uas_str("manual.pdf"), {manual, SIZE}, UAS_SUPPORT_DOCUMENTATION},
        {uas_str("front.PNG"), uas_str("png"), UAS_SUPPORT_TYPE_IMAGE},
        {uas_str("pump.gsd"), uas_str("gsd"), UAS_SUPPORT_PROTOCOL},
        {uas_str("icon.gif"), uas_str("gif"), UAS_SUPPORT_IMAGE_SET}};
    assert_good(add_device("Pump", (uas_new_device){.files = files, .file_count = 4}));
    named_commit();
    uas_variant whole = named_read("Pump.Documentation.manual.pdf").value;
    uas_arena arena = {0};
    for (int start = 0; start < SIZE; start += PIECE) {
        uas_variant piece;
        const char *range = test_format("%d:%d", start, start + PIECE - 1);
        assert_good(uas_variant_slice(&whole, uas_str(range), &arena, &piece));
        cr_assert(piece.size == PIECE && memcmp(piece.as.data, manual + start, PIECE) == 0);
    }
    uas_arena_free(&arena);
    cr_assert_eq(named_read("Pump.DeviceTypeImage.front.PNG").value.size, 3);
    assert_status(named_write("Pump.ProtocolSupport.pump.gsd", whole, ann), UAS_BAD_NOT_WRITABLE);

    const uas_support_file vector = {uas_str("front.svg"), uas_str(""), UAS_SUPPORT_TYPE_IMAGE};
    assert_status(add_device("Other", (uas_new_device){.files = &vector, .file_count = 1}),
                  UAS_BAD_TYPE_MISMATCH);
    assert_status(named_try(NULL), UAS_BAD_TYPE_MISMATCH);
}

Test(building, blocks_and_modules_must_be_of_the_supported_types)
{
    const uas_node_id input = named("InputType");
    const uas_node_id valve = named("ValveType");
    const uas_new_device head = {.block_types = &input,
                                 .block_type_count = 1,
                                 .module_types = &valve,
                                 .module_type_count = 1};
    assert_good(add_device("Head", head));
    assert_good(add_device(
        "AI1", (uas_new_device){.parent = named("Head.Blocks"), .type_definition = input}));
    named_commit();
    assert_good(add_device("Wrong", (uas_new_device){.parent = named("Head.SubDevices")}));
    assert_status(named_try(NULL), UAS_BAD_TYPE_DEFINITION_INVALID);
    assert_error_mentions("Part 100, 5.11");

    const uas_new_device module = {.parent = named("Head.SubDevices"), .type_definition = valve};
    assert_good(add_device("Only", module));
    named_unlink("Head.SubDevices.SupportedTypes", uas_numeric_id(0, UAS_ID_Organizes),
                 "ValveType");
    named_commit();
    assert_good(add_device("Second", module));
    assert_status(named_try(NULL), UAS_BAD_TYPE_DEFINITION_INVALID);
    assert_same(findings(), "");
}

Test(building, a_topology_joins_only_matching_protocols)
{
    assert_good(add_device("Gateway", (uas_new_device){.in_topology = true}));
    assert_good(add_device("Pump", (uas_new_device){0}));
    add_network("Plant", "Bus", NULL);
    add_network("Field", "Radio", "Gateway");
    add_port("Gateway", "Plant", "Bus");
    add_port("Pump", "Field", "Radio");
    named_commit();
    cr_assert(leads_to("/Objects/DeviceTopology/Plant", "Plant"));
    cr_assert(leads_to("/Objects/DeviceTopology/Gateway", "Gateway"));
    cr_assert(leads_to("/Objects/NetworkSet/Field/Profile", "Field.Profile"));
    cr_assert(leads_to("/Objects/DeviceSet/Pump/ToField/NetworkAddress/Unit",
                       "Pump.ToField.ParameterSet.Unit"));
    assert_same(findings(), "");

    add_port("Pump", "Plant", "Radio");
    assert_status(named_try(NULL), UAS_BAD_REFERENCE_NOT_ALLOWED);
    assert_error_mentions("same-protocol");
    named_link("Pump.ToField", DI(ConnectsTo), "Gateway.ToPlant");
    assert_status(named_try(NULL), UAS_BAD_REFERENCE_NOT_ALLOWED);
    assert_error_mentions("connects-to-network");
    named_link("Pump", DI(ConnectsToParent), "Field");
    assert_status(named_try(NULL), UAS_BAD_REFERENCE_NOT_ALLOWED);
    assert_error_mentions("one-gateway");

    const uas_new_instance other = {sizeof other, .browse_name = uas_name(1, "Other"),
                                    .parent = named("Field"), .type_definition = named("Bus"),
                                    .placeholder = "<ProfileIdentifier>"};
    assert_good(uas_batch_add_instance(named_batch(), &other, NULL));
    named_delete("Field.Profile");
    assert_status(named_try(NULL), UAS_BAD_REFERENCE_NOT_ALLOWED);
    assert_error_mentions("same-protocol");
}

static uas_status add_twin(const char *name, const char *type)
{
    const uas_new_instance twin = {sizeof twin,   named(name),  uas_name(2, "Online"),
                                   named("Pump"), DI(IsOnline), .type_definition = named(type)};
    must(uas_batch_add_instance(named_batch(), &twin, NULL));
    return named_try(NULL);
}

Test(building, a_twin_is_single_and_of_its_devices_type)
{
    assert_good(add_device("Pump", (uas_new_device){0}));
    named_commit();
    assert_status(add_twin("Twin", "ValveType"), UAS_BAD_REFERENCE_NOT_ALLOWED);
    assert_error_mentions("online-twin");
    assert_good(add_twin("Twin", "PumpType"));
    assert_same(named_text("Twin.SerialNumber"), "BadNotConnected");
    named_variable("Twin", "Twin.Later", false);
    named_commit();
    assert_same(named_text("Twin.Later"), "BadNotConnected");
    cr_assert(uas_is_bad(add_twin("Second", "PumpType")));

    named_link("i=85", uas_numeric_id(0, UAS_ID_Organizes), "Twin");
    named_unlink("Pump", DI(IsOnline), "Twin");
    named_commit();
    assert_good(named_write("Twin.Later", uas_double(1), NULL));
}

Test(building, revision_counter_counts_the_commits_that_change_static_data)
{
    const uas_node_id input = named("InputType");
    const uas_new_child counter = {sizeof counter, .path = "RevisionCounter"};
    assert_good(add_device("Pump", (uas_new_device){.has_online = true,
                                                    .has_health = true,
                                                    .block_types = &input,
                                                    .block_type_count = 1}));
    assert_good(add_device("AI1", (uas_new_device){.parent = named("Pump.Blocks"),
                                                   .type_definition = input,
                                                   .children = &counter,
                                                   .child_count = 1}));
    assert_good(add_device("Live", (uas_new_device){0}));
    named_commit();
    assert_good(write_speed("Pump", 10, NULL));
    assert_good(named_write("Pump.DeviceHealth", uas_int32(1), NULL));
    cr_assert(init_lock("Pump", ann) == 0 && exit_lock("Pump", ann) == 0);
    assert_same(named_text("Pump.RevisionCounter"), "-1");

    assert_good(write_speed("Pump", 11, NULL));
    assert_same(named_text("Pump.RevisionCounter"), "1");
    named_set("Pump.ParameterSet.Speed", UAS_ATTR_VALUE, uas_double(12));
    named_set("Pump.SerialNumber", UAS_ATTR_VALUE, uas_text("2"));
    named_commit();
    assert_same(named_text("Pump.RevisionCounter"), "2");
    assert_good(write_speed("AI1", 1, NULL));
    assert_same(named_text("AI1.RevisionCounter"), "1");
    named_delete("AI1");
    named_commit();
    assert_same(named_text("Pump.RevisionCounter"), "4");

    assert_good(write_speed("Live", 11, NULL));
    assert_same(named_text("Live.RevisionCounter"), "-1");
    assert_good(named_write("Live.SerialNumber", uas_text("3"), NULL));
    assert_same(named_text("Live.RevisionCounter"), "1");

    named_set("Live.RevisionCounter", UAS_ATTR_VALUE, uas_int32(INT32_MAX));
    named_commit();
    assert_same(named_text("Live.RevisionCounter"), "2147483647");
    assert_good(named_write("Live.SerialNumber", uas_text("4"), NULL));
    assert_same(named_text("Live.RevisionCounter"), "1");
}

Test(building, check_finds_what_a_nodeset_or_a_later_change_let_in)
{
    const uas_node_id input = named("InputType");
    assert_good(add_device(
        "Stray",
        (uas_new_device){.parent = named("i=85"), .block_types = &input, .block_type_count = 1}));
    named_commit();
    assert_same(findings(), "device-in-device-set");
    const char *xml =
        "<UANodeSet xmlns='http://opcfoundation.org/UA/2011/03/UANodeSet.xsd'><NamespaceUris>"
        "<Uri>urn:test</Uri><Uri>" FIXTURE_URI "</Uri></NamespaceUris>"
        "<UAObject NodeId='ns=1;i=1' BrowseName='1:Odd'><References>"
        "<Reference ReferenceType='i=40'>i=58</Reference>"
        "<Reference ReferenceType='i=47' IsForward='false'>ns=2;s=Stray.Blocks</Reference>"
        "</References></UAObject></UANodeSet>";
    assert_good(uas_load_xml(fixture.space, "odd.xml", uas_str(xml), NULL, NULL));
    assert_contains(findings(), "supported-type");
}

Test(building, a_wrong_type_is_named)
{
    assert_status(add_device("Pump", (uas_new_device){.type_definition = named("i=61")}),
                  UAS_BAD_TYPE_DEFINITION_INVALID);
    assert_error_mentions("FolderType");
    assert_status(named_try(NULL), UAS_BAD_TYPE_DEFINITION_INVALID);
}

Test(without_di, building_says_what_to_load, .init = fixture_setup, .fini = fixture_teardown)
{
    assert_status(add_device("Pump", (uas_new_device){0}), UAS_BAD_NOT_FOUND);
    assert_error_mentions("load the model named DI");
    assert_status(named_try(NULL), UAS_BAD_NOT_FOUND);
}

static void check_restore(bool from_checkpoint)
{
    const uas_create_options options = {.struct_size = sizeof options, .data_dir = test_temp_dir()};
    fixture_setup_with(&options);
    plant_fill();
    assert_good(add_device("Pump", (uas_new_device){.has_online = true}));
    named_commit();
    cr_assert_eq(init_lock("Pump", NULL), 0);
    assert_good(write_speed("Pump", 77, NULL));
    if (from_checkpoint)
        assert_good(uas_checkpoint(fixture.space, NULL));
    plant_teardown();

    fixture_setup_with(&options);
    assert_same(named_text("Pump.ParameterSet.Speed"), "77");
    assert_same(named_text("Pump.RevisionCounter"), "1");
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadNotConnected");
    assert_status(write_speed("Pump.Online", 1, NULL), UAS_BAD_NOT_CONNECTED);
    assert_same(named_text("Pump.Lock.Locked"), "false");
    assert_same(named_text("Pump.Lock.LockingClient"), "");
    assert_good(write_speed("Pump", 78, NULL));
    assert_same(named_text("Pump.RevisionCounter"), "2");
    cr_assert_eq(init_lock("Pump", NULL), 0);
    assert_same(named_text("Pump.Lock.Locked"), "true");
    plant_teardown();
}

Test(durable, offline_parameters_outlast_a_restore_from_the_journal_and_locks_do_not)
{
    check_restore(false);
}

Test(durable, offline_parameters_outlast_a_restore_from_a_checkpoint_and_locks_do_not)
{
    check_restore(true);
}
