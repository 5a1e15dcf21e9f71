/* What an import makes, and what the next one changes. */
#include <uaspace/model.h>
#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "tests/tags/lists.h"

TestSuite(changes, .init = fixture_setup, .fini = fixture_teardown);

#define HEADER "Name,Folder,DataType,Unit,Low,High,Description,NodeId,Access,Value,Retained\n"

static void write_value(const char *id, uas_variant value)
{
    uas_batch *batch;
    const uas_node_id node = uas_string_id(1, id);
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_set_value(batch, &node, &(uas_data_value){.value = value}));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

static void add_by_hand(const char *parent, const char *name, const char *id)
{
    uas_batch *batch;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_node(
        batch, &(uas_new_node){.struct_size = sizeof(uas_new_node),
                               .id = uas_string_id(1, id),
                               .browse_name = uas_name(1, name),
                               .parent = uas_string_id(1, parent),
                               .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                               .node_class = UAS_CLASS_VARIABLE}));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

static uas_status fail_on_finding(void *context, const uas_finding *finding)
{
    (void)context;
    cr_assert(finding->node_id.namespace_index == 0, "%s", finding->message);
    return UAS_GOOD;
}

static void assert_keeps_the_rules(void)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_check_model(snapshot, fail_on_finding, NULL));
    uas_snapshot_end(snapshot);
}

static unsigned access_of(const char *path)
{
    uas_snapshot *snapshot;
    uas_data_value access;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_read_attribute(snapshot, node_at(path), UAS_ATTR_ACCESS_LEVEL, NULL, &access));
    uas_snapshot_end(snapshot);
    return access.value.as.byte;
}

Test(changes, each_tag_gets_the_type_that_fits)
{
    const outcome made = import(HEADER "Both,L/P,REAL,bar,0,10\nUnit,L,INT,bar\nRange,L,INT,,0,1\n"
                                       "Run,,BOOL,,0,1,,,RW,TRUE\n",
                                .at = "/Objects/Site/Hall");
    cr_assert(made.result.added == 4 && made.result.folders_added == 4);
    assert_equal_text(type_at("/Objects/Site/Hall/L/P"), "FolderType");
    assert_equal_text(type_at("ns=1;s=Site.Hall.L.P.Both"), "AnalogUnitRangeType");
    assert_equal_text(type_at("ns=1;s=Site.Hall.L.Unit"), "AnalogUnitType");
    assert_equal_text(type_at("ns=1;s=Site.Hall.L.Range"), "AnalogItemType");
    assert_equal_text(type_at("ns=1;s=Site.Hall.Run"), "BaseDataVariableType");
    assert_contains(value_at("/Objects/Site/Hall/L/P/Both/EngineeringUnits"), "4342098");
    assert_contains(made.warnings, "row 5");
    cr_assert_eq(access_of("ns=1;s=Site.Hall.L.Unit"), UAS_ACCESS_READ);
    cr_assert_eq(access_of("ns=1;s=Site.Hall.Run"),
                 UAS_ACCESS_READ | UAS_ACCESS_WRITE | UAS_ACCESS_TIMESTAMP_WRITE);
    assert_keeps_the_rules();
}

Test(changes, dots_and_slashes_do_not_collide)
{
    import("Name,Folder,Type,Value\nMotor.Speed,,INT,1\nSpeed,Motor,INT,2\nMotor/Speed,,INT,3\n"
           "Speed,Motor&,INT,4\nX,R&D/I&/O,INT,5\n",
           0);
    assert_equal_text(value_at("/Objects/Motor.Speed"), "1");
    assert_equal_text(value_at("ns=1;s=Motor.Speed"), "2");
    assert_equal_text(value_at("/Objects/Motor&/Speed"), "3");
    assert_equal_text(value_at("/Objects/Motor&&/Speed"), "4");
    assert_equal_text(value_at("/Objects/R&&D/I&/O/X"), "5");
    cr_assert_eq(import(exported(NULL), 0).result.unchanged, 5);
}

