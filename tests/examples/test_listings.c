/* The C that the README and docs/ show is taken from the tested examples, or from test_manual.c. */
#include <ctype.h>
#include <glob.h>

#include "tests/support/support.h"

static char *without_blanks(char *text)
{
    char *end = text;
    for (const char *at = text; *at; at++) {
        if (!isspace((unsigned char)*at))
            *end++ = *at;
    }
    *end = '\0';
    return text;
}

static const char *all_examples(void)
{
    glob_t files;
    const char *all = "";
    cr_assert_eq(glob(TEST_SOURCE_DIR "/{tools/examples/*,tests/examples/test_manual}.c",
                      GLOB_BRACE, NULL, &files),
                 0);
    for (size_t i = 0; i < files.gl_pathc; i++)
        all = test_format("%s%s", all, without_blanks(test_read_file(files.gl_pathv[i], NULL)));
    globfree(&files);
    return all;
}

Test(listings, each_is_a_part_of_an_example)
{
    static const char opening[] = "\n```c\n";
    const char *examples = all_examples();
    size_t count = 0;
    glob_t pages;
    cr_assert_eq(glob(TEST_SOURCE_DIR "/{README,docs/*,docs/*/*}.md", GLOB_BRACE, NULL, &pages), 0);
    for (size_t i = 0; i < pages.gl_pathc; i++) {
        const char *at = test_read_file(pages.gl_pathv[i], NULL);
        for (; (at = strstr(at, opening)); count++) {
            at += strlen(opening);
            const char *listing = test_format("%.*s", (int)(strstr(at, "```") - at), at);
            cr_expect(strstr(examples, without_blanks(test_format("%s", listing))),
                      "%s shows what no example has:\n%s", pages.gl_pathv[i], listing);
        }
    }
    globfree(&pages);
    cr_assert_gt(count, 15);
}
