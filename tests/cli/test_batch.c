/* Batch files: one commit or none, lines that name each other's nodes, and files as people save
 * them. */
#include <iconv.h>

#include <uaspace/text.h>

#include "tests/cli/shell.h"

TestSuite(batch, .init = fixture_setup, .fini = fixture_teardown);

Test(batch, a_file_is_one_commit)
{
    long before = atol(latest_commit());
    json_t *result = parse_json(
        assert_exit(test_run("add /Objects A --type FolderType\nadd /Objects/A B --type Int32\n"
                             "write /Objects/A/B -3\nlink /Objects Organizes /Objects/A/B\n"
                             "set ns=1;s=A.B Description text",
                             TEST_ARGV(TEST_PROGRAM, "batch", fixture.name, "-", "--json")),
                    0)
            .out);
    cr_assert_eq(atol(latest_commit()), before + 1);
    assert_text(member(result, "Commit"), latest_commit());
    assert_text(member(result, "Added.1"), own_id("A.B"));
    assert_text(output_of("read", "/Objects/B"), "-3\n");
    assert_contains(apply("\n# nothing\n").out, "nothing to change");
}

Test(batch, a_fault_names_its_line_and_nothing_is_applied)
{
    static const char *const faults[][3] = {
        {"frob /Objects", "BadSyntaxError", "those are "},
        {"wirte /Objects/A 1", "BadSyntaxError", "did you mean write?"},
        {"read /Objects", "BadSyntaxError", "not a verb"},
        {"uaspace add plant /Objects B", "BadSyntaxError", "leave out"},
        {"write /Objects/A 'open", "BadSyntaxError", "quotation"},
        {"write /Objects/A", "BadInvalidArgument", "VALUE is missing"},
        {"write /Objects/A 1 --role Operator", "BadInvalidArgument", "--role"},
        {"write /Objects/A text", "BadTypeMismatch", "text"},
        {"add /Objects/Nowhere B --type Int32", "BadNoMatch", "Nowhere"},
        {"add /Objects B", "BadInvalidArgument", "--type is missing"},
        {"add /Objects B --type Int32 --id i=85", "BadNodeIdExists", "i=85"},
        {"unlink /Objects Organizes /Types", "BadNotFound", ""},
    };
    const char *commit = latest_commit();
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        test_result result = run_batch(
            test_format("# comment\nadd /Objects A \\\n  --type Int32\n\n%s\nwrite /Objects/A 2\n",
                        faults[i][0]));
        assert_refused(result, faults[i][1], faults[i][2]);
        assert_contains(result.err, "<stdin>:5: ");
    }
    assert_text(latest_commit(), commit);
    assert_refused(uaspace("batch", "/no/such/file"), "BadNotFound", "/no/such/file");
}

static const char *const plant_lines[] = {
    "define Enumeration Mode --field Off --field Auto",
    "define BaseObjectType MotorType",
    "add MotorType Speed --type Float --rule Mandatory",
    "add MotorType Mode --type Mode --rule Mandatory",
    "define BaseObjectType PumpType",
    "add PumpType Motor --type MotorType --rule Mandatory",
    "add PumpType <Sensor> --type Int16 --rule OptionalPlaceholder",
    "define PumpType BigPumpType",
    "add /Objects Line --type FolderType --id nsu=urn:line;i=1",
    "add nsu=urn:line;i=1 Pump --type BigPumpType --placeholder <Sensor>=Heat --id ns=1;s=P",
    "add /Objects/Line/Pump/Motor Extra --type String --value x",
    "write /Objects/Line/Pump/Motor/Speed 0.5",
    "write ns=1;s=P.Motor.Mode Auto",
    "write /Objects/Line/Pump/Heat -4",
};
enum {
    PLANT_LINES = sizeof plant_lines / sizeof *plant_lines
};

