/* From DI 1.04 and Machinery 1.02 to the packaged releases. */
#include <uaspace/di_ids.h>
#include <uaspace/model.h>

#include "tests/nodeset/versions.h"

#define MACHINERY STANDARD "Machinery/"

static void setup(void)
{
    fixture_setup();
    assert_good(load(TEST_OLDER_NODESET_DIR "/Opc.Ua.Machinery.NodeSet2.xml"));
    assert_contains(loaded_models(), "DI/ 1.04.0 ");
    assert_contains(loaded_models(), "Machinery/ 1.02.0 ");
}

TestSuite(upgrade_packaged, .init = setup, .fini = fixture_teardown);

static void upgrade(const char *const *sources, size_t count)
{
    const uas_load_options options = upgrading();
    const uas_status status = uas_load(fixture.space, sources, count, &options, &last_commit);
    cr_assert_eq(status, UAS_GOOD, "%s\n%s", uas_last_error(), steps);
}

/* The lines of an export, sorted: an upgrade appends a new child where a load would insert it. */
static const char *sorted_export(uas_space *space, const char *uri)
{
    return test_write_file(test_temp_dir(), "sorted",
                           test_run(export_of(space, uri), TEST_ARGV("sort")).out);
}

static void assert_as_if_newly_loaded(void)
{
    uas_space *fresh = other_space();
    assert_good(load_sources(fresh, TEST_ARGV("Machinery")));
    const char *uris[] = {UAS_DI_NAMESPACE_URI, MACHINERY, STANDARD "IA/"};
    for (size_t i = 0; i < 3; i++)
        assert_text(run_program("diff", sorted_export(fixture.space, uris[i]),
                                sorted_export(fresh, uris[i]))
                        .out,
                    "");
}

Test(upgrade_packaged, models_become_as_if_they_were_newly_loaded)
{
    upgrade(TEST_ARGV("DI", "Machinery"), 2);
    assert_text(models, "DI\nIA required\nMachinery\n");
    assert_as_if_newly_loaded();
    upgrade(TEST_ARGV("DI", "Machinery"), 2);
    cr_assert_eq(last_commit, 0, "%s", steps);
}

Test(upgrade_packaged, models_may_be_upgraded_one_after_the_other)
{
    upgrade(TEST_ARGV("DI"), 1);
    upgrade(TEST_ARGV("Machinery"), 1);
    assert_as_if_newly_loaded();
}

Test(upgrade_packaged, models_without_digests_become_so_too)
{
    forget_contents(UAS_DI_NAMESPACE_URI);
    forget_contents(MACHINERY);
    upgrade(TEST_ARGV("DI", "Machinery"), 2);
    assert_as_if_newly_loaded();
}

static void add_with_all_parts(const char *name, const char *parent, uas_node_id type)
{
    const uas_new_child all = {.struct_size = sizeof all, .path = "**"};
    const uas_new_instance instance = {.struct_size = sizeof instance,
                                       .id = named(name),
                                       .browse_name = uas_name(1, name),
                                       .parent = id_of(parent),
                                       .type_definition = type,
                                       .children = &all,
                                       .child_count = 1};
    must(uas_batch_add_instance(named_batch(), &instance, NULL));
    named_commit();
}

Test(upgrade_packaged, devices_and_machines_keep_their_values)
{
    named_type(id_of("nsu=" UAS_DI_NAMESPACE_URI ";i=1002"), "SensorType");
    named_commit();
    add_with_all_parts("Sensor", "/Objects/DeviceSet", named("SensorType"));
    add_with_all_parts("Press", "/Objects/Machines", id_of("nsu=" MACHINERY ";i=1012"));
    write_text("/Objects/DeviceSet/Sensor/SerialNumber", "S-1");
    write_text("/Objects/Machines/Press/SerialNumber", "P-7");
    const char *parts = children_of("/Objects/DeviceSet/Sensor"), *found = findings();

    upgrade(TEST_ARGV("DI", "Machinery"), 2);
    assert_text(value_of("ns=1;s=Sensor.SerialNumber"), "S-1");
    assert_text(value_of("/Objects/Machines/Press/SerialNumber"), "P-7");
    assert_text(children_of("/Objects/DeviceSet/Sensor"), parts);
    assert_text(findings(), found);
    assert_contains(loaded_models(), "DI/ 1.05.0 ");
    assert_contains(loaded_models(), "Machinery/ 1.04.1 ");
}
