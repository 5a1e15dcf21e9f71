/* Which files a load reads, and what it does about models that are there already. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <uaspace/check.h>

#include "tests/nodeset/documents.h"

TestSuite(models, .init = fixture_setup, .fini = fixture_teardown);

static const char *folder_node(unsigned index, const char *name, const char *parent)
{
    return test_format("<UAObject NodeId='ns=%u;s=%s' BrowseName='%u:%s'><References>"
                       "<Reference ReferenceType='i=35' IsForward='false'>%s</Reference>"
                       "<Reference ReferenceType='i=40'>i=61</Reference></References></UAObject>",
                       index, name, index, name, parent);
}

/* The model urn:NAME, with one folder under that of the model that it requires, on line 2. */
static const char *model(const char *name, const char *version, const char *required,
                         const char *required_version)
{
    return test_format(
        "<UANodeSet><NamespaceUris><Uri>urn:%s</Uri>%s</NamespaceUris>"
        "<Models><Model ModelUri='urn:%s' Version='%s'>\n%s</Model></Models>%s</UANodeSet>",
        name, required ? test_format("<Uri>urn:%s</Uri>", required) : "", name, version,
        required ? test_format("<RequiredModel ModelUri='urn:%s' Version='%s'/>", required,
                               required_version)
                 : "",
        folder_node(1, name, required ? test_format("ns=2;s=%s", required) : "i=85"));
}

static const char *without_models(const char *nodes)
{
    return test_format("<UANodeSet><NamespaceUris><Uri>urn:a</Uri><Uri>urn:b</Uri></NamespaceUris>"
                       "%s</UANodeSet>",
                       nodes);
}

Test(models, files_load_in_any_order_as_one_commit)
{
    const char *a = test_write_file(test_temp_dir(), "A.xml", model("a", "1", NULL, NULL));
    const char *b = test_write_file(test_temp_dir(), "B.xml", model("b", "1", "a", "1"));
    const char *c = test_write_file(test_temp_dir(), "C.xml", model("c", "1", "b", "1"));
    const uint64_t before = latest_commit(fixture.space);
    assert_good(load(c, a, b, a));
    assert_text(models, "A\nB\nC\n");
    assert_text(warnings, "");
    cr_assert_eq(last_commit, before + 1);
    cr_assert(has_node("/Objects/2:a/3:b/4:c"));
}

Test(models, required_model_is_taken_from_beside_the_file_before_the_search_path)
{
    const char *near = test_temp_dir(), *far = test_temp_dir();
    const char *c = test_write_file(near, "C.xml", model("c", "1", "b", "1"));
    test_write_file(near, "Older.xml", model("b", "1.9", "a", "1"));
    test_write_file(near, "Newer.xml", model("b", "1.10", "a", "1"));
    test_write_file(near, "Broken.xml", "<html");
    cr_assert_eq(mkfifo(test_format("%s/Pipe.xml", near), 0600), 0);
    test_write_file(far, "FarB.xml", model("b", "2", "a", "1"));
    test_write_file(far, "FarA.xml", model("a", "1", NULL, NULL));
    setenv("UASPACE_MODEL_PATH", test_format("/no/such/folder:%s", far), 1);
    assert_good(load(c));
    assert_text(models, "FarA required\nNewer required\nC\n");
}

Test(models, missing_required_model_is_named_and_nothing_is_loaded)
{
    const uint64_t before = latest_commit(fixture.space);
    assert_status(load_text(model("b", "1", "absent", "1")), UAS_BAD_NOT_FOUND);
    assert_error_mentions("test.xml:2: the required model urn:absent ");
    cr_assert_eq(latest_commit(fixture.space), before);
}

Test(models, models_may_require_each_other)
{
    const char *folder = test_temp_dir();
    test_write_file(folder, "A.xml", model("a", "1", "b", "1"));
    assert_good(load(test_write_file(folder, "B.xml", model("b", "1", "a", "1"))));
    assert_text(children_of("nsu=urn:a;s=a"), "b");
}

Test(models, newer_required_version_is_a_warning)
{
    assert_good(load_text(model("a", "1.02", NULL, NULL)));
    assert_good(load_text(model("b", "1", "a", "1.2.0")));
    assert_text(warnings, "");
    assert_status(load_strictly(model("c", "1", "a", "1.10")), UAS_BAD_INVALID_STATE);
    assert_good(load_text(model("c", "1", "a", "1.10")));
    assert_contains(warnings, "test.xml:2: version 1.10 of urn:a is required");
    cr_assert(has_node("/Objects/a/c"));
}

Test(models, loading_again_changes_nothing_and_says_so)
{
    assert_good(load_text(model("a", "1", NULL, NULL)));
    const uint64_t before = latest_commit(fixture.space);
    assert_good(load_strictly(model("a", "1", NULL, NULL)));
    assert_text(models, "test present\n");
    cr_assert_eq(last_commit, 0);
    assert_good(load_text(model("a", "2", NULL, NULL)));
    assert_contains(warnings, "urn:a is loaded already, as 1, which stays; this file has 2");
    cr_assert_eq(latest_commit(fixture.space), before);
}