Test(batch, lines_name_each_others_nodes_in_any_order)
{
    test_random random = test_random_seeded(7);
    const char *lines[PLANT_LINES];
    memcpy(lines, plant_lines, sizeof lines);
    for (int round = 0; round < 4; round++) {
        const char *text = "";
        for (size_t i = 0; i < PLANT_LINES; i++)
            text = test_format("%s%s\n", text, lines[i]);
        apply(text);
        assert_text(output_of("read", "ns=1;s=P.Motor.Speed"), "0.5\n");
        assert_text(member(json_of("read", "/Objects/Line/Pump/Motor/Mode"), "Value"), "1");
        assert_text(member(json_of("read", "/Objects/Line/Pump/Heat"), "UaType"), "4");
        assert_text(output_of("read", "/Objects/Line/Pump/Motor/Extra"), "x\n");
        apply("delete /Objects/Line\ndelete BigPumpType\ndelete PumpType\ndelete MotorType\n"
              "delete Mode");

        for (uint32_t i = PLANT_LINES - 1; i > 0; i--) {
            uint32_t other = test_random_below(&random, i + 1);
            const char *line = lines[i];
            lines[i] = lines[other];
            lines[other] = line;
        }
    }
}

Test(batch, deleting_and_adding_replaces_a_node)
{
    apply("add /Objects A --type Int32 --value 1");
    apply("delete /Objects/A\nadd /Objects A --type String\nwrite /Objects/A one\n"
          "write ns=1;s=A two");
    assert_text(output_of("read", "/Objects/A"), "two\n");
    apply("set /Objects/A DataType Double\nwrite /Objects/A 2.5");
    assert_text(member(json_of("read", "/Objects/A"), "UaType"), "11");
}

Test(batch, require_refuses_a_batch_built_on_an_old_version)
{
    apply("add /Objects A --type FolderType");
    const char *version = member(json_of("read", "/Objects/A", "--all"), "Version");
    apply(test_format("require /Objects/A %s\nadd /Objects/A B --type Int32", version));
    assert_refused(run_batch(test_format("delete /Objects/A\nrequire /Objects/A %s", version)),
                   "BadInvalidState", "<stdin>:2");
}

Test(batch, words_are_split_as_in_a_shell)
{
    static const char *const cases[][2] = {
        {"'a \"b\" # c'", "a \"b\" # c"},
        {"\"a \\\"b\\\" 'c'\"", "a \"b\" 'c'"},
        {"a\\ b\\;c#d   # comment", "a b;c#d"},
        {"C:\\Plant\\new", "C:\\Plant\\new"},
        {"[\"a ]\", \"b\"]", "[\"a ]\", \"b\"]"},
        {"\xE2\x80\x9C"
         "a b\xE2\x80\x9D",
         "a b"},
        {"''", ""},
    };
    apply("add /Objects S --type String");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        apply(test_format("\twrite\xC2\xA0/Objects/S  %s", cases[i][0]));
        assert_text(output_of("read", "/Objects/S", "--raw"), cases[i][1]);
    }
}

static test_result run_encoded(const char *text, const char *encoding)
{
    char bytes[1024];
    char *in = (char *)text;
    char *out = bytes;
    size_t left = strlen(text);
    size_t room = sizeof bytes;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert_eq(iconv(converter, &in, &left, &out, &room), 0);
    iconv_close(converter);
    return uaspace("batch",
                   test_write_bytes(test_temp_dir(), "lines.txt", bytes, sizeof bytes - room));
}

Test(batch, a_file_reads_the_same_however_it_was_saved)
{
    static const char *const forms[][3] = {
        {"UTF-8", "\xEF\xBB\xBF", "\r\n"},
        {"UTF-8", "", "\r"},
        {"UTF-16LE", "\xEF\xBB\xBF", "\r\n"},
        {"UTF-16BE", "\xEF\xBB\xBF", "\n"},
        {"UTF-16LE", "", "\r\n"},
        {"UTF-32LE", "\xEF\xBB\xBF", "\n"},
    };
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        const char *end = forms[i][2];
        assert_exit(run_encoded(test_format("%sadd /Objects Größe%zu \\%s --type String%s"
                                            "write /Objects/Größe%zu 5°C%s",
                                            forms[i][1], i, end, end, i, end),
                                forms[i][0]),
                    0);
        assert_text(output_of("read", test_format("/Objects/Größe%zu", i)), "5°C\n");
    }
    assert_refused(run_encoded("\nadd /Objects Größe --type String\n", "ISO-8859-1"),
                   "BadDecodingError", "lines.txt:2");
}

