/* The subtypes of String that have a form of their own. */
#include <uaspace/node_ids.h>
#include <uaspace/structure.h>

#include "tests/support/support.h"

TestSuite(formats, .init = fixture_setup, .fini = fixture_teardown);

/* The texts are joined by '|'. */
static void expect(uint32_t data_type, const char *texts, uas_status expected)
{
    const uas_node_id type = uas_numeric_id(0, data_type);
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    for (char *rest = test_format("%s", texts); rest;) {
        const char *text = strsep(&rest, "|");
        const uas_variant value = uas_text(text);
        uas_status status = uas_structure_validate(snapshot, &type, &value);
        cr_assert_eq(status, expected, "\"%s\" gave %s", text, uas_status_name(status));
    }
    uas_snapshot_end(snapshot);
}

static void check_form(uint32_t data_type, const char *good, const char *bad)
{
    expect(data_type, "", UAS_GOOD);
    expect(data_type, good, UAS_GOOD);
    expect(data_type, bad, UAS_BAD_OUT_OF_RANGE);
    expect(UAS_ID_String, bad, UAS_GOOD);
}

Test(formats, each_takes_its_forms_and_no_others)
{
    check_form(UAS_ID_DateString, "1981-04-05|19810405|1981-04|1981|19|2000-02-29|2024-02-29",
               "198104|1981-0405|198104-05|1981-4-5|1900-02-29|1981-13-01|1981-04-31|1981-04-00|"
               "5.4.1981|1981-04-05T12|1981-|198|1981-04-");
    check_form(UAS_ID_TimeString,
               "13:47:30|134730|13:47|1347|13|24:00|23:59:60|13:47:30.25|13:47,5|T13:47Z|"
               "13:47+01:00|1347-0130|24:00:00.000",
               "25:00|24:01|24:00:00.1|13:60|1:47|13:4730|1347:30|13:|13:47:30.|13:47+1|noon|"
               "13:47+01:");
    check_form(UAS_ID_DurationString,
               "P3Y6M4DT12H30M5S|P23DT23H|P4Y|PT1M|P1M|P2W|PT0.5S|-P1D|P1,5D",
               "P|PT|P1DT|1D|P1H|PT1D|P1M1Y|P1W2D|P1.5DT1H|PT1.S|P1D1D|p1d|P-1D");
    check_form(UAS_ID_DecimalString, "0|-12.50|+3|.5|5.", "1e3|-|.|1,5|1.2.3|NaN| 1|+-1");
    check_form(UAS_ID_LocaleId, "en|en-US|zh-CHS|zh-Hans-CN|es-419|mul",
               "en_US|en-|-US|en--US|1a|English (US)|toolongforatag");
    check_form(UAS_ID_NormalizedString, "plain|caf\xC3\xA9|\xEA\xB0\x80",
               "cafe\xCC\x81|\xE2\x84\xAB|\xE1\x84\x80\xE1\x85\xA1");
}
