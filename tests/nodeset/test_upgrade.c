/* A new version of a model, over a plant that uses the old one. */
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include <uaspace/uaspace.h>

#include "engine/store/space.h"
#include "shm/lock.h"
#include "tests/nodeset/versions.h"

TestSuite(upgrade, .init = fixture_setup, .fini = fixture_teardown);

static uas_status upgrade_to(const char *file, bool is_dry)
{
    uas_load_options options = upgrading();
    options.dry_run = is_dry;
    return uas_load(fixture.space, &file, 1, &options, &last_commit);
}

static void set_up_acme(void)
{
    assert_good(load(CASES "acme-1.0.xml"));
    add_instance("Pump1", "nsu=urn:acme;i=1000");
    write_text("/Objects/Pump1/Setpoint", "42");
}

Test(upgrade, instances_gain_and_lose_what_their_type_did_in_one_commit)
{
    set_up_acme();
    const uas_handle setpoint = named_handle("Pump1.Setpoint");
    const uint64_t before = latest_commit(fixture.space);
    assert_good(upgrade_to(CASES "acme-1.1.xml", false));
    cr_assert_eq(last_commit, before + 1);
    assert_text(warnings, "");
    assert_text(children_of("/Objects/Pump1"), "NodeVersion Setpoint Vibration");
    assert_text(value_of("/Objects/Pump1/Setpoint"), "42");
    cr_assert_eq(named_handle("Pump1.Setpoint"), setpoint);
    assert_text(value_of("/Objects/Pump1/NodeVersion"), test_format("%llu", before + 1ULL));
    assert_text(loaded_models(), "urn:acme 1.1.0 3\n");
    assert_text(findings(), "");

    assert_good(upgrade_to(CASES "acme-1.1.xml", false));
    cr_assert_eq(last_commit, 0);
    assert_text(models, "acme-1.1 present\n");
    assert_status(upgrade_to(CASES "acme-1.0.xml", false), UAS_BAD_INVALID_STATE);
    assert_error_mentions("an upgrade does not go back");
}

Test(upgrade, dry_run_lists_the_same_steps_and_changes_nothing)
{
    set_up_acme();
    const uint64_t before = latest_commit(fixture.space);
    assert_good(upgrade_to(CASES "acme-1.1.xml", true));
    cr_assert_eq(latest_commit(fixture.space), before);
    cr_assert_eq(last_commit, 0);
    const char *foreseen = steps;
    assert_contains(steps, "delete PumpType/Legacy\n");
    assert_contains(steps, "delete /Objects/Pump1/Legacy\n");
    assert_contains(steps, "add /Objects/Pump1/Vibration\n");
    cr_assert_null(strstr(steps, "Setpoint"));
    assert_good(upgrade_to(CASES "acme-1.1.xml", false));
    assert_text(steps, foreseen);
}

Test(upgrade, plain_load_of_a_newer_version_names_the_way)
{
    set_up_acme();
    assert_good(load(CASES "acme-1.1.xml"));
    assert_contains(warnings, "use load --upgrade");
    assert_text(loaded_models(), "urn:acme 1.0.0 3\n");
}

typedef struct running_plant {
    _Atomic unsigned rounds;
    _Atomic bool is_told_to_stop;
} running_plant;

/* Adds pumps and writes to one, and sees each snapshot wholly of one version. */
static int run_plant(void *context)
{
    running_plant *plant = context;
    for (unsigned i = 0; !plant->is_told_to_stop; i++, plant->rounds++) {
        must(named_write("Pump1.Setpoint", uas_double(i), NULL));
        add_instance(test_format("New%u", i), "nsu=urn:acme;i=1000");
        uas_snapshot *snapshot;
        uas_handle node;
        must(uas_snapshot_begin(fixture.space, &snapshot));
        const bool is_old =
            uas_resolve_node(snapshot, uas_str("/Objects/Pump1/Legacy"), &node) == UAS_GOOD;
        const bool is_new =
            uas_resolve_node(snapshot, uas_str("/Objects/New0/Vibration"), &node) == UAS_GOOD;
        uas_snapshot_end(snapshot);
        if (is_old == is_new)
            return 1;
    }
    return 0;
}