Test(batch, a_large_folder_is_added_and_browsed_whole)
{
    assert_exit(run_shell("{ echo add /Objects F --type FolderType\n"
                          "  seq -f 'add /Objects/F V%g --type Int32' 10000; } |"
                          "uaspace batch $SPACE -"),
                0);
    cr_assert_eq(count_lines(output_of("browse", "/Objects/F")), 10000);
    json_t *children = json_of("browse", "/Objects/F");
    cr_assert_eq(json_array_size(children), 10000);
    assert_text(member(children, "9999.NodeId"), own_id("F.V10000"));
}

Test(batch, a_line_that_is_no_verb_hides_no_other_fault)
{
    const char *before = latest_commit();
    const test_result result = assert_exit(run_batch("frob /Objects\n"
                                                     "write /Objects/Nowhere 1\n"
                                                     "add /Objects E --type Double\n"
                                                     "add /Objects B --type BaseEventType\n"
                                                     "write /Objects/E 'open\n"),
                                           1);
    for (int line = 1; line <= 5; line++)
        cr_assert((strstr(result.err, test_format(":%d: ", line)) != NULL) == (line != 3),
                  "line %d: %s", line, result.err);
    assert_exit(run_batch("frob\nadd /Objects E --type Double\n"), 1);
    assert_text(latest_commit(), before);
}

/* Each hint costs a pass over the folder. */
Test(batch, only_the_first_few_mistyped_names_get_a_hint)
{
    apply("add /Objects Speed --type Double");
    static const char *const lines[] = {"write /Objects/Sped 1", "delete /Objects/Sped",
                                        "require /Objects/Sped 1",
                                        "unlink /Objects Organizes /Objects/Sped"};
    for (size_t i = 0; i < sizeof lines / sizeof *lines; i++) {
        const char *command = test_format(
            "yes '%s' | head -50 | uaspace batch $SPACE - 2>&1 | grep -c 'did you mean'", lines[i]);
        assert_text(run_shell(command).out, "10\n");
    }
}

Test(batch, every_line_that_is_at_fault_gets_its_error)
{
    const char *before = latest_commit();
    test_result result = assert_exit(run_batch("add /Objects A --type AnalogItemType\n"
                                               "link /Objects/A HasComponent /Objects/A\n"
                                               "add /Objects B --type BaseEventType\n"
                                               "add /Objects C --type Doubel\n"
                                               "write /Objects/Nowhere 1\n"
                                               "add /Objects D --type Double --value text\n"
                                               "add /Objects E --type Double\n"
                                               "delete i=85\n"),
                                     1);
    for (int line = 1; line <= 8; line++)
        cr_assert((strstr(result.err, test_format(":%d: ", line)) != NULL) ==
                      (line != 1 && line != 7),
                  "line %d: %s", line, result.err);
    cr_assert_eq(count_lines(result.err), 6);
    assert_text(latest_commit(), before);

    result = assert_exit(run_shell("seq -f 'add /Objects E%g --type BaseEventType' 300 |"
                                   "uaspace batch $SPACE -"),
                         1);
    cr_assert_eq(count_lines(result.err), 300);
    cr_assert_eq(count_lines(assert_exit(run_batch("ad x\ndelete i=85\nlnk y\n"), 1).err), 3);
}

Test(batch, bare_name_finds_a_type_as_it_is_called_at_the_time)
{
    apply("define BaseObjectType Old\n");
    uas_snapshot *then, *now;
    uas_handle first, second;
    must(uas_snapshot_begin(fixture.space, &then));
    assert_good(uas_resolve_type(then, uas_str("Old"), 0, &first));
    apply("set Old BrowseName 1:New\n");
    must(uas_snapshot_begin(fixture.space, &now));
    assert_status(uas_resolve_type(now, uas_str("Old"), 0, &second), UAS_BAD_NO_MATCH);
    assert_good(uas_resolve_type(now, uas_str("1:New"), UAS_CLASS_OBJECT_TYPE, &second));
    cr_assert_eq(first, second);
    assert_status(uas_resolve_type(then, uas_str("New"), 0, &second), UAS_BAD_NO_MATCH);
    uas_snapshot_end(now);
    uas_snapshot_end(then);
}
