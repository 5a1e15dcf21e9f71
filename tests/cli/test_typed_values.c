/* Values and names as people type them. */
#include "tests/cli/shell.h"
#include "tests/support/named.h"

TestSuite(typed_values, .init = fixture_setup, .fini = fixture_teardown);

Test(typed_values, byte_string_may_be_hexadecimal)
{
    output_of("add", "/Objects", "Key", "--type", "ByteString", "--value", "0xDEADBEEF");
    assert_text(output_of("read", "/Objects/Key"), "3q2+7w==\n");
    output_of("write", "/Objects/Key", "0x01 02 ff");
    assert_text(output_of("read", "/Objects/Key"), "AQL/\n");
    assert_refused(uaspace("write", "/Objects/Key", "0xABC"), "BadTypeMismatch", "two hexadecimal");

    /* The base64 of these three bytes is "0xAB". */
    output_of("write", "/Objects/Key", "0xD31001");
    assert_text(output_of("read", "/Objects/Key"), "0xD31001\n");

    assert_refused(
        uaspace("add", "/Objects", "Keys", "--type", "ByteString[]", "--value", "[\"0xDEADBEEF\"]"),
        "BadTypeMismatch", "base64 is needed");
}

Test(typed_values, time_may_be_now)
{
    output_of("add", "/Objects", "Speed", "--type", "Double");
    output_of("write", "/Objects/Speed", "1", "--time", "2001-02-03");
    assert_contains(output_of("read", "/Objects/Speed", "--json"), "2001-02-03T00:00:00Z");
    const uas_date_time before = uas_now();
    output_of("write", "/Objects/Speed", "2", "--time", "now");
    const uas_date_time written = named_read("Speed").source_time;
    cr_assert(before <= written && written <= uas_now());
}

Test(typed_values, name_that_needs_an_escape_is_told_it)
{
    output_of("add", "/Objects", "R&D", "--type", "FolderType");
    output_of("add", "/Objects/R&&D", "In/Out", "--type", "Double");
    assert_refused(uaspace("read", "/Objects/R&D/In&/Out"), "BadNoMatch",
                   "did you mean R&&D? A name in a path has && for &");
    assert_refused(uaspace("read", "/Objects/R&&D/In/Out"), "BadNoMatch", "did you mean In&/Out?");
    assert_refused(uaspace("read", "/Objects/r&&d"), "BadNoMatch", "did you mean R&&D?");
}

Test(typed_values, masks_take_the_names_of_their_bits)
{
    static const char *const cases[][3] = {
        {"AccessLevel", "CurrentRead", "1\n"},
        {"AccessLevel", "CurrentRead,CurrentWrite, HistoryRead", "7\n"},
        {"AccessLevel", "3", "3\n"},
        {"AccessLevelEx", "CurrentRead|NonatomicRead", "257\n"},
        {"WriteMask", "DisplayName,Description", "96\n"},
        {"AccessRestrictions", "EncryptionRequired", "2\n"},
    };
    output_of("add", "/Objects", "V", "--type", "Double", "--set", "AccessLevel=CurrentWrite");
    assert_text(output_of("read", "/Objects/V", "--attribute", "AccessLevel"), "2\n");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        output_of("set", "/Objects/V", cases[i][0], cases[i][1]);
        assert_text(output_of("read", "/Objects/V", "--attribute", cases[i][0]), cases[i][2]);
    }
    assert_refused(uaspace("set", "/Objects/V", "AccessLevel", "Read"), "BadTypeMismatch",
                   "CurrentRead, CurrentWrite");
}

Test(typed_values, range_with_low_above_high_is_written_with_a_warning)
{
    output_of("add", "/Objects", "Level", "--type", "AnalogItemType");
    const char *range = "/Objects/Level/EURange";
    assert_text(assert_exit(uaspace("write", range, "{\"Low\":0,\"High\":0}"), 0).err, "");
    assert_contains(assert_exit(uaspace("write", range, "{\"Low\":100,\"High\":0}"), 0).err,
                    "EURange has its Low, 100, above its High, 0");
    assert_contains(output_of("read", range), "\"Low\":100");
}
