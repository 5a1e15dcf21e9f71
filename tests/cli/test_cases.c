/* Runs the cases in tests/cli/cases/, each a few commands on a new space with what the standard
 * demands of them. A case opens with "## CLAUSE | PROMISE". Its lines are commands without the
 * space's name, where "A ;; B" is one batch:
 *
 *     COMMAND, + COMMAND     must succeed
 *     - COMMAND              must be refused
 *     ? COMMAND              may do either
 *     = PATTERN :: COMMAND   its output or its error must match this extended regular expression
 *     ! PATTERN :: COMMAND   must not match
 *     # TEXT                 a comment
 *
 * Two commands are the runner's own. "mark" notes the latest commit. "ev [NOTIFIER]" lists the
 * Events since then, one a line: GMC for a general model change or SEM for a semantic change, with
 * " NAME(VERBS)" for each affected node; OTHER for any other Event; and NONE if there are none.
 *
 * UASPACE_TEST_CASES=TEXT runs only the cases that have TEXT in their file's name or their title.
 */
#include <criterion/criterion.h>
#include <criterion/parameterized.h>
#include <glob.h>
#include <regex.h>

#include <uaspace/events.h>
#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tests/cli/shell.h"

#define CASE_DIR TEST_SOURCE_DIR "/tests/cli/cases/"

enum {
    MOST_CASES = 1024,
    MOST_WORDS = 64
};

typedef struct case_place {
    char file[64];
    unsigned line; /* of its title */
} case_place;

TestSuite(cases, .init = fixture_setup, .fini = fixture_teardown);

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Events */

static uint64_t mark;

static const char *change_text(const uas_snapshot *snapshot, const uas_change *change)
{
    uas_handle node = 0;
    uas_node_info info;
    uas_string name = change->node.kind == UAS_KIND_STRING ? change->node.as.string : uas_str("?");
    if (uas_find(snapshot, &change->node, &node) == UAS_GOOD &&
        uas_read_node(snapshot, node, &info) == UAS_GOOD)
        name = info.browse_name.name;
    return test_format(" %.*s(%u)", (int)name.length, name.data, change->verbs);
}

static const char *event_text(const uas_snapshot *snapshot, const uas_event *event)
{
    const char *text = uas_node_id_is(&event->type, UAS_ID_GeneralModelChangeEventType) ? "GMC"
                       : uas_node_id_is(&event->type, UAS_ID_SemanticChangeEventType)   ? "SEM"
                                                                                        : "OTHER";
    for (size_t i = 0; i < event->change_count; i++)
        text = test_format("%s%s", text, change_text(snapshot, &event->changes[i]));
    return text;
}

static const char *events_since_mark(const char *notifier)
{
    uas_subscribe_options options = {sizeof options, .after = mark, .resume = true};
    uas_snapshot *snapshot = NULL;
    uas_subscription *subscription = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    if (notifier) {
        uas_handle node = 0;
        must(uas_resolve_node(snapshot, uas_str(notifier), &node));
        options.notifier = uas_node_id_of(snapshot, node);
    }
    must(uas_subscribe(fixture.space, &options, &subscription));
    const char *text = "";
    for (const uas_event *event; uas_subscription_next(subscription, 0, &event) == UAS_GOOD;)
        text = test_format("%s%s\n", text, event_text(snapshot, event));
    uas_unsubscribe(subscription);
    uas_snapshot_end(snapshot);
    return *text ? text : "NONE\n";
}

/* Commands */

/* Cuts the next word off `*text`. A word may stand in single quotes. */
static char *next_word(char **text)
{
    *text += strspn(*text, " ");
    if (!**text)
        return NULL;
    const char *ends = **text == '\'' ? "'" : " ";
    char *word = *text + (**text == '\'');
    *text = word + strcspn(word, ends);
    if (**text)
        *(*text)++ = 0;
    return word;
}

static bool has_subcommands(const char *verb)
{
    return strstr(" device driver network role user view ", test_format(" %s ", verb));
}

static test_result run_as_batch(char *command)
{
    for (char *joint = command; (joint = strstr(joint, " ;; "));)
        memcpy(joint, "   \n", 4);
    return run_batch(command);
}

