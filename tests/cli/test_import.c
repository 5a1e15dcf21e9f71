/* `import` and `export --tags`, and units in the other commands. */
#include "tests/cli/shell.h"

TestSuite(import, .init = fixture_setup, .fini = fixture_teardown);

static const char *file_of(const char *name, const char *text)
{
    return test_write_file(test_temp_dir(), name, text);
}

Test(import, json_has_the_steps_and_the_counts)
{
    const char *file = file_of("tags.csv", "Name;Folder;Type;Unit\nFlow;Line1;REAL;m3/h\n");
    json_t *dry = json_of("import", file, "--dry-run");
    assert_text(member(dry, "Steps.1.Path"), "Line1/Flow");
    assert_text(member(dry, "Steps.1.NodeId"), "ns=1;s=Line1.Flow");
    cr_assert_null(json_object_get(dry, "Commit"));
    json_t *done = json_of("import", file);
    assert_text(member(done, "Added"), "1");
    assert_text(member(done, "Commit"), latest_commit());
    assert_contains(member(json_of("export", "--tags"), "Tags"), "Flow,Line1,Float,m³/h");
    assert_misused(uaspace("export", "--tags", "--namespace", "1"), "does not go with");
}

Test(import, refusals_name_row_and_column_and_cannot_drive_the_terminal)
{
    const char *file = file_of("tags.csv", "Name,Type\nA,\x1B[2J\nB,REEL\n");
    const test_result result = assert_exit(uaspace("import", file), 1);
    assert_contains(result.err, "tags.csv: row 2, column Type: \"\\x1B[2J\"");
    assert_contains(result.err, "tags.csv: row 3, column Type: \"REEL\"");
    json_t *json = parse_json(assert_exit(uaspace("import", file, "--json"), 1).out);
    assert_text(member(json, "Steps.1.Row"), "3");
    assert_text(member(json, "Steps.1.Column"), "Type");
    assert_refused(uaspace("import", file, "--at", "/Plant"), "BadNoMatch", "/Objects/Plant");
}

Test(import, needs_the_permissions_of_its_changes)
{
    const char *before = latest_commit();
    const char *file = file_of("tags.csv", "Name,Type\nA,INT\n");
    assert_contains(assert_exit(uaspace("import", file, "--role", "Observer"), 1).err,
                    "BadUserAccessDenied");
    assert_text(latest_commit(), before);
}

Test(import, a_restored_space_knows_which_list_a_tag_came_from)
{
    const test_result result = run_shell(
        test_format("set -e; s=$SPACE-kept; cd %s; trap 'uaspace destroy $s' EXIT\n"
                    "again() { uaspace destroy $s; uaspace create $s --data-dir data; }\n"
                    "printf 'Name,Type,Unit\\nA,INT,bar\\nB,INT\\n' > tags.csv\n"
                    "uaspace create $s --data-dir data; uaspace import $s tags.csv; again\n"
                    "uaspace checkpoint $s; again\n"
                    "sed -i /^B/d tags.csv; uaspace import $s tags.csv --prune",
                    test_temp_dir()));
    assert_contains(assert_exit(result, 0).out, "0 added, 0 changed, 1 deleted, 1 unchanged");
}

Test(import, add_and_write_take_units_and_a_tree_shows_them)
{
    output_of("add", "/Objects", "Heat", "--type", "Double", "--value", "21.5", "--unit", "degC",
              "--low", "-20", "--high", "80");
    assert_contains(output_of("browse", "/Objects/Heat", "--tree"), "Heat = 21.5 °C (-20 to 80)\n");
    output_of("write", "/Objects/Heat/EngineeringUnits", "kelvin");
    const char *tree = output_of("browse", "/Objects/Heat", "--tree");
    assert_contains(tree, "EngineeringUnits = K (kelvin)\n");
    assert_contains(tree, "EURange = -20 to 80\n");
    assert_contains(output_of("read", "/Objects/Heat/EngineeringUnits"), "\"UnitId\":4932940");
    assert_refused(uaspace("write", "/Objects/Heat/EngineeringUnits", "mw"), "BadTooManyMatches",
                   "MW or mW");
}