Test(upgrade, plant_runs_on_and_no_instance_is_missed)
{
    set_up_acme();
    running_plant *plant =
        mmap(NULL, sizeof *plant, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    const pid_t child = test_fork(run_plant, plant);
    test_await(plant->rounds > 20);
    assert_good(upgrade_to(CASES "acme-1.1.xml", false));
    const unsigned seen = plant->rounds;
    test_await(plant->rounds > seen + 2);
    plant->is_told_to_stop = true;
    cr_assert_eq(test_wait(child), 0);
    assert_text(value_of("/Objects/Pump1/Setpoint"), test_format("%u", plant->rounds - 1));
    for (unsigned i = 0; i < plant->rounds; i++)
        cr_assert(named_handle(test_format("New%u.Vibration", i)) &&
                  !named_handle(test_format("New%u.Legacy", i)));
}

/* Small models */

Test(upgrade, renamed_declaration_keeps_its_values_and_ids_at_any_depth)
{
    start_with(PART(2, "Motor", .type = "i=58"), PART(3, "Rpm", .parent = "ns=1;i=2"),
               PART(4, "Old", .parent = "ns=1;i=2"));
    write_text("/Objects/P/Motor/Rpm", "7");
    assert_good(go_on_to(PART(2, "Drive", .type = "i=58"), PART(3, "Speed", .parent = "ns=1;i=2")));
    assert_text(children_of("/Objects/P/Drive"), "Speed");
    assert_text(value_of("ns=1;s=P.Motor.Rpm"), "7");
    assert_contains(steps, "change /Objects/P/Drive: BrowseName; it was called Motor\n");
    assert_text(findings(), "");
}

Test(upgrade, declaration_with_another_node_id_is_known_by_its_name)
{
    start_with(PART(2, "Speed"), PART(3, "Motor"));
    write_text("/Objects/P/Speed", "7");
    assert_good(go_on_to(PART(9, "Speed"), PART(3, "Motor", .type = "i=58")));
    assert_text(value_of("/Objects/P/Speed"), "7");
    assert_text(attribute_of("/Objects/P/Motor", UAS_ATTR_NODE_CLASS), "1");
    assert_text(findings(), "");
}

Test(upgrade, child_follows_its_declaration_in_what_was_not_set_otherwise)
{
    const char *old = "DataType='i=10' AccessLevel='3'", *next = "DataType='i=11' AccessLevel='1'";
    start_with(PART(2, "A", .attributes = old), PART(3, "B", .attributes = old),
               PART(4, "C", .attributes = "DataType='i=6'", .value = "<Int32>1</Int32>"),
               PART(5, "D"), PART(6, "E", .type = "i=58"),
               PART(7, "F", .attributes = "DataType='i=5' ValueRank='1'"));
    write_text("/Objects/P/A", "0.1");
    write_text("/Objects/P/F", "[1, 65535]");
    named_set("P.B", UAS_ATTR_ACCESS_LEVEL, uas_byte(2));
    named_commit();
    assert_good(
        go_on_to(PART(2, "A", .attributes = next), PART(3, "B", .attributes = next),
                 PART(4, "C", .attributes = "DataType='i=12'", .value = "<String>x</String>"),
                 PART(5, "D", .link = "i=46"), PART(6, "E", .type = "i=61"),
                 PART(7, "F", .attributes = "DataType='i=6' ValueRank='1'")));
    assert_text(warnings, "");
    cr_assert_eq(named_read("P.A").value.as.float64, 0.1);
    assert_text(attribute_of("/Objects/P/A", UAS_ATTR_ACCESS_LEVEL), "1");
    assert_text(attribute_of("/Objects/P/B", UAS_ATTR_ACCESS_LEVEL), "2");
    assert_text(value_of("/Objects/P/C"), "x");
    assert_text(value_of("/Objects/P/F"), "[1,65535]");
    assert_contains(steps, "change /Objects/P: gains HasProperty to D");
    assert_contains(steps, "change /Objects/P/E: gains HasTypeDefinition to FolderType");
    assert_text(findings(), "");
}

Test(upgrade, display_name_that_is_dropped_is_the_browse_name_again)
{
    const char *plain = PART(2, "Speed");
    start_with(test_format("%.*s<DisplayName>Rpm</DisplayName></UAVariable>",
                           (int)(strlen(plain) - strlen("</UAVariable>")), plain));
    assert_text(attribute_of("/Objects/P/Speed", UAS_ATTR_DISPLAY_NAME), "Rpm");
    assert_good(go_on_to(plain));
    assert_text(attribute_of("nsu=urn:test;i=2", UAS_ATTR_DISPLAY_NAME), "Speed");
    assert_text(attribute_of("/Objects/P/Speed", UAS_ATTR_DISPLAY_NAME), "Speed");
}

Test(upgrade, instances_of_subtypes_and_of_parts_follow_too)
{
    const char *motor =
        joined(TEST_ARGV(type(2, "MotorType"), PART(3, "Motor", .type = "ns=1;i=2")));
    start_with(motor, PART(4, "Old", .parent = "ns=1;i=2"), PART(5, "Gone"));
    named_type(id_of("nsu=urn:test;i=1"), "Mine");
    named_commit();
    add_instance("Q", "ns=1;s=Mine");
    assert_good(go_on_to(motor, PART(6, "New", .parent = "ns=1;i=2")));
    assert_text(children_of("/Objects/Q"), "NodeVersion Motor");
    assert_text(children_of("/Objects/Q/Motor"), "New");
    assert_text(findings(), "");
}

Test(upgrade, type_may_go_together_with_the_children_that_had_it)
{
    start_with(type(2, "MotorType"), PART(3, "Motor", .type = "ns=1;i=2"),
               PART(4, "Rpm", .parent = "ns=1;i=2"));
    assert_good(go_on_to(""));
    assert_text(children_of("/Objects/P"), "NodeVersion");
    cr_assert_not(named_handle("P.Motor.Rpm") || has_node("nsu=urn:test;i=2"));
    assert_text(findings(), "");
}

static const char *setting(unsigned number, const char *name, const char *value)
{
    return PART(number, name, .parent = "i=85", .rule = "", .attributes = "DataType='i=6'",
                .value = test_format("<Int32>%s</Int32>", value));
}

static void add_in_the_models_namespace(const char *name)
{
    const uas_new_node node = {.struct_size = sizeof node,
                               .id = uas_string_id(2, name),
                               .browse_name = uas_name(1, name),
                               .parent = id_of("/Objects/Pumps"),
                               .type_definition = named("i=58"),
                               .node_class = UAS_CLASS_OBJECT};
    must(uas_batch_add_node(named_batch(), &node));
}

Test(upgrade, what_was_done_at_run_time_to_the_models_own_nodes_stays)
{
    const char *folder =
        PART(9, "Pumps", .parent = "i=85", .link = "i=35", .type = "i=61", .rule = "");
    start_with(setting(2, "Written", "1"), setting(3, "Unwritten", "1"), setting(4, "Same", "1"),
               setting(5, "Gone", "1"), folder);
    write_text("/Objects/Written", "5");
    write_text("/Objects/Same", "5");
    const uas_node_id same = id_of("/Objects/Same"), pumps = id_of("/Objects/Pumps");
    const uas_node_id organizes = named("i=35");
    const uas_variant level = uas_byte(3);
    must(uas_batch_set_attribute(named_batch(), &same, UAS_ATTR_ACCESS_LEVEL, &level));
    must(uas_batch_add_reference(named_batch(), &pumps, &organizes, &same));
    add_in_the_models_namespace("Mine");
    named_commit();

    assert_good(go_on_to(setting(2, "Written", "2"), setting(3, "Unwritten", "2"),
                         setting(4, "Same", "1"), folder));
    assert_text(steps, "delete /Objects/Gone\nchange /Objects/Unwritten: Value\n");
    assert_text(value_of("/Objects/Unwritten"), "2");
    assert_text(children_of("/Objects/Pumps"), "Same Mine");
}

static int change_both_defaults(void *unused)
{
    (void)unused;
    return go_on_to(setting(2, "Written", "2"), setting(3, "Unwritten", "2")) != UAS_GOOD;
}

Test(upgrade, value_that_is_written_while_it_waits_for_the_lock_stays)
{
    start_with(setting(2, "Written", "1"), setting(3, "Unwritten", "1"));
    const uas_node_id written = id_of("/Objects/Written");
    assert_good(store_lock(fixture.space));
    const pid_t upgrader = test_fork(change_both_defaults, NULL);
    test_await(shm_lock_is_wanted(&fixture.space->segment.control->header.txn_lock));
    assert_good(uas_write(fixture.space, &written, &(uas_data_value){.value = uas_int32(5)}));
    store_unlock(fixture.space);
    cr_assert_eq(test_wait(upgrader), 0);
    assert_text(value_of("/Objects/Written"), "5");
    assert_text(value_of("/Objects/Unwritten"), "2");
}

enum {
    COUNTERS = 300
};

typedef struct counting {
    _Atomic unsigned last[COUNTERS]; /* that was written with success */
} counting;

/* Counts in each Variable until it takes no Float any more. */
static int count_in_floats(void *context)
{
    counting *counts = context;
    uas_handle nodes[COUNTERS];
    for (int i = 0; i < COUNTERS; i++)
        nodes[i] = named_handle(test_format("P%d.Count", i));
    for (unsigned step = 0;; step++) {
        const unsigned i = step % COUNTERS, count = step / COUNTERS % 1000000 + 1;
        const uas_data_value value = {.value = uas_float((float)count)};
        const uas_status status = uas_write_handle(fixture.space, nodes[i], &value);
        if (status != UAS_GOOD)
            return status != UAS_BAD_TYPE_MISMATCH;
        counts->last[i] = count;
    }
}

Test(upgrade, number_that_is_widened_is_the_last_that_was_written)
{
    start_with(PART(2, "Count", .attributes = "DataType='i=10'"));
    for (int i = 0; i < COUNTERS; i++)
        add_instance(test_format("P%d", i), "nsu=urn:test;i=1");
    counting *counts =
        mmap(NULL, sizeof *counts, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    const pid_t writer = test_fork(count_in_floats, counts);
    test_await(counts->last[COUNTERS - 1]);
    assert_good(go_on_to(PART(2, "Count", .attributes = "DataType='i=11'")));
    cr_assert_eq(test_wait(writer), 0);
    for (int i = 0; i < COUNTERS; i++)
        cr_assert_eq(named_read(test_format("P%d.Count", i)).value.as.float64, counts->last[i]);
    assert_text(findings(), "");
    munmap(counts, sizeof *counts);
}

Test(upgrade, permissions_of_the_plant_outlast_a_change_of_the_node)
{
    start_with(setting(2, "Limit", "1"));
    const uas_node_id limit = id_of("/Objects/Limit");
    const uas_variant restrictions = uas_uint16(2);
    must(uas_batch_set_attribute(named_batch(), &limit, UAS_ATTR_ACCESS_RESTRICTIONS,
                                 &restrictions));
    named_commit();
    write_text("/Objects/Limit", "5");
    assert_good(
        go_on_to(PART(2, "Limit", .parent = "i=85", .rule = "", .attributes = "DataType='i=8'")));
    assert_contains(warnings, "Limit was changed in the space and in the new version");
    assert_text(attribute_of("/Objects/Limit", UAS_ATTR_ACCESS_RESTRICTIONS), "2");
    assert_text(attribute_of("/Objects/Limit", UAS_ATTR_DATA_TYPE), "i=8");
    assert_text(value_of("/Objects/Limit"), "5");
}

Test(upgrade, model_without_digests_loses_its_declarations_and_no_node_in_doubt)
{
    const char *folder =
        PART(9, "Pumps", .parent = "i=85", .link = "i=35", .type = "i=61", .rule = "");
    start_with(PART(2, "Old"), setting(3, "Written", "1"), folder);
    forget_contents("urn:test");
    write_text("/Objects/Written", "5");
    add_in_the_models_namespace("Mine");
    named_commit();
    assert_good(go_on_to(setting(3, "Written", "1"), folder));
    assert_contains(warnings, "Mine (ns=2;s=Mine) is not in this file, and is kept");
    assert_text(children_of("/Objects/P"), "NodeVersion");
    assert_text(children_of("/Objects/Pumps"), "Mine");
    assert_text(value_of("/Objects/Written"), "5");
}

Test(upgrade, all_that_cannot_be_carried_over_is_refused_by_node_and_reason)
{
    const char *mode = "<UADataType NodeId='ns=1;i=7' BrowseName='1:Mode'><References>"
                       "<Reference ReferenceType='i=45' IsForward='false'>i=6</Reference>"
                       "</References></UADataType>";
    start_with(PART(2, "Speed", .attributes = "DataType='i=11'"), PART(3, "Motor", .type = "i=58"),
               type(4, "ValveType"), mode);
    add_instance("Valve", "nsu=urn:test;i=4");
    named_type(id_of("nsu=urn:test;i=4"), "MyValveType");
    named_variable("P.Motor", "P.Motor.Note", false);
    const uas_new_node user = {.struct_size = sizeof user,
                               .id = named("User"),
                               .browse_name = uas_name(1, "User"),
                               .parent = named("i=85"),
                               .type_definition = named("i=63"),
                               .data_type = id_of("nsu=urn:test;i=7"),
                               .node_class = UAS_CLASS_VARIABLE};
    must(uas_batch_add_node(named_batch(), &user));
    named_commit();
    write_text("/Objects/P/Speed", "1.5");

    const uint64_t before = latest_commit(fixture.space);
    assert_status(go_on_to(PART(2, "Speed", .attributes = "DataType='i=6'"),
                           PART(5, "&lt;Stage>", .type = "i=61", .rule = "i=11510")),
                  UAS_BAD_INVALID_STATE);
    assert_error_mentions("/Objects/P/Speed and 5 more cannot be carried over");
    assert_contains(steps, "refuse /Objects/P/Speed: its value does not fit");
    assert_contains(steps, "refuse /Objects/P/Motor/Note: it lies below Motor");
    assert_contains(steps, "refuse /Objects/Valve: it is an instance of ValveType");
    assert_contains(steps, "refuse MyValveType: it is a subtype of ValveType");
    assert_contains(steps, "refuse /Objects/User: it has the DataType Mode");
    assert_contains(steps, "refuse /Objects/P: it would break rule ");
    cr_assert_eq(latest_commit(fixture.space), before);
    assert_text(loaded_models(), "urn:test 1 5\n");
    assert_text(findings(), "");
}

Test(upgrade, structure_in_use_cannot_get_other_fields)
{
    const char *holder = PART(2, "Lot", .attributes = "DataType='ns=1;i=10'");
    start_with(structure(10, "Lot", "i=22", "><Field Name='Mass' DataType='i=6'/>"), holder);
    write_text("/Objects/P/Lot", "{\"Mass\": 5}");
    cr_assert_neq(
        go_on_to(structure(10, "Lot", "i=22", "><Field Name='Mass' DataType='i=10'/>"), holder),
        UAS_GOOD);
    assert_contains(steps, "refuse ");
    assert_contains(steps, "Lot");
    assert_contains(value_of("/Objects/P/Lot"), "\"Mass\":5");
}

Test(upgrade, node_id_that_the_plant_has_taken_is_refused)
{
    start_with(PART(9, "Pumps", .parent = "i=85", .link = "i=35", .type = "i=61", .rule = ""));
    add_in_the_models_namespace("Taken");
    named_commit();
    assert_status(
        go_on_to(PART(9, "Pumps", .parent = "i=85", .link = "i=35", .type = "i=61", .rule = ""),
                 "<UAObject NodeId='ns=1;s=Taken' BrowseName='1:Other'/>"),
        UAS_BAD_INVALID_STATE);
    assert_contains(steps, "refuse /Objects/Pumps/Taken: it was added at run time");
}

Test(upgrade, reference_of_the_new_file_to_a_node_that_goes_gets_a_warning)
{
    start_with(setting(2, "Gone", "1"));
    assert_good(go_on_to(PART(3, "Late", .parent = "ns=1;i=2", .rule = "")));
    assert_contains(warnings, "test.xml:2: the new version of its model does not have ns=2;i=2");
}

Test(upgrade, strict_upgrade_refuses_what_would_be_a_warning)
{
    start_with(PART(2, "Speed"));
    uas_load_options options = upgrading();
    options.strict = true;
    const char *wrong = PART(3, "Odd", .attributes = "DataType='i=6'", .value = "<String/>");
    const char *xml = version(2, joined(TEST_ARGV(type(1, "PumpType"), wrong)));
    assert_status(uas_load_xml(fixture.space, "test.xml", uas_str(xml), &options, NULL),
                  UAS_BAD_TYPE_MISMATCH);
    cr_assert(has_node("/Objects/P/Speed"));
    xml = version(2, type(1, "PumpType"));
    assert_good(uas_load_xml(fixture.space, "test.xml", uas_str(xml), &options, NULL));
    cr_assert_not(has_node("/Objects/P/Speed"));
}

static void upgrade_in_between(void *context, uint64_t done, uint64_t total)
{
    (void)done;
    (void)total;
    const char **rival = context, *source = *rival;
    const uas_load_options options = {.struct_size = sizeof options, .upgrade = true};
    *rival = NULL;
    if (source)
        assert_good(uas_load(fixture.space, &source, 1, &options, NULL));
}

Test(upgrade, one_that_is_overtaken_by_the_same_finds_nothing_to_do)
{
    set_up_acme();
    const char *file = CASES "acme-1.1.xml", *rival = file;
    uas_load_options options = upgrading();
    options.progress = upgrade_in_between;
    options.context = &rival;
    assert_good(uas_load(fixture.space, &file, 1, &options, &last_commit));
    cr_assert_eq(last_commit, 0);
    assert_text(steps, "");
}
