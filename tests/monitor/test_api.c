/* The monitor's JSON API, and what it keeps from whom. */
#include <inttypes.h>

#include <uaspace/node_ids.h>

#include "tests/monitor/scene.h"

static void setup(void)
{
    fixture_setup();
    named_object("i=85", "Line", true);
    named_variable("Line", "Line.Speed", false);
    named_set("Line.Speed", UAS_ATTR_VALUE, uas_double(1.5));
    named_commit();
    start_monitor(NULL);
}

TestSuite(api, .init = setup, .fini = stop_monitor_and_teardown);

static void assert_answer(const char *target, int code, const char *status)
{
    response answer = http_get(target);
    cr_assert_eq(answer.code, code, "%s gave %d", target, answer.code);
    assert_text(member(parse_json(answer.body), "Status.Symbol"), status);
}

Test(api, a_node_comes_with_its_attributes_and_path)
{
    json_t *node = api("node?node=/Objects/Line/Speed");
    assert_text(member(node, "NodeId"), own_id("Line.Speed"));
    assert_text(member(node, "commit"), latest_commit());
    assert_text(member(node, "data_type_name"), "Double");
    assert_text(member(node, "attributes.Value.DataValue.Value"), "1.5");
    assert_text(member(node, "attributes.IsAbstract"), "(missing)");
    assert_text(member(node, "path.0.NodeId"), "i=84");
    assert_text(member(node, "path.2.NodeId"), own_id("Line"));
    assert_text(member(api("node?node=%s", encoded(own_id("Line"))), "has_children"), "true");
}

Test(api, values_are_limited_in_number_and_size)
{
    const char *target = "/api/values?node=i=2259";
    for (int count = 1; count < 500; count++)
        target = test_format("%s&node=i=2259", target);
    cr_assert_eq(json_array_size(json_object_get(parse_json(page_at(target)), "values")), 500);
    assert_answer(test_format("%s&node=i=2259", target), 400, "BadTooManyOperations");

    named_variable("Line", "Line.Note", false);
    named_retype("Line.Note", UAS_TYPE_STRING);
    named_commit();
    for (int size = 16 << 10; size <= (16 << 10) + 1; size++) {
        const char *text = test_format("%0*d", size, 7);
        must(named_write("Line.Note", uas_text(text), NULL));
        const bool is_given = strstr(page_at("/api/values?node=/Objects/Line/Note"), text) != NULL;
        cr_assert_eq(is_given, size == 16 << 10);
    }
}

Test(api, bad_parameters_are_refused_by_name)
{
    assert_answer("/api/node", 400, "BadInvalidArgument");
    assert_answer("/api/node?node=%FF%00", 400, "BadNodeIdInvalid");
    assert_answer("/api/node?node=i=999999", 404, "BadNodeIdUnknown");
    assert_answer("/api/node?node=/Objects/Nothing", 404, "BadNoMatch");
    assert_answer("/api/browse?node=i=85&limit=1001", 400, "BadInvalidArgument");
    assert_answer("/api/browse?node=i=85&cursor=-1", 400, "BadInvalidArgument");
    assert_answer("/api/browse?node=i=85&direction=up", 400, "BadInvalidArgument");
    assert_answer("/api/search?q", 400, "BadInvalidArgument");
    assert_answer("/api/changes?after=soon", 400, "BadInvalidArgument");
    const char *many = "/api/values?node=i=85";
    for (int i = 0; i < 9; i++)
        many = test_format("%s&%s", many, strchr(many, '?') + 1);
    assert_answer(many, 400, "BadTooManyOperations");

    uint64_t cursor = 1;
    for (int i = 0; i < 50; i++, cursor = cursor * 0x9E3779B97F4A7C15U + 1) {
        api("browse?node=i=68&references=all&direction=both&cursor=%" PRIu64, cursor);
        api("search?q=zzz&cursor=%" PRIu64, cursor);
    }
}

Test(api, pages_give_each_child_once_while_the_folder_changes)
{
    named_object("i=85", "Wide", false);
    for (int i = 0; i < 25; i++)
        named_variable("Wide", test_format("Wide.%d", i), false);
    named_commit();
    int given = 0;
    for (const char *cursor = "0"; strcmp(cursor, "null") != 0;) {
        json_t *page = api("browse?node=/Objects/Wide&limit=10&cursor=%s", cursor);
        for (size_t i = 0; i < json_array_size(json_object_get(page, "references")); i++)
            assert_text(member(page, test_format("references.%zu.DisplayName.Text", i)),
                        test_format("%d", given++));
        cursor = member(page, "cursor");
        named_delete(test_format("Wide.%d", given - 1));
        named_commit();
    }
    cr_assert_eq(given, 25);
    assert_text(member(api("browse?node=/Objects/Wide&direction=inverse"), "references.0.NodeId"),
                "i=85");
}

Test(api, values_are_live_and_each_fails_alone)
{
    make_garbage(0);
    must(named_write("Line.Speed", uas_double(-7.25), NULL));
    json_t *answer = api("values?node=/Objects/Line/Speed&node=i=85&node=x&node=/Objects/Garbage");
    assert_text(member(answer, "values.0.number"), "-7.25");
    assert_text(member(answer, "values.1.status"), "BadAttributeIdInvalid");
    assert_text(member(answer, "values.2.status"), "BadNodeIdInvalid");
    assert_text(member(answer, "values.3.text"), "ByteString of 64.0 KiB");
    assert_text(member(answer, "values.3.too_large"), "true");
}

