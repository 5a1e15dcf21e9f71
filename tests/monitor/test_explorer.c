/* The explorer page, in a real browser. Starting one takes seconds, so one visit has many steps. */
#include <uaspace/node_ids.h>

#include <uaspace/drivers.h>

#include "tests/monitor/browser.h"
#include "tests/support/pose.h"

/* The sanitizers watch the same code at a smaller size, in a fraction of the time. */
#ifdef UASPACE_SANITIZED
#define CHILDREN 70000
#else
#define CHILDREN 1000000
#endif

#define MARKUP "<img src=x onerror=alert(1)></div><script>alert(2)</script>&amp;\"'"

#define TEXT_OF(id) "document.getElementById('" id "').textContent"
#define TITLE       "all('#title h2')[0].textContent"

static void add_wide_folder(void)
{
    named_object("i=85", "Wide", false);
    for (int i = 0; i < CHILDREN; i++) {
        char name[32];
        snprintf(name, sizeof name, "Wide.Tag%d", i);
        named_variable("Wide", name, false);
        if (i % 10000 == 0)
            named_commit();
    }
    named_commit();
}

static void setup(void)
{
    fixture_setup();
    named_object("i=85", "Line", true);
    named_variable("Line", "Line.Speed", false);
    named_set("Line.Speed", UAS_ATTR_VALUE, uas_double(1.5));
    named_object("Line", "Line.Secret", false);
    hide_from_all_but("Line.Secret", UAS_ID_WellKnownRole_Engineer);
    add_wide_folder();
    start_monitor(NULL);
}

TestSuite(explorer, .init = setup, .fini = stop_monitor_and_teardown);

static void search_and_choose(const char *text, const char *first_match)
{
    browser_press("/");
    browser_type(text);
    await_page("all('.match .name')[0].textContent === `%s`", first_match);
    browser_press("Enter");
    await_page(TITLE " === `%s`", first_match);
    await_page("row(`%s`).ariaSelected === 'true' && all('#results')[0].hidden", first_match);
}

static void values_are_live_and_plotted(void)
{
    browser_click("row('Line')");
    browser_click("row('Speed')");
    await_page(TEXT_OF("value") " === '1.5' && row('Speed').lastChild.textContent === '1.5'");
    await_page(TEXT_OF("attributes") ".includes('DataTypeDouble')");
    await_page(TEXT_OF("references") ".includes('HasComponentOLine')");
    await_page("all('#plot polyline').length");
    must(named_write("Line.Speed", uas_double(42.25), NULL));
    await_page(TEXT_OF("value") " === '42.25' && row('Speed').lastChild.textContent === '42.25'");
    await_page("new Set([...all('#plot polyline')[0].points].map((point) => point.y)).size === 2");
    assert_text(browser_eval("document.body.textContent.includes('Secret')"), "false");

    browser_press("ArrowLeft");
    await_page(TITLE " === 'Line'");
    browser_eval("history.back()");
    await_page(TITLE " === 'Speed'");
}

static void changes_refresh_the_tree(void)
{
    named_object("Line", "Line.Pump", true);
    named_commit();
    await_page("row('Pump') && /addedPumpModelChange/.test(" TEXT_OF("events") ")");

    /* The Objects folder has no NodeVersion, so this raises no Event. */
    named_object("i=85", "Annex", false);
    named_delete("Line.Speed");
    named_commit();
    await_page("row('Annex') && !row('Speed') && row('Pump')");
    await_page(TEXT_OF("missing") ".includes('Line.Speed') && all('#node')[0].hidden");
    named_object("Annex", "Annex.Shed", false);
    named_commit();
    await_page(
        "row('Annex').ariaExpanded === 'false' && /addedShedCommit/.test(" TEXT_OF("events") ")");
}

