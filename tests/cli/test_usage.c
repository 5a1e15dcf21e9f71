/* What holds for every command: help, exit codes, errors, output that goes astray, completion. */
#include "tests/cli/shell.h"

TestSuite(usage, .init = fixture_setup, .fini = fixture_teardown);

Test(usage, every_listed_command_has_help_and_is_in_the_man_page)
{
    const char *manual = assert_exit(run_shell("uaspace generate man | tr -d '\\\\&'"), 0).out;
    const char *overview = assert_exit(run_uaspace("--help"), 0).out;
    size_t commands = 0;
    for (const char *line = overview; (line = strstr(line, "\n  ")); line++) {
        char name[32];
        if (line[3] == ' ' || sscanf(line, "%31s", name) != 1)
            continue;
        assert_contains(assert_exit(run_uaspace(name, "--help"), 0).out,
                        test_format("Usage: uaspace %s", name));
        assert_contains(manual, test_format(".SS %s", name));
        commands++;
    }
    cr_assert_geq(commands, 20);
    assert_text(run_uaspace("help", "read").out, run_uaspace("read", "-h").out);
    assert_contains(run_uaspace("--version").out, "uaspace 1.");
}

Test(usage, wrong_usage_exits_with_2_and_says_what_was_meant)
{
    assert_contains(assert_exit(run_program(TEST_PROGRAM), 2).err, "Usage:");
    assert_misused(run_uaspace("brwose"), "did you mean browse?");
    assert_misused(run_uaspace("ls"), "did you mean browse?");
    assert_misused(run_uaspace("read", fixture.name), "NODE is missing");
    assert_misused(uaspace("read", "i=85", "extra"), "\"extra\" is one argument too many");
    assert_misused(uaspace("read", "i=85", "--atribute=Value"), "did you mean --attribute?");
    assert_misused(uaspace("read", "i=85", "--attribute"), "must be followed by NAME");
    assert_misused(uaspace("read", "i=85", "--all=yes"), "takes no value");
    assert_misused(uaspace("read", "i=85", "--all", "--all"), "given twice");
    assert_misused(run_uaspace("export", fixture.name), "--namespace is missing");
    assert_misused(uaspace("browse", "i=85", "--direction", "up"), "forward|inverse|both");
    assert_misused(uaspace("browse", "i=85", "--limit", "-1"), "whole number");
    assert_misused(uaspace("watch", "--duration", "soon"), "duration");
    assert_misused(run_uaspace("demo", "--listen", "host:99999"), "HOST:PORT");
    static const char *const sizes[] = {"big", "-1M", "1e3", "12Q", "", "99999999999T"};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        assert_misused(run_uaspace("create", test_space_name(), "--max-size", sizes[i]), "size");
}

Test(usage, a_mistyped_node_gets_a_suggestion)
{
    assert_refused(uaspace("browse", "/Objects/Sever"), "BadNoMatch", "did you mean Server?");
    assert_refused(uaspace("browse", "Objects"), "BadNoMatch", "did you mean /Objects?");
    assert_refused(uaspace("describe", "FoldreType"), "BadNoMatch", "did you mean FolderType?");
    assert_refused(uaspace("read", "ns=1"), "BadNodeIdInvalid", "in quotes");
    assert_refused(uaspace("read", "ns=1;s=None"), "BadNodeIdUnknown", "ns=1;s=None");
    assert_refused(uaspace("read", "i=85", "--attribute", "DisplayNam"), "BadAttributeIdInvalid",
                   "did you mean DisplayName?");
}

Test(usage, errors_are_json_when_output_is)
{
    test_result result = assert_exit(run_uaspace("--json", "read", fixture.name, "i=99999999"), 1);
    assert_text(result.out, "");
    assert_text(member(parse_json(result.err), "Status.Symbol"), "BadNodeIdUnknown");
    assert_contains(
        member(parse_json(assert_exit(run_uaspace("read", "--json"), 2).err), "Message"),
        "SPACE is missing");
}

Test(usage, a_closed_pipe_is_no_error_but_a_full_disk_is)
{
    test_result piped = run_shell("set -o pipefail; uaspace browse $SPACE / --tree | head -1");
    assert_text(assert_exit(piped, 0).out, "Root (FolderType)\n");
    assert_text(piped.err, "");
    assert_refused(run_shell("uaspace browse $SPACE / > /dev/full"), "Bad", "No space left");
}

Test(usage, text_of_users_cannot_drive_the_terminal)
{
    const char *name = "a\033[2J\nb";
    output_of("add", "/Objects", name, "--type", "String", "--value", name, "--id", "ns=1;s=\033x");
    const char *outputs[] = {
        output_of("browse", "/Objects"),           output_of("browse", "/Objects", "--depth", "1"),
        output_of("browse", "/Objects", "--json"), output_of("find", "--namespace", "1"),
        output_of("read", "ns=1;s=\033x"),         output_of("read", "ns=1;s=\033x", "--all"),
        output_of("graph", "ns=1;s=\033x"),        uaspace("read", "/Objects/a\033[2J").err,
    };
    for (size_t i = 0; i < sizeof outputs / sizeof *outputs; i++) {
        assert_contains(outputs[i], "2J");
        assert_lacks(outputs[i], "\033");
    }
    assert_text(output_of("read", "ns=1;s=\033x", "--raw"), name);
}

/* What bash would offer at the end of `line`, where `word` is what it would replace. */
static const char *completions(const char *line, const char *word)
{
    return assert_exit(run_shell(test_format("source <(uaspace generate bash)\n"
                                             "COMP_LINE=\"%s\" COMP_POINT=9999\n"
                                             "_uaspace uaspace '%s'; echo \"${COMPREPLY[*]}\"",
                                             line, word)),
                       0)
        .out;
}

Test(usage, bash_completes_commands_options_spaces_and_paths)
{
    apply("add /Objects 'Tank 1' --type FolderType\nadd /Objects 'Tank$(id)' --type FolderType");
    assert_text(completions("uaspace bro", "bro"), "browse\n");
    assert_text(completions("uaspace read x y --attr", "--attr"), "--attribute\n");
    assert_text(completions("uaspace browse x --direction in", "in"), "inverse\n");
    assert_contains(completions("uaspace read ", ""), fixture.name);
    assert_text(completions("uaspace read $SPACE /Objects/Ser", "/Objects/Ser"),
                "/Objects/Server/\n");
    assert_text(completions("uaspace read $SPACE /Objects/Ta", "/Objects/Ta"),
                "/Objects/Tank\\ 1\n");
    assert_text(completions("uaspace read $SPACE /Objects/0:Ser", "Ser"), "Server/\n");
    assert_text(completions("uaspace add $SPACE / x --type FolderT", "FolderT"), "FolderType\n");
    assert_text(completions("uaspace call $SPACE /Objects/Server Get", "Get"),
                "GetMonitoredItems\n");
    assert_text(completions("uaspace device tr", "tr"), "transfer\n");
    assert_text(completions("uaspace device transfer $SPACE i=85 f", "f"), "from\n");
}