Test(changes, importing_again_is_one_commit_that_keeps_handles_and_values)
{
    const char *first = HEADER "A,L,INT,,,,,,,1\nB,L,REAL,bar,0,1,Old\nC,L,REAL\nD,L,INT\n";
    import(first, 0);
    const uas_handle a = node_at("/Objects/L/A");
    write_value("L.A", uas_int16(7));
    write_value("L.C", uas_float(0.5F));
    const uint64_t before = last_commit();
    cr_assert(import(first, 0).result.commit == 0 && last_commit() == before);

    const char *next = HEADER "A,L,LREAL,°C,0,9,,,RW,1,yes\nB,L,REAL,,0,2,New\nC,L,INT,,,,,,,3\n"
                              "E,M,BOOL\n";
    const char *steps = "add M\nchange L/A: DataType, Unit, Range, Access, Retained\n"
                        "change L/B: Unit, Range, Description\nchange L/C: DataType, Value\n"
                        "add M/E\ndelete L/D\n";
    assert_equal_text(import(next, .prune = true, .dry_run = true).steps, steps);
    cr_assert_eq(last_commit(), before);
    assert_equal_text(import(next, .prune = true).steps, steps);
    cr_assert(last_commit() == before + 1 && node_at("/Objects/L/A") == a);
    assert_equal_text(exported_rows(NULL), "A,L,Double,°C,0,9,,\"ns=1;s=L.A\",RW,7,true\n"
                                           "B,L,Float,,0,2,New,\"ns=1;s=L.B\",R,,false\n"
                                           "C,L,Int16,,,,,\"ns=1;s=L.C\",R,3,false\n"
                                           "E,M,Boolean,,,,,\"ns=1;s=M.E\",R,,false\n");
    assert_equal_text(type_at("/Objects/L/B"), "AnalogItemType");
    assert_equal_text(import(next, 0).steps, "");
    assert_keeps_the_rules();
}

Test(changes, a_node_id_lets_a_tag_move)
{
    import("Name,Folder,Type,Unit,NodeId,Value\nA,Old,INT,bar,nsu=urn:plc;i=1,5\n", 0);
    const uas_handle a = node_at("/Objects/Old/A");
    assert_equal_text(
        import("Name,Folder,Type,NodeId\nB,New,INT,nsu=urn:plc;i=1\n", .prune = true).steps,
        "add New\nchange New/B: Folder, Name\ndelete Old\n");
    cr_assert(node_at("/Objects/New/B") == a && node_at("/Objects/New/B/EngineeringUnits"));
    assert_equal_text(value_at("/Objects/New/B"), "5");

    const char *other_id = "Name,Folder,Type,NodeId\nB,New,INT,i=2\n";
    assert_contains(try_import(other_id, 0).steps, "prune the list to replace it");
    cr_assert_eq(import(other_id, .prune = true).result.deleted, 1);
    assert_contains(try_import("Name,Type,NodeId\nC,INT,s=New\n", 0).steps, "2 NodeId:");
    assert_keeps_the_rules();
}

Test(changes, prune_takes_only_what_came_from_the_list)
{
    import("Name,Folder,Type\nA,L,INT\nB,L,INT\nC,M,INT\nD,N/O,INT\nE,L,INT", .source = "one");
    import("Name,Folder,Type\nX,L,INT\n", .source = "two", .prune = true);
    add_by_hand("M", "Mine", "mine");
    add_by_hand("L", "Known", "known");
    const char *less = "Name,Folder,Type\nA,L,INT\nB,L,INT\nKnown,L,INT\n";
    cr_assert_eq(import(less, .source = "one").result.left_over, 3);
    assert_equal_text(import(less, .source = "one, second edition", .prune = true).steps,
                      "delete L/E\ndelete M/C\ndelete N/O/D\ndelete N/O\ndelete N\n");
    assert_equal_text(import("Name,Type\n", .source = "one", .prune = true).steps,
                      "delete L/A\ndelete L/B\n");
    cr_assert(node_at("/Objects/L/X") && node_at("/Objects/M/Mine") && node_at("/Objects/L/Known"));

    import("Name,Type\nP,INT\n", .list = "plc");
    cr_assert_eq(
        import("Name,Type\nQ,INT\n", .source = "else", .list = "plc", .prune = true).result.deleted,
        1);
}

Test(changes, what_the_commit_refuses_is_told_by_row)
{
    import("Name,Folder,Type\nA,L,INT", 0);
    add_by_hand("L", "One", "L.B");
    add_by_hand("L", "Two", "L.D");
    const outcome made = try_import("Name,Folder,Type,Unit\nB,L,INT,bar\nC,L,INT\nD,L,INT", 0);
    assert_status(made.status, UAS_BAD_NODE_ID_EXISTS);
    cr_assert(strncmp(made.steps, "2 : ", 4) == 0 && strstr(made.steps, "\n4 : "), "%s",
              made.steps);
    cr_assert(!strstr(made.steps, "\n3 : ") && !node_at("/Objects/L/C"));
}

Test(changes, an_export_has_no_formula_and_reads_back)
{
    const char *list = "Name\tFolder\tType\tLow\tHigh\tDescription\tValue\tUnit\n"
                       "=A\t+F\tSTRING\t\t\t\"@x;=1+1\n -2\"\t''=B\n"
                       "B\t\tLREAL\t-5\t5\t-1+2\t-Infinity\t{=u}\n";
    import(list, 0);
    assert_equal_text(exported_rows(NULL),
                      "B,,Double,{=u},-5,5,'-1+2,\"ns=1;s=B\",R,'-Infinity,false\n"
                      "'=A,'+F,String,,,,\"'@x;'=1+1\n '-2\",\"ns=1;s=+F.=A\",R,''=B,false\n");
    const char *text = exported(NULL);
    assert_equal_text(import(text, 0).steps, "");
    import("Name,Type\n", .prune = true);
    import(text, 0);
    assert_equal_text(exported(NULL), text);
    assert_equal_text(value_at("/Objects/+F/=A"), "'=B");
}

