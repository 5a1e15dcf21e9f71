/* The numbers that the manual states for mirrors, each from both sides. */
#include "tests/mirror/sources.h"

TestSuite(limits, .init = sources_setup, .fini = sources_teardown);

static void assert_refused(test_process mirror, const char *reason)
{
    assert_contains(assert_exit(test_finish(&mirror, 0), 1).err, reason);
}

static void assert_copied(test_process mirror, const char *node)
{
    await_mirror(mirror);
    cr_assert(exists(node), "%s is not there", node);
    stop_mirror(&mirror);
}

Test(limits, nodes)
{
    serve_open_plc();
    /* Line has its NodeVersion too. */
    assert_refused(launch_mirror("A", "--max-nodes", "3"), "--max-nodes");
    assert_copied(launch_mirror("A", "--max-nodes", "4"), "/Objects/A/Line/Speed");
}

Test(limits, levels)
{
    const char *lines = "add /Objects D --type FolderType --id ns=1;i=1\n", *path = "/Objects/A/D";
    for (int i = 1; i < 128; i++) {
        lines =
            test_format("%sadd ns=1;i=%d D --type FolderType --id ns=1;i=%d\n", lines, i, i + 1);
        path = test_format("%s/D", path);
    }
    change_plc(lines);
    serve_open_plc();
    assert_copied(launch_mirror("A", "--rescan", "0"), path);
    change_plc("add ns=1;i=128 D --type FolderType\n");
    assert_refused(launch_mirror("A", "--rescan", "0"), "more than 128 deep");
    cr_assert(exists(path));
}

static void add_uris(const char *prefix, size_t namespaces, size_t servers)
{
    uas_batch *batch = NULL;
    must(uas_batch_new(plc.space, &batch));
    for (size_t i = 0; i < namespaces; i++)
        must(uas_batch_add_namespace(batch, uas_str(test_format("%s%zu", prefix, i)),
                                     &(uint16_t){0}));
    for (size_t i = 0; i < servers; i++)
        must(uas_batch_add_server(batch, uas_str(test_format("%s%zu", prefix, i)), &(uint32_t){0}));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

Test(limits, namespaces)
{
    add_uris("urn:a", 254, 0);
    serve_open_plc();
    assert_copied(launch_mirror("A", "--rescan", "0"), "/Objects/A/Line");
    add_uris("urn:b", 1, 0);
    assert_refused(launch_mirror("A", "--rescan", "0"), "257 namespaces");
}

/* The source becomes another space, whose namespaces but for the first two are new. */
static void replace_source(const char *prefix, size_t namespaces)
{
    test_finish(&plc.server, SIGTERM);
    uas_detach(plc.space);
    must(uas_destroy(plc.name));
    must(uas_create(plc.name, &UAS_INIT(uas_create_options, .namespace_uri = "urn:replaced")));
    must(uas_attach(plc.name, NULL, &plc.space));
    change_plc("add /Objects Line --type FolderType\n");
    add_uris(prefix, namespaces, 0);
    serve_open_plc();
}

Test(limits, namespaces_over_the_life_of_the_space)
{
    serve_open_plc();
    const struct {
        const char *prefix;
        size_t count;
    } lives[] = {{"urn:a", 254}, {"urn:b", 254}, {"urn:c", 3}};
    for (size_t i = 0; i < 3; i++) {
        replace_source(lives[i].prefix, lives[i].count);
        assert_copied(launch_mirror("A", "--rescan", "0"), "/Objects/A/Line");
    }
    add_uris("urn:d", 1, 0);
    assert_refused(launch_mirror("A", "--rescan", "0"), "more than 512 namespaces");
}

Test(limits, other_servers)
{
    add_uris("urn:server", 0, 33);
    serve_open_plc();
    assert_copied(launch_mirror("A", "--rescan", "0"), "/Objects/A/Line");
    const char *servers = shown_in(fixture.space, "/Objects/Server/ServerArray");
    assert_contains(servers, "urn:server31");
    cr_assert_null(strstr(servers, "urn:server32"));
}
