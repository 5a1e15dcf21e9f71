/* The shell sessions in README.md and docs/ do what they show; transcript.h has the convention. */
#include <criterion/criterion.h>
#include <criterion/parameterized.h>
#include <glob.h>

#include "tests/cli/shell.h"
#include "tests/cli/transcript.h"

typedef struct page {
    char name[64];
} page;

/* A test for each page that has a session. */
ParameterizedTestParameters(docs, every_session_runs_as_shown)
{
    static page pages[64];
    size_t count = 0;
    glob_t found;
    if (glob(TEST_SOURCE_DIR "/{README,docs/*,docs/*/*}.md", GLOB_BRACE, NULL, &found) != 0 ||
        found.gl_pathc > sizeof pages / sizeof *pages)
        test_abort("the manual has no pages, or too many");
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (strstr(test_read_file(found.gl_pathv[i], NULL), "```console"))
            snprintf(pages[count++].name, sizeof pages->name, "%s",
                     found.gl_pathv[i] + sizeof TEST_SOURCE_DIR);
    globfree(&found);
    return cr_make_param_array(page, pages, count);
}

ParameterizedTest(page *shown, docs, every_session_runs_as_shown)
{
    size_t commands = 0;
    const char *text = test_read_file(test_format(TEST_SOURCE_DIR "/%s", shown->name), NULL);
    const char *faults = check_transcripts(shown->name, text, &commands);
    fputs(faults ? faults : "", stderr);
    cr_assert_null(faults, "%s shows what the program does not do", shown->name);
    cr_assert_gt(commands, 0);
}

static const char *verdict(const char *session)
{
    size_t commands = 0;
    const char *fault = check_transcripts(
        "page", test_format("```sh\n$ false\n```\n```console\n%s\n```\n", session), &commands);
    return fault ? fault : "as shown";
}

Test(docs, a_session_that_differs_is_noticed)
{
    assert_text(verdict("$ cat <<EOF\na  b c\nd\nEOF\na b...\nd\n$ echo \\\n  e\ne"), "as shown");
    assert_text(verdict("$ uaspace frob\nuaspace: BadInvalidArgument: ..."), "as shown");
    assert_contains(verdict("$ echo a\nb"), "page:5: $ echo a\ndid not print: b");
    assert_contains(verdict("$ echo a; echo b\nb\na"), "did not print: a");
    assert_text(verdict("$ (sleep 0.1; echo a; touch b; echo c) &\nc\n$ ls\nb"), "as shown");
    /* The trap runs after the last command, where what bash says is not a command's output. */
    assert_text(verdict("$ trap 'sleep 9 & kill -9 $!; wait $!' EXIT"), "as shown");
    assert_contains(verdict("$ trap 'echo stray >&2' EXIT"), "stray");
    assert_contains(verdict("$ false &\nready"), "did not print: ready");
    assert_contains(verdict("$ false"), "exit code 1");
    assert_contains(verdict("$ exit\n$ true"), "page:6");
}
