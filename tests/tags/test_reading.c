/* A list means the same however a spreadsheet saved it, or is refused with row and cause. */
#include <iconv.h>

#include "tests/tags/lists.h"

TestSuite(reading, .init = fixture_setup, .fini = fixture_teardown);

#define PLAIN                                                                                      \
    "Name,Folder,DataType,Unit,Low,High,Description\n"                                             \
    "Größe,Line1,REAL,°C,-0.5,1250.25,\"Hot, \"\"very\"\"\"\n"

static uas_string encoded(const char *text, const char *encoding)
{
    size_t left = strlen(text);
    size_t room = 4 * left + 4;
    char *const start = test_format("%*s", (int)room, "");
    char *end = start;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert(iconv(converter, (char **)&text, &left, &end, &room) == 0);
    iconv_close(converter);
    return (uas_string){start, (size_t)(end - start)};
}

static void assert_same_list(uas_string csv, uas_import_options options)
{
    const outcome again = accepted(import_bytes(csv, options));
    cr_assert(again.result.unchanged == 1 && !*again.steps, "%s: %s", csv.data, again.steps);
}

Test(reading, every_way_of_saving_gives_the_same_tag)
{
    static const char *const editions[] = {
        "\uFEFF" PLAIN,
        "Name;Folder;DataType;Unit;Low;High;Description\r\n"
        "Größe;Line1;REAL;°C;-0,5;1.250,25;\"Hot, \"\"very\"\"\"\r\n",
        "sep=;\rTags of \"line 1;;\r;;\rTag Name;GROUP; data_type ;Eng. Units;Min;Max "
        "(EU);Comment\r"
        ";;;;;;\r Größe\u00A0;/Line1/;real;degC;\u22120,5;1\u202F250,25;Hot, \"very\"\r\r\x1A",
        "\tHigh\tLow\tType\tAddress\tUnit\tPath\tName\n"
        "\t1,250.25\t-.5\tFloat\t%MD4\tCEL\t\\Line1\tGröße\n\t-\t-\n# the end\n",
        "Name,Folder,DataType,Low,High\n\"Größe\",\"Line1\",\"REAL\",\"-0,5\",\"1,25025E+03\",\n"
        "Name,Folder,DataType,Low,High\n",
        "sep=~\nName~Folder~DataType~Low~High\nGröße~Line1~REAL~-0.5~1'250.25\nTotal~~~-0.5"};
    import(PLAIN, 0);
    assert_equal_text(exported_rows(NULL),
                      "Größe,Line1,Float,°C,-0.5,1250.25,\"Hot, \"\"very\"\"\","
                      "\"ns=1;s=Line1.Größe\",R,,false\n");
    for (size_t i = 0; i < sizeof editions / sizeof *editions; i++)
        assert_same_list(uas_str(editions[i]), (uas_import_options){0});
    static const char *const encodings[] = {"UTF-16", "UTF-16BE", "UTF-16LE", "UTF-32", "CP1252"};
    for (size_t i = 0; i < sizeof encodings / sizeof *encodings; i++)
        assert_same_list(encoded(PLAIN, encodings[i]), (uas_import_options){0});
    assert_same_list(encoded(PLAIN, "CP850"), (uas_import_options){.encoding = "CP850"});
    assert_same_list(
        uas_str("Kennung,Name,Folder,Art\nGröße,x,Line1,REAL"),
        (uas_import_options){.columns = (const char *[]){"name=Kennung", "DataType=ART"},
                             .column_count = 2});
}

Test(reading, what_is_no_list_is_refused_with_the_cure)
{
    static const char *const cases[][2] = {
        {"PK\3\4xl/workbook.xml", "CSV UTF-8"},
        {" \n", "empty"},
        {"Name,Unit\nSpeed,bar", "no column DataType"},
        {"Speed,REAL\n", "none of the first 100 rows is a header"},
        {"Name,DataType\n\xD1\xEA\xEE\xF0\xEE\xF1\xF2\xFC,REAL", "line 2 is not text"},
        {"Name,DataType\nTür,REAL\nT\xFCr,REAL", "line 2 is in UTF-8"},
        {"Tag,Symbol,Type\na,b,REAL", "could both be Name"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        cr_assert(uas_is_bad(try_import(cases[i][0], 0).status));
        assert_error_mentions(cases[i][1]);
    }
}

Test(reading, all_faults_are_told_at_once_and_nothing_is_applied)
{
    const uint64_t before = last_commit();
    const outcome made = try_import("Title\nTag,Folder,Type,Unit,Low,High,Access,Value,NodeId\n"
                                    "Good,A,REAL\n"
                                    "B,A,REEL,furlongs per week,5,1,maybe\n"
                                    "Good,A,INT\n"
                                    "C,A,SINT,,0,,,300\n"
                                    "D,A,REAL,bar,0,1,5,R,,\n"
                                    ",A,REAL\n"
                                    "E,A/Good,REAL,,,,,,i=7\n"
                                    "F,A,REAL,C,,,,,i=7\n"
                                    "G,A,REAL,,,,,,i=7\n"
                                    "\"H,A,REAL\n",
                                    0);
    assert_status(made.status, UAS_BAD_INVALID_ARGUMENT);
    static const char *const faults[] = {"4 Type: \"REEL\"",
                                         "4 Unit: \"furlongs",
                                         "4 Low: 5 is above",
                                         "4 Access: \"maybe\"",
                                         "5 Tag: row 3",
                                         "6 High: a range needs both",
                                         "6 Value:",
                                         "7 : it has 10 cells",
                                         "8 Tag: the name is missing",
                                         "9 Folder: \"Good\" is a folder here, and a tag in row 3",
                                         "10 Unit: the unit \"C\" could be",
                                         "11 NodeId: row 9",
                                         "12 Tag: the quote"};
    const char *line = made.steps;
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++, line = strchr(line, '\n') + 1)
        cr_assert(strncmp(line, faults[i], strlen(faults[i])) == 0, "%s\n%s", faults[i],
                  made.steps);
    cr_assert(!*line && last_commit() == before);
}

