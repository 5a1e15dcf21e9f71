/* The numbers that the manual states for tag lists. The size of a list is in test_largest.c. */
#include <uaspace/tags.h>

#include "tests/limits/limit.h"

TestSuite(tags, .init = fixture_setup, .fini = fixture_teardown);

static uas_status import(const char *csv)
{
    return uas_import_tags(fixture.space, uas_str(csv), NULL, NULL);
}

static uas_status folder_levels(size_t count)
{
    return import(test_format("Name;Type;Folder\nA;REAL;F%s\n", repeated("/F", count - 1)));
}

static uas_status name_characters(size_t count)
{
    return import(test_format("Name;Type\n%s;REAL\n", repeated("ä", count)));
}

static uas_status row_of_the_header(size_t row)
{
    return import(test_format("%sName;Type\nB;REAL\n", repeated("A title\n", row - 1)));
}

Test(tags, folders_names_and_titles)
{
    assert_limit(folder_levels, 200);
    assert_limit(name_characters, 512);
    assert_limit(row_of_the_header, 100);
}

#ifndef UASPACE_SANITIZED /* there it takes too long */
static uas_status rows(size_t count)
{
    return import(test_format("Name;Type\n%sC;REAL", repeated("\n", count - 2)));
}

Test(tags, rows)
{
    assert_limit(rows, 16777216);
}
#endif