static void markup_stays_text(void)
{
    named_variable("Line", MARKUP, true);
    named_retype(MARKUP, UAS_TYPE_STRING);
    named_set(MARKUP, UAS_ATTR_VALUE, uas_text("<b>" MARKUP));
    named_commit();
    assert_exit(uaspace("raise", "--message", test_format("<i>%s", MARKUP)), 0);
    pid_t reader = stopped_after("<img src=y onerror=alert(3)>", true, hold_snapshot);

    search_and_choose("<img src", MARKUP);
    await_page(TEXT_OF("value") " === `<b>%s`", MARKUP);
    await_page(TEXT_OF("events") ".includes(`<i>%s`)", MARKUP);
    await_page(TEXT_OF("concerns") ".includes('<img src=y') && " TEXT_OF(
        "health") " === 'Needs attention'");
    await_page("all('#attachments tr.warning')[0].textContent.includes('alert(3)>stopped%d')",
               reader);
    assert_text(browser_eval("all('body img, body script, body b, body i').length"), "1");
    kill_and_reap(reader);
}

static void a_wide_folder_loads_only_what_shows(void)
{
    browser_click("row('Wide')");
    await_page("row('Tag0')");
    /* No further than that row, since the page may draw later than the next look. */
    await_page("(all('#tree')[0].scrollTop = Math.min(all('#tree')[0].scrollTop + 500, 26 * 450), "
               "row('Tag450'))");
    named_delete("Wide.Tag450");
    named_commit();
    await_page("!row('Tag450') && row('Tag451')");
    await_page("all('.row').length < 60 && all('#rows')[0].clientHeight < 26 * 1000");

    const char *last = test_format("Tag%d", CHILDREN - 1);
    search_and_choose(last, last);
    search_and_choose("ns=1;s=Wide.Tag5000", "Tag5000");
    named_delete("Wide.Tag5000");
    named_commit();
    await_page("!row('Tag5000') && row('Tag0')");
}

static void drivers_are_listed(void)
{
    named_variable("i=85", "Level", false);
    named_commit();
    const uas_node_id level = named("Level");
    const uas_claim_options claim = {sizeof claim, "<b>plc", &level, .node_count = 1};
    uas_driver *driver = NULL;
    must(uas_driver_claim(fixture.space, &claim, &driver));
    await_page(TEXT_OF("drivers") ".includes('<b>plcrunning')");
    uas_driver_stop(driver);
    await_page(
        TEXT_OF("drivers") ".includes('stopped') && " TEXT_OF("health") " === 'Needs attention'");
}

static void role_and_hosts_are_shown(void)
{
    await_page("all('#role')[0].hidden && all('#host-list')[0].hidden");
    pose_found();
    pose_add_host("<img src=x onerror=alert(1)>", UAS_REPLICA, "", "")->lag = 7;
    strcpy(posed.concern, MARKUP);
    pose_as(UAS_PRIMARY, true);
    await_page(TEXT_OF("role") " === 'Primary' && !all('#host-list')[0].hidden");
    await_page("all('#hosts tr')[1].textContent === '<img src=x onerror=alert(1)>replica7'");
    await_page(TEXT_OF("concerns") ".includes('<script>alert(2)')");
    posed.self.lag = 3;
    pose_as(UAS_REPLICA, false);
    await_page(TEXT_OF("role") " === 'Replica, 3 behind'");
    await_page("all('#hosts tr.warning')[0].textContent.includes('out of touch')");
    pose_end();
}

Test(explorer, a_visit)
{
    browser_open();
    await_page(TITLE " === 'Objects' && " TEXT_OF("space") " === '%s'", fixture.name);
    await_page(TEXT_OF("attachments") ".includes('uaspace monitor')");
    values_are_live_and_plotted();
    changes_refresh_the_tree();
    markup_stays_text();
    a_wide_folder_loads_only_what_shows();
    drivers_are_listed();
    role_and_hosts_are_shown();
    await_page("performance.getEntriesByType('resource').every((one) => "
               "one.name.startsWith(location.origin))");
    browser_close();
}