static const char *read_as(const char *csv, char mark)
{
    static int lists;
    const char *at = test_format("/Objects/L%d", lists++);
    const outcome made = try_import(csv, .at = at, .decimal_mark = mark);
    return made.status ? made.steps : value_at(test_format("%s/A", at));
}

Test(reading, three_digits_after_a_mark_are_never_guessed)
{
    assert_equal_text(read_as("Name,Type,Value\nA,LREAL,1.250", 0), "1.25");
    assert_equal_text(read_as("Name;Type;Value\nA;LREAL;1,250", 0), "1.25");
    assert_equal_text(read_as("Name;Type;Value\nA;LREAL;1.250\nB;LREAL;0,5", 0), "1250");
    assert_equal_text(read_as("Name;Type;Value\nA;LREAL;1.250\nB;LREAL;0.5", 0), "1.25");
    assert_equal_text(read_as("Name;Type;Value\nA;LREAL;1.250", ','), "1250");
    assert_equal_text(read_as("Name;Type;Value\nA;DINT;1.250.000,00", 0), "1250000");
    assert_equal_text(read_as("Name;Type;Value\nA;WORD;16#FF_00", 0), "65280");
    assert_contains(read_as("Name;Type;Value\nA;LREAL;1.250", 0), "2 Value: \"1.250\" could be");
    assert_contains(read_as("Name,Type,Value\nA,LREAL,\"1,250\"", 0), "could be thousands");
    assert_contains(read_as("Name\tType\tValue\nA\tLREAL\t1,250", 0), "could be thousands");
    assert_contains(read_as("Name;Type;Low;High;Value\nA;REAL;0;1.500;1.5", 0), "2 High:");
    assert_contains(read_as("Name;Type;Value\nA;LREAL;1.2.3", 0), "2 Value:");
    assert_contains(read_as("Name;Type;Value\nA;DINT;1,5", 0), "2 Value:");
    assert_contains(read_as("Name;Type;Value\nA;LINT;1,23457E+15", 0), "2 Value:");
}

Test(reading, types_of_a_plc)
{
    static const char *const types[][2] = {
        {"BOOL", "Boolean"},
        {"Int", "Int16"},
        {"DINT", "Int32"},
        {"udint", "UInt32"},
        {"LREAL", "Double"},
        {"STRING[80]", "String"},
        {"WString(20)", "String"},
        {"TIME", "Duration"},
        {"ServerState", "ServerState"},
        {"REAL[4]", "ARRAY[0..3] OF Float"},
        {"String[]", "ARRAY[*] OF String"},
        {"Array [1..3] of String[8]", "ARRAY[0..2] OF String"},
        {"ARRAY[-1..1, 1..2] OF INT", "ARRAY[0..2,0..1] OF Int16"}};
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        import(test_format("Name;DataType\nA;%s", types[i][0]), 0);
        assert_contains(exported_rows(NULL),
                        test_format(strchr(types[i][1], ',') ? ",\"%s\"," : ",%s,", types[i][1]));
    }
    assert_contains(try_import("Name;Type\nA;ARRAY[3..1] OF INT", 0).steps, "is not an array");
    assert_contains(try_import("Name;Type;Value\nA;INT[2];[1,2,3]", 0).steps, "2 Value:");
}

Test(reading, a_duration_may_be_written_as_in_a_plc)
{
    static const char *const times[][2] = {{"T#5s", "5000"},
                                           {"t#1h_30m", "5400000"},
                                           {"TIME#-1.5S", "-1500"},
                                           {"S5T#2m10ms", "120010"},
                                           {"LT#1d250us", "86400000.25"},
                                           {"T#1_000ms", "1000"},
                                           {"250", "250"}};
    for (size_t i = 0; i < sizeof times / sizeof *times; i++) {
        import(test_format("Name,Type,Value\nT%zu,%s,%s\n", i, i == 3 ? "S5TIME" : "TIME",
                           times[i][0]),
               0);
        assert_equal_text(value_at(test_format("/Objects/T%zu", i)), times[i][1]);
    }
    static const char *const wrong[] = {"T#", "T#5", "T#s", "T#5s1h", "T#5s5s", "T#5x", "T#1.2.3s"};
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        assert_contains(try_import(test_format("Name,Type,Value\nW,TIME,%s\n", wrong[i]), 0).steps,
                        "such as T#1h30m");
}