Test(changes, an_export_of_two_lists_does_not_make_them_one)
{
    import("Name,Type\nA,INT\nB,INT\n", .source = "one");
    import("Name,Type\nX,INT\nY,INT\nZ,INT\n", .source = "two");
    const outcome both = import(exported(NULL), .source = "export");
    assert_equal_text(both.steps, "");
    assert_contains(both.warnings, "2 tags, as in row 2, came from another list, and stay");
    assert_equal_text(import("Name,Type\nA,INT\n", .source = "one", .prune = true).steps,
                      "delete B\n");
}

Test(changes, only_a_named_list_takes_over_a_tag)
{
    import("Name,Type\nA,INT\n", .source = "one");
    import("Name,Type\nX,INT\n", .source = "two");
    assert_equal_text(import("Name,Type,Access\nX,INT\nA,INT,RW\n", .source = "two").steps,
                      "change A: Access\n");
    assert_equal_text(import("Name,Type\nX,INT\n", .source = "two", .prune = true).steps, "");

    const outcome named = import("Name,Type\nA,INT\n", .list = "plc");
    assert_equal_text(named.steps, "change A: Access, from another list\n");
    assert_contains(named.warnings, "1 tag, as in row 2, came from another list");
    assert_equal_text(import("Name,Type\n", .source = "one", .prune = true).steps, "");
}

Test(changes, a_guess_at_the_list_is_told)
{
    import("Name,Type\nA,INT\nB,INT\n", .source = "one");
    assert_equal_text(
        import("Name,Type\nA,INT\nC,INT\n", .source = "one", .dry_run = true).warnings, "");
    assert_contains(import("Name,Type\nA,INT\nC,INT\n", .source = "two").warnings,
                    "taken for a new edition");
}

Test(changes, a_name_that_a_renamed_tag_left_is_refused_with_the_cure)
{
    import("Name,Type\nOld,INT\n", 0);
    import("Name,Type,NodeId\nNew,INT,Old\n", 0);
    assert_contains(try_import("Name,Type\nNew,INT\nOld,INT\n", 0).steps,
                    "give this row a NodeId of its own");
    import("Name,Type,NodeId\nNew,INT\nOld,INT,Old2\n", 0);
}

Test(changes, a_tag_and_a_folder_replace_each_other)
{
    import("Name,Folder,Type,Unit\nMotor,L,INT,bar\n", 0);
    import("Name,Folder,Type\nSpeed,L/Motor,INT\n", .prune = true);
    assert_equal_text(type_at("/Objects/L/Motor"), "FolderType");
    import("Name,Folder,Type,Unit\nMotor,L,INT,bar\n", .prune = true);
    assert_equal_text(type_at("/Objects/L/Motor"), "AnalogUnitType");
    assert_keeps_the_rules();
}

static void import_rival(void *csv, const char *warning)
{
    (void)warning;
    import(csv, .list = "rival");
}

/* The warning about the last column comes between the import's snapshot and its commit. */
static uas_status import_against(const char *row, const char *rival_row)
{
    const uas_import_options options = {.struct_size = sizeof options,
                                        .context =
                                            test_format("Name,Folder,Type,NodeId\n%s\n", rival_row),
                                        .warning = import_rival};
    return uas_import_tags(fixture.space,
                           uas_str(test_format("Name,Folder,Type,NodeId,Wire\n%s,7\n", row)),
                           &options, NULL);
}

Test(changes, two_imports_at_once_give_a_path_one_node)
{
    import("Name,Folder,Type\nOld,L,INT\n", 0);
    assert_status(import_against("A,L,INT,i=1", "A,L,INT,i=2"), UAS_BAD_INVALID_ARGUMENT);
    assert_contains(uas_last_error(), "is called \"A\" there already");
    assert_status(import_against("B,L,INT,L.Old", "B,L,INT,i=3"), UAS_BAD_INVALID_ARGUMENT);
    assert_status(import_against("X,L/C,INT,", "C,L,INT,i=4"), UAS_BAD_INVALID_ARGUMENT);
    must(import_against("D,L,INT,", "D,L,INT,i=5"));
    cr_assert(node_at("/Objects/L/D") == node_at("ns=1;i=5") && !node_at("ns=1;s=L.D"));
    must(import_against("E,L,INT,", "F,L,INT,"));
    cr_assert(node_at("/Objects/L/E") && node_at("/Objects/L/F"));
}