Test(api, search_finds_by_name_id_and_path)
{
    named_object("Line", "Line.Ölpumpe", false);
    named_commit();
    static const char *const queries[] = {"öLPUMP", "line.ölpumpe", "ns=1;s=Line.Ölpumpe",
                                          "/Objects/Line/Ölpumpe"};
    for (size_t i = 0; i < sizeof queries / sizeof *queries; i++) {
        json_t *answer = api("search?q=%s", encoded(queries[i]));
        assert_text(member(answer, "nodes.0.NodeId"), own_id("Line.Ölpumpe"));
        assert_text(member(answer, "nodes.1"), "(missing)");
        assert_text(member(answer, "cursor"), "null");
    }
    json_t *two = api("search?q=server&limit=2"), *one = api("search?q=server&limit=1");
    assert_text(member(api("search?q=server&cursor=%s", member(one, "cursor")), "nodes.0"),
                member(two, "nodes.1"));
}

Test(api, changes_and_events_are_given_once_and_losses_are_told)
{
    const char *commit = member(api("changes"), "commit");
    const char *sequence = member(api("events"), "sequence");
    named_object("Line", "Line.Pump", true);
    named_commit();
    assert_exit(uaspace("raise", "--message", "Belt torn", "--severity", "800"), 0);

    json_t *changes = api("changes?after=%s", commit), *news = api("events?after=%s", sequence);
    assert_text(member(changes, "commits.0.commit"), latest_commit());
    assert_contains(member(changes, "commits.0.changes"), own_id("Line.Pump"));
    assert_text(member(news, "events.0.type_name"), "GeneralModelChangeEventType");
    assert_contains(member(news, "events.0.changes"), "\"name\":\"Pump\"");
    assert_text(member(news, "events.1.fields.Message.Text"), "Belt torn");
    assert_text(member(news, "overrun"), "false");
    sequence = member(news, "sequence");
    assert_text(member(api("events?after=%s", sequence), "events"), "[]");
    assert_text(member(api("changes?after=%s", latest_commit()), "commits"), "[]");

    for (int i = 0; i < 300; i++) {
        named_object("Line", test_format("Line.%d", i), false);
        named_commit();
    }
    news = api("events?after=%s", sequence);
    assert_text(member(news, "overrun"), "true");
    assert_text(member(news, "events.255.commit"), latest_commit());
    assert_text(member(api("changes?after=%s", commit), "overrun"), "true");
}

/* All that the monitor says about the Line, and about what happened since `commit`. */
static const char *everything(const char *commit)
{
    return test_format("%s%s%s%s%s", page_at("/api/browse?node=/Objects/Line"),
                       page_at("/api/browse?node=i=61&references=all&direction=both&limit=1000"),
                       page_at("/api/search?q=ecre"), page_at("/api/events"),
                       page_at(test_format("/api/changes?after=%s", commit)));
}

Test(api, shows_only_what_an_anonymous_client_may_see_unless_given_a_role)
{
    const char *commit = latest_commit();
    api("events");
    named_object("Line", "Line.Secret", true);
    named_object("Line.Secret", "Open", false);
    hide_from_all_but("Line.Secret", UAS_ID_WellKnownRole_Engineer);
    hide_from_all_but("Line.Secret.NodeVersion", UAS_ID_WellKnownRole_Engineer);
    named_commit();
    assert_exit(uaspace("raise", "/Objects/Line/Secret", "--message", "Secret news"), 0);
    assert_exit(uaspace("permit", "/Objects/Line/Speed", "Anonymous=Browse", "Engineer=Read"), 0);

    assert_lacks(everything(commit), "Secret");
    assert_lacks(page_at("/api/node?node=ns=1;s=Open"), "Secret");
    assert_answer("/api/node?node=ns=1;s=Line.Secret", 404, "BadNodeIdUnknown");
    assert_answer("/api/browse?node=/Objects/Line/Secret", 404, "BadNoMatch");
    assert_text(member(api("search?q=ns=1;s=Line.Secret"), "nodes"), "[]");
    assert_text(member(api("values?node=/Objects/Line/Speed"), "values.0.status"),
                "BadUserAccessDenied");
    assert_text(member(api("node?node=/Objects/Line/Speed"), "attributes.Value.text"), "null");

    start_monitor("--role=Engineer");
    assert_contains(everything(commit), "Secret");
    assert_text(member(api("values?node=/Objects/Line/Speed"), "values.0.text"), "1.5");
    assert_exit(uaspace("permit", "/Objects/Line/Speed", "--require", "Encryption"), 0);
    assert_text(member(api("values?node=/Objects/Line/Speed"), "values.0.status"),
                "BadSecurityModeInsufficient");
    assert_refused(uaspace("monitor", "--role", "Nobody"), "BadNotFound", "Nobody");

    start_monitor(NULL);
    api("events");
    named_delete("Line.Secret");
    named_commit();
    assert_lacks(everything(commit), "Secret");
}