Test(models, edited_file_of_a_loaded_model_is_not_passed_over_silently)
{
    const char *first = folder_node(1, "First", "i=85");
    assert_good(load_text(nodeset(first)));
    assert_good(load_text(nodeset(test_format("%s%s", first, folder_node(1, "Second", "i=85")))));
    assert_contains(warnings, "without 1 of the 2 nodes");
    cr_assert_not(has_node("/Objects/Second"));
}

Test(models, files_without_models_are_known_by_their_nodes)
{
    const char *one = folder_node(1, "One", "i=85"), *two = folder_node(1, "Two", "i=85");
    assert_good(load_text(without_models(one)));
    assert_good(load_text(without_models(one)));
    assert_text(models, "test present\n");
    assert_status(load_text(without_models(test_format("%s\n%s", two, one))),
                  UAS_BAD_NODE_ID_EXISTS);
    assert_error_mentions("test.xml:2: the space has ns=1;s=One already");
    assert_good(load_text(without_models(two)));
    cr_assert(has_node("/Objects/One") && has_node("/Objects/Two"));
}

Test(models, file_without_models_finds_the_namespaces_that_it_uses)
{
    assert_good(load(TEST_NODESET_DIR "/1.02/FTNIR.NodeSet2.xml"));
    assert_text(models, "DI required\nADI required\nFTNIR\n");
}

Test(models, one_file_may_hold_several_models_of_which_some_are_loaded)
{
    assert_good(load_text(model("a", "1", NULL, NULL)));
    assert_good(load_text(without_models(test_format(
        "<Models><Model ModelUri='urn:a' Version='1'/><Model ModelUri='urn:b'/></Models>%s%s",
        "<UAObject NodeId='ns=1;s=a' BrowseName='1:a'><References>"
        "<Reference ReferenceType='i=35'>ns=2;s=b</Reference></References></UAObject>",
        folder_node(2, "b", "i=85")))));
    assert_text(models, "test present\ntest\n");
    assert_text(children_of("/Objects/a"), "b");
}

Test(models, one_bad_file_keeps_all_from_loading)
{
    const char *bad = test_write_file(test_temp_dir(), "bad.xml", nodeset("<UAObject>"));
    const uint64_t before = latest_commit(fixture.space);
    assert_status(load("DI", "PackML", bad), UAS_BAD_DECODING_ERROR);
    assert_error_mentions("bad.xml:3: ");
    assert_status(load(test_temp_dir()), UAS_BAD_NOT_FOUND);
    assert_error_mentions("is a folder");
    cr_assert_eq(latest_commit(fixture.space), before);
}

Test(models, model_without_nodes_in_the_file_is_a_requirement)
{
    assert_good(load(CASES "listed-model.xml"));
    assert_text(models, "DI required\nlisted-model\n");
    cr_assert_null(strstr(warnings, "listed-model"), "%s", warnings);
    assert_text(children_of("/Objects/DeviceSet"), "DeviceFeatures Valve");
    assert_contains(loaded_models(), STANDARD "DI/ 1.05.0 ");
}

Test(models, listed_model_keeps_the_record_that_the_space_has)
{
    assert_good(load("DI"));
    const char *before = loaded_models();
    assert_good(load(CASES "listed-model.xml", CASES "export-loses-reference.xml"));
    assert_text(loaded_models(),
                test_format("%surn:demo:cell  1\nurn:demo:valves 1.00 1\n", before));
    assert_contains(export_of(fixture.space, STANDARD), "Version=\"1.05.06\"");
    assert_contains(export_of(fixture.space, "urn:demo:cell"), "IsForward=\"false\">i=85<");
}

Test(models, listed_model_that_is_nowhere_matters_only_if_it_is_used)
{
    const char *head = "<Models><Model ModelUri='urn:a'/>\n<Model ModelUri='urn:b'/></Models>";
    assert_status(
        load_text(without_models(test_format("%s%s", head, folder_node(1, "A", "ns=2;i=1")))),
        UAS_BAD_NOT_FOUND);
    assert_error_mentions("test.xml:2: the required model urn:b ");
    assert_good(load_text(without_models(test_format("%s%s", head, folder_node(1, "A", "i=85")))));
    assert_contains(warnings, "test.xml:2: the Model urn:b has no nodes in this file");
    assert_text(loaded_models(), "urn:a  1\n");
}

Test(models, search_passes_over_a_file_that_merely_lists_the_model)
{
    const char *folder = test_temp_dir();
    test_write_file(folder, "Lister.xml",
                    without_models(test_format("<Models><Model ModelUri='urn:a' Version='9'/>"
                                               "<Model ModelUri='urn:b'/></Models>%s",
                                               folder_node(2, "Other", "i=85"))));
    test_write_file(folder, "Real.xml", model("a", "1", NULL, NULL));
    assert_good(load(test_write_file(folder, "C.xml", model("c", "1", "a", "1"))));
    assert_text(models, "Real required\nC\n");
}

