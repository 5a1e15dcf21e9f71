/* Creating, listing, loading, exporting, checking and destroying spaces. */
#include <sys/stat.h>

#include "tests/cli/shell.h"

TestSuite(spaces, .init = fixture_setup, .fini = fixture_teardown);

Test(spaces, a_space_lasts_from_create_to_destroy)
{
    const char *name = test_space_name();
    assert_exit(run_uaspace("create", name, "--max-size", "0.125G", "--namespace", "urn:mine"), 0);
    assert_refused(run_uaspace("create", name), "BadAlreadyExists", name);
    assert_contains(run_uaspace("list").out, test_format("%s\n", name));
    cr_assert_not_null(element_with(parse_json(run_uaspace("list", "--json").out), "", name));
    assert_text(member(parse_json(run_uaspace("namespaces", name, "--json").out), "1"), "urn:mine");

    assert_exit(run_uaspace("destroy", name), 0);
    assert_lacks(run_uaspace("list").out, test_format("%s\n", name));
    assert_refused(run_uaspace("read", name, "i=2255"), "BadNotFound", name);
    assert_refused(run_uaspace("destroy", name), "BadNotFound", name);
    assert_exit(run_uaspace("destroy", name, "--if-exists"), 0);
}

Test(spaces, a_space_may_be_a_file_with_chosen_permissions)
{
    const char *path = test_format("%s/plant", test_temp_dir());
    struct stat file;
    assert_exit(run_uaspace("create", path, "--mode", "640"), 0);
    cr_assert(stat(path, &file) == 0 && (file.st_mode & 0777) == 0640);
    assert_text(run_uaspace("read", path, "i=85", "--attribute", "BrowseName").out, "Objects\n");
    assert_misused(run_uaspace("create", test_space_name(), "--mode", "rw"), "octal");
}

Test(spaces, load_finds_required_models_and_says_when_there_is_nothing_to_do)
{
    json_t *models = json_object_get(json_of("load", "Machinery"), "Models");
    assert_text(
        member(element_with(models, "ModelUri", "http://opcfoundation.org/UA/DI/"), "Required"),
        "true");
    const char *commit = latest_commit();
    assert_contains(output_of("load", "DI"), "already loaded");
    assert_text(latest_commit(), commit);

    assert_contains(run_uaspace("models", fixture.name).out,
                    "http://opcfoundation.org/UA/Machinery/");
    assert_contains(run_uaspace("models").out, "Robotics");
    assert_contains(output_of("find", "--namespace", "DI", "DeviceSet"), "/Objects/DeviceSet\n");
    assert_refused(uaspace("load", "NoSuchModel"), "BadNotFound", "NoSuchModel");
}

Test(spaces, an_export_loads_into_another_space)
{
    apply("add /Objects Tank --type FolderType --id nsu=urn:tanks;s=Tank\n"
          "add /Objects/Tank Level --type Double --value 2.5");
    const char *xml = output_of("export", "--namespace", "urn:tanks");
    assert_text(output_of("export", "--namespace", "2"), xml);
    assert_text(member(json_of("export", "--namespace", "urn:tanks"), "NodeSet"), xml);
    assert_refused(uaspace("export", "--namespace", "urn:tank"), "BadNotFound",
                   "did you mean urn:tanks?");

    const char *other = test_space_name();
    assert_exit(run_uaspace("create", other), 0);
    assert_exit(test_run(xml, TEST_ARGV(TEST_PROGRAM, "load", other, "-")), 0);
    assert_text(run_uaspace("read", other, "nsu=urn:tanks;s=Tank.Level").out, "2.5\n");
}

Test(spaces, strict_turns_findings_into_failures)
{
    const char *file =
        test_write_file(test_temp_dir(), "untyped.xml",
                        "<UANodeSet xmlns='http://opcfoundation.org/UA/2011/03/UANodeSet.xsd'>"
                        "<NamespaceUris><Uri>urn:untyped</Uri></NamespaceUris>"
                        "<UAObject NodeId='ns=1;s=Untyped' BrowseName='1:Untyped'><References>"
                        "<Reference ReferenceType='i=35' IsForward='false'>i=85</Reference>"
                        "</References></UAObject></UANodeSet>");
    assert_contains(output_of("check", "--strict"), "no findings");
    assert_refused(uaspace("load", file, "--strict"), "Bad", "Untyped");
    assert_contains(assert_exit(uaspace("load", file), 0).err, "warning");

    assert_contains(assert_exit(run_uaspace("check", fixture.name), 0).out, "Untyped");
    test_result strict = assert_exit(uaspace("check", "--strict", "--json"), 1);
    assert_text(member(parse_json(strict.out), "Findings.0.NodeId"), "nsu=urn:untyped;s=Untyped");
    assert_exit(uaspace("check", "--strict", "--namespace", "urn:untyped"), 1);
    assert_contains(output_of("check", "--strict", "--namespace", "1"), "no findings");
}

/* The file is a pipe that pauses once more than it holds has been read, so the load lasts. */
Test(spaces, long_work_shows_progress_only_at_a_terminal)
{
    const char *load = test_write_file(
        test_temp_dir(), "load.sh",
        test_format(
            "uaspace load %s <(printf '<UANodeSet>%%300000s'; sleep 0.5; echo '</UANodeSet>')",
            fixture.name));
    assert_text(assert_exit(run_shell(test_format("bash %s", load)), 0).err, "");
    const char *shown =
        assert_exit(run_shell(test_format("script -qec 'bash %s' /dev/null", load)), 0).out;
    assert_contains(shown, "\rLoading [=");
    assert_text(strrchr(shown, ' '), " \r");
}

Test(spaces, the_metadata_of_namespace_1_comes_back_from_its_export)
{
    apply("add /Objects Level --type Double\nwrite ns=1;s=NamespaceMetadata.NamespaceVersion 2.0");
    assert_exit(uaspace("permit", "--namespace", "1", "Operator=Read"), 0);
    const char *file =
        test_write_file(test_temp_dir(), "own.xml", output_of("export", "--namespace", "1"));
    fixture_teardown();
    fixture_setup();
    assert_exit(uaspace("load", file, "--strict"), 0);
    assert_text(output_of("read", "ns=1;s=NamespaceMetadata.NamespaceVersion"), "2.0\n");
    assert_refused(uaspace("read", "/Objects/Level", "--role", "Anonymous"), "BadNoMatch", "");
    assert_contains(run_uaspace("check", fixture.name).out, "no findings");
}