static test_result run_command(const char *line)
{
    char *command = test_format("%s", line);
    if (strstr(command, " ;; "))
        return run_as_batch(command);

    const char *verb = next_word(&command);
    cr_assert_not_null(verb, "a command is missing");
    if (strcmp(verb, "mark") == 0) {
        mark = strtoull(latest_commit(), NULL, 10);
        return (test_result){0, "", ""};
    }
    if (strcmp(verb, "ev") == 0)
        return (test_result){0, events_since_mark(next_word(&command)), ""};

    const char *words[MOST_WORDS + 1] = {TEST_PROGRAM, verb};
    size_t count = 2;
    if (has_subcommands(verb))
        words[count++] = next_word(&command);
    words[count++] = fixture.name;
    while ((words[count] = next_word(&command)))
        cr_assert_lt(++count, MOST_WORDS, "too many words: %s", line);
    return test_run(NULL, words);
}

/* Lines */

static bool matches(const char *pattern, const char *text)
{
    regex_t compiled;
    cr_assert_eq(regcomp(&compiled, pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB), 0,
                 "not a regular expression: %s", pattern);
    bool found = regexec(&compiled, text, 0, NULL, 0) == 0;
    regfree(&compiled);
    return found;
}

/* Wrong usage and a crash are neither a success nor a refusal, and fail every kind of line. */
static bool holds(char demand, const char *pattern, const test_result *result)
{
    if (result->status != 0 && result->status != 1)
        return false;
    if (pattern)
        return matches(pattern, test_format("%s%s", result->out, result->err)) == (demand == '=');
    return demand == '?' || result->status == (demand == '-');
}

static void run_line(const case_place *place, unsigned number, const char *line)
{
    bool has_demand = strchr("+-?=!", line[0]) && line[1] == ' ';
    char demand = has_demand ? line[0] : (char)'+';
    const char *command = has_demand ? line + 2 : line;
    const char *pattern = NULL;
    if (demand == '=' || demand == '!') {
        const char *joint = strstr(command, " :: ");
        cr_assert_not_null(joint, "%s:%u: \" :: \" is missing", place->file, number);
        pattern = test_format("%.*s", (int)(joint - command), command);
        command = joint + 4;
    }
    test_result result = run_command(command);
    cr_assert(holds(demand, pattern, &result), "%s:%u: %s\nexit code %d\n%.600s%.600s", place->file,
              number, line, result.status, result.out, result.err);
}

static size_t add_cases_of(const char *path, case_place *places, size_t count)
{
    const char *wanted = getenv("UASPACE_TEST_CASES");
    const char *file = path + strlen(CASE_DIR);
    char *rest = test_read_file(path, NULL);
    for (unsigned number = 1; rest; number++) {
        const char *line = strsep(&rest, "\n");
        if (!starts_with(line, "## ") || (wanted && !strstr(file, wanted) && !strstr(line, wanted)))
            continue;
        if (count == MOST_CASES)
            test_abort("there are too many cases");
        snprintf(places[count].file, sizeof places->file, "%s", file);
        places[count++].line = number;
    }
    return count;
}

ParameterizedTestParameters(cases, every_case_does_what_the_standard_demands)
{
    static case_place places[MOST_CASES];
    size_t count = 0;
    glob_t found;
    if (glob(CASE_DIR "*.txt", 0, NULL, &found) != 0)
        test_abort("there are no cases in " CASE_DIR);
    for (size_t i = 0; i < found.gl_pathc; i++)
        count = add_cases_of(found.gl_pathv[i], places, count);
    globfree(&found);
    return cr_make_param_array(case_place, places, count);
}

ParameterizedTest(case_place *place, cases, every_case_does_what_the_standard_demands)
{
    char *rest = test_read_file(test_format(CASE_DIR "%s", place->file), NULL);
    size_t commands = 0;
    for (unsigned number = 1; rest; number++) {
        const char *line = strsep(&rest, "\n");
        if (number > place->line && starts_with(line, "## "))
            break;
        if (number > place->line && *line && *line != '#') {
            run_line(place, number, line);
            commands++;
        }
    }
    cr_assert_gt(commands, 0, "%s:%u: the case is empty", place->file, place->line);
}

Test(cases, a_line_that_does_not_hold_is_noticed)
{
    const test_result success = {0, "5\n", ""};
    const test_result refusal = {1, "", "BadTypeMismatch\n"};
    const test_result misuse = {2, "", "BadInvalidArgument\n"};
    cr_assert(holds('+', NULL, &success) && !holds('+', NULL, &refusal));
    cr_assert(holds('-', NULL, &refusal) && !holds('-', NULL, &success));
    cr_assert(holds('?', NULL, &refusal) && !holds('?', NULL, &misuse));
    cr_assert(holds('=', "^5$", &success) && !holds('=', "^5$", &refusal));
    cr_assert(holds('!', "Mismatch", &success) && !holds('!', "Mismatch", &refusal));
}