Test(models, file_without_nodes_changes_no_record_and_hides_no_model)
{
    const char *empty = "<Models><Model ModelUri='" STANDARD "DI/' Version='9'/></Models>";
    assert_good(load_text(without_models(empty)));
    assert_good(load("Machinery"));
    const char *before = loaded_models();
    assert_contains(before, STANDARD "DI/ 1.05.0 ");
    assert_good(load_text(without_models(empty)));
    assert_text(loaded_models(), before);
}

Test(models, further_file_of_a_model_adds_to_its_record_and_keeps_its_version)
{
    assert_good(load_text(model("a", "2", NULL, NULL)));
    assert_good(load_text(
        without_models(test_format("<Models><Model ModelUri='urn:a' Version='1'/></Models>%s",
                                   folder_node(1, "More", "i=85")))));
    assert_contains(warnings, "urn:a is loaded already, as 2, which stays; this file has 1");
    assert_text(loaded_models(), "urn:a 2 2\n");
}

Test(models, namespace_that_a_file_declares_and_never_uses_does_not_come_before_it)
{
    assert_good(load_text(without_models(folder_node(1, "A", "i=85"))));
    assert_good(load_text(without_models(folder_node(2, "B", "ns=1;s=A"))));
    cr_assert_null(strstr(export_of(fixture.space, "urn:a"), "urn:b"));
}

static uas_status load_searching(const char *file, const char *search_path)
{
    uas_load_options options = recording_options();
    options.search_path = search_path;
    return uas_load(fixture.space, &file, 1, &options, NULL);
}

Test(models, required_edition_wins_over_an_older_one_that_is_found_first)
{
    assert_good(load_searching(CASES "older-model-wins/app.xml",
                               CASES "older-model-wins/v1:" CASES "older-model-wins/v2"));
    assert_text(warnings, "");
    assert_text(children_of("/Objects/New"), "Press");
}

Test(models, latest_of_the_older_editions_is_the_last_resort)
{
    const char *near = test_temp_dir(), *far = test_temp_dir();
    test_write_file(near, "One.xml", model("a", "1", NULL, NULL));
    test_write_file(far, "Two.xml", model("a", "2", NULL, NULL));
    assert_good(load_searching(test_write_file(near, "B.xml", model("b", "1", "a", "3")), far));
    assert_text(models, "Two required\nB\n");
    assert_contains(warnings, "version 3 of urn:a is required");
}

Test(models, edition_that_a_required_model_requires_counts_too)
{
    const char *near = test_temp_dir(), *far = test_temp_dir();
    test_write_file(near, "One.xml", model("a", "1", NULL, NULL));
    test_write_file(near, "B.xml", model("b", "1", "a", "2"));
    test_write_file(far, "Two.xml", model("a", "2", NULL, NULL));
    const char *both = without_models(
        "<Models><Model ModelUri='urn:c'><RequiredModel ModelUri='urn:a' Version='1'/>"
        "<RequiredModel ModelUri='urn:b'/></Model></Models>");
    assert_good(load_searching(test_write_file(near, "C.xml", both), far));
    assert_text(models, "Two required\nB required\nC\n");
    assert_text(warnings, "");
}

/* Another commit, between the snapshot of a load and its own commit. */
static void get_in_between(void *context, uint64_t done, uint64_t total)
{
    const char **rival = context, *source = *rival;
    cr_assert_leq(done, total);
    *rival = NULL;
    if (source)
        assert_good(uas_load(fixture.space, &source, 1, NULL, NULL));
}

Test(models, load_that_is_overtaken_by_the_same_model_finds_it_present)
{
    const char *rival = "DI", *source = "IA";
    uas_load_options options = recording_options();
    options.progress = get_in_between;
    options.context = &rival;
    assert_good(uas_load(fixture.space, &source, 1, &options, NULL));
    cr_assert_null(rival);
    assert_text(models, "IA\n");
}

static int load_when_told(void *context)
{
    const int *start = context;
    const char *sources[] = {"Machinery", getpid() % 2 ? "PackML" : "AMB"};
    char nothing;
    close(start[1]);
    if (read(start[0], &nothing, 1) != 0)
        return 1;
    must(uas_load(fixture.space, sources, 2, NULL, NULL));
    return 0;
}

Test(models, processes_that_load_at_once_all_succeed)
{
    int start[2];
    pid_t children[4];
    cr_assert_eq(pipe(start), 0);
    for (size_t i = 0; i < 4; i++)
        children[i] = test_fork(load_when_told, start);
    close(start[1]);
    for (size_t i = 0; i < 4; i++)
        cr_assert_eq(test_wait(children[i]), 0);
    close(start[0]);
    assert_good(uas_check_store(fixture.space));

    uas_space *alone = other_space();
    assert_good(load_sources(alone, TEST_ARGV("Machinery")));
    assert_text(export_of(fixture.space, STANDARD "Machinery/"),
                export_of(alone, STANDARD "Machinery/"));
}
