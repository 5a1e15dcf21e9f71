/* From the rows below the header to tags. Every cell of a row is looked at, so that all its faults
 * are told at once; a row with any fault gives no tag. */
#include <math.h>
#include <xxhash.h>

#include <uaspace/node_ids.h>

#include "engine/tags/import.h"
#include "engine/tags/units.h"

enum {
    MOST_ROWS = 1 << 24,
    LOOK_AHEAD = 16, /* rows */
    SHORT_ROW = 16   /* bytes */
};

typedef struct row_reader {
    import *job;
    uas_string cells[COLUMNS];
    uint32_t row;
    bool is_refused;

    /* Rows that follow each other are mostly alike. */
    uas_string last_path;
    folder *last_folder;
    table ranges;
    uint32_t first_idle_row; /* that has a unit or range, and is no number */
} row_reader;

static void check(row_reader *reader, column which, uas_status status)
{
    if (status)
        reader->is_refused |= !import_accepts(reader->job, reader->row, which, status);
}

static const uas_data_value *keep(import *job, uas_variant value)
{
    return scratch_copy(&job->memory, &(uas_data_value){.value = value}, sizeof(uas_data_value));
}

static uas_status read_unit(import *job, uas_string text, const uas_data_value **unit)
{
    const table_key key = {.bytes = text};
    if ((*unit = table_get(&job->units, key)))
        return UAS_GOOD;
    uas_variant value;
    uas_status status = uas_parse_unit(text, &job->arena, &value);
    if (status == UAS_BAD_NOT_FOUND && job->options.own_units)
        status = unit_of_own(text, &job->arena, &value);
    TRY(status);
    *table_slot(&job->memory, &job->units, key) = (void *)(*unit = keep(job, value));
    return scratch_status(&job->memory);
}

static uas_status read_end(const row_reader *reader, column which, double *limit)
{
    if (says_none(reader->cells[which]))
        return fail(UAS_BAD_OUT_OF_RANGE, "a range needs both %s and %s",
                    excerpt(reader->job->headings[COLUMN_LOW]).text,
                    excerpt(reader->job->headings[COLUMN_HIGH]).text);
    return read_limit(reader->job, reader->cells[which], limit);
}

static const uas_data_value *read_range(row_reader *reader)
{
    import *job = reader->job;
    double limits[2] = {NAN, NAN};
    check(reader, COLUMN_LOW, read_end(reader, COLUMN_LOW, &limits[0]));
    check(reader, COLUMN_HIGH, read_end(reader, COLUMN_HIGH, &limits[1]));
    if (limits[0] > limits[1])
        check(reader, COLUMN_LOW,
              fail(UAS_BAD_OUT_OF_RANGE, "%s is above the high limit, %s",
                   excerpt(reader->cells[COLUMN_LOW]).text,
                   excerpt(reader->cells[COLUMN_HIGH]).text));

    const table_key key = key_of(uas_double(limits[0]).as.uint64, uas_double(limits[1]).as.uint64);
    void **range = table_slot(&job->memory, &reader->ranges, key);
    if (*range)
        return *range;
    const uas_extension_object object = {uas_numeric_id(0, UAS_ID_Range_Encoding_DefaultBinary),
                                         UAS_BODY_BINARY,
                                         {(const char *)limits, sizeof limits}};
    uas_variant value = {0};
    check(reader, COLUMN_LOW,
          uas_variant_make(UAS_TYPE_EXTENSION_OBJECT, &object, &job->arena, &value));
    return *range = (void *)keep(job, value);
}

static void read_scale(row_reader *reader, tag *made)
{
    const uas_string *cells = reader->cells;
    const bool has_unit = !says_none(cells[COLUMN_UNIT]);
    const bool has_range = !says_none(cells[COLUMN_LOW]) || !says_none(cells[COLUMN_HIGH]);
    if (made->type && !made->type->is_number) {
        if ((has_unit || has_range) && !reader->first_idle_row)
            reader->first_idle_row = reader->row;
        return;
    }
    if (has_unit)
        check(reader, COLUMN_UNIT, read_unit(reader->job, cells[COLUMN_UNIT], &made->unit));
    if (has_range)
        made->range = read_range(reader);
}

static folder *folder_of(row_reader *reader)
{
    const uas_string path = reader->cells[COLUMN_FOLDER];
    if (!reader->last_folder || !uas_string_equal(path, reader->last_path)) {
        const uas_status status = read_folder(reader->job, path, reader->row, &reader->last_folder);
        check(reader, COLUMN_FOLDER, status);
        reader->last_path = path;
        if (status)
            reader->last_folder = NULL;
    }
    return reader->last_folder;
}

static uint64_t place_of(const folder *parent, uas_string name)
{
    return XXH3_64bits_withSeed(name.data, name.length, (uintptr_t)parent) | 1;
}

const tag *tag_at(const import *job, const folder *parent, uas_string name)
{
    const uint32_t position = map_get(&job->places, place_of(parent, name));
    const tag *found = position == NO_POSITION ? NULL : &job->tags.items[position];
    return found && found->folder == parent && uas_string_equal(found->name, name) ? found : NULL;
}

static void read_optional_cells(row_reader *reader, tag *made)
{
    import *job = reader->job;
    const uas_string *cells = reader->cells;
    made->has_own_id = cells[COLUMN_NODE_ID].length > 0;
    if (made->has_own_id)
        check(reader, COLUMN_NODE_ID, read_node_id(job, cells[COLUMN_NODE_ID], &made->id));
    if (cells[COLUMN_ACCESS].length)
        check(reader, COLUMN_ACCESS, read_access(cells[COLUMN_ACCESS], &made->is_writable));
    if (made->type && cells[COLUMN_VALUE].length &&
        (made->type->builtin == UAS_TYPE_STRING || !says_none(cells[COLUMN_VALUE]))) {
        uas_variant value = {0};
        check(reader, COLUMN_VALUE, read_value(job, made->type, cells[COLUMN_VALUE], &value));
        made->value = keep(job, value);
    }
    if (cells[COLUMN_RETAINED].length)
        check(reader, COLUMN_RETAINED, read_boolean(cells[COLUMN_RETAINED], &made->is_retained));
}

static uas_status read_tag(row_reader *reader)
{
    import *job = reader->job;
    const uas_string *cells = reader->cells;
    tag made = {
        .name = cells[COLUMN_NAME], .description = cells[COLUMN_DESCRIPTION], .row = reader->row};
    check(reader, COLUMN_NAME, check_name(made.name));
    made.folder = folder_of(reader);
    const bool has_place = !reader->is_refused;
    check(reader, COLUMN_DATA_TYPE, read_data_type(job, cells[COLUMN_DATA_TYPE], &made.type));
    read_scale(reader, &made);
    read_optional_cells(reader, &made);
    if (!has_place)
        return UAS_GOOD;
    if (reader->is_refused) /* it keeps its place, so that a twin is still found */
        made = (tag){.name = made.name, .folder = made.folder, .row = made.row};
    VECTOR_PUSH(&job->tags, made);
    return UAS_GOOD;
}

/* A separator within a cell that is not quoted moves all later cells under the wrong heading. */
static uas_status check_width(const import *job, const csv_record *record)
{
    if (record->count > job->width &&
        (record->filled > job->headed || record->has_bare_comma_in_number))
        return fail(UAS_BAD_SYNTAX_ERROR,
                    "it has %zu cells, but the header has %zu; put quotes around a cell with %s",
                    record->count, job->headed,
                    job->body.separator == ',' ? "a comma" : "the separator in it");
    return UAS_GOOD;
}

static uas_status read_row(row_reader *reader, const csv_record *record)
{
    import *job = reader->job;
    size_t filled = 0;
    for (column which = 0; which < COLUMNS; which++) {
        const size_t position = job->positions[which];
        reader->cells[which] = position < record->count ? record->cells[position] : uas_str("");
        filled += which == COLUMN_NAME || which == COLUMN_DATA_TYPE
                      ? reader->cells[which].length > 0
                      : !says_none(reader->cells[which]);
    }
    const uas_string first = record->cells[0];
    const bool is_remark = !reader->cells[COLUMN_DATA_TYPE].length && first.length &&
                           (first.data[0] == '#' || says_total(first));
    if (is_remark && first.data[0] != '#')
        import_warn(job, "row %u is taken for a row of sums, and left out", reader->row);
    if (!filled || is_remark || repeats_header(job, record))
        return UAS_GOOD;
    check(reader, NO_COLUMN, check_width(job, record));
    if (reader->is_refused)
        return UAS_GOOD;
    if (filled > 1 || says_none(reader->cells[COLUMN_FOLDER]))
        return read_tag(reader);
    folder_of(reader);
    return UAS_GOOD;
}

static column column_at(const import *job, size_t position)
{
    column which = 0;
    while (which < COLUMNS && job->positions[which] != position)
        which++;
    return which;
}

/* Enough for most lists, so that the tags need not be moved while they are read. */
static size_t likely_rows(uas_string text)
{
    const size_t most = text.length / SHORT_ROW;
    size_t rows = 1;
    for (const char *end; rows < most && (end = memchr(text.data, '\n', text.length)); rows++)
        text = string_from(text, (size_t)(end - text.data) + 1);
    return rows;
}

/* Notes the place of each tag, and refuses the second in one place. This is a pass of its own so
 * that it can look ahead: in a long list, each row misses the caches. */
static uas_status place_tags(import *job)
{
    tag *const tags = job->tags.items;
    const size_t count = job->tags.count;
    uint64_t ahead[LOOK_AHEAD];
    size_t hashed = 0;
    size_t kept = 0;
    map_expect(&job->places, count);
    for (size_t i = 0; i < count; i++) {
        for (; hashed < count && hashed < i + LOOK_AHEAD; hashed++) {
            ahead[hashed % LOOK_AHEAD] = place_of(tags[hashed].folder, tags[hashed].name);
            map_prefetch(&job->places, ahead[hashed % LOOK_AHEAD]);
        }
        const uint64_t place = ahead[i % LOOK_AHEAD];
        const tag *twin = map_get(&job->places, place) == NO_POSITION
                              ? NULL
                              : tag_at(job, tags[i].folder, tags[i].name);
        if (twin) {
            import_accepts(job, tags[i].row, COLUMN_NAME,
                           fail(UAS_BAD_BROWSE_NAME_DUPLICATED,
                                "row %u has \"%s\" in the same folder already", twin->row,
                                excerpt(twin->name).text));
            continue;
        }
        if (kept != i)
            tags[kept] = tags[i];
        TRY(map_put(&job->places, place, (uint32_t)kept++));
    }
    job->tags.count = kept;
    return UAS_GOOD;
}

uas_status read_rows(import *job)
{
    row_reader reader = {.job = job};
    csv_record record;
    const size_t rows = likely_rows(job->body.rest);
    TRY(vector_reserve(&job->tags, rows));
    for (csv_reader csv = job->body; csv.rest.length;) {
        const uas_status status = csv_read(&csv, &record);
        if (csv.row > MOST_ROWS)
            return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a list has at most %d rows", MOST_ROWS);
        reader.row = csv.row;
        reader.is_refused = false;
        if (status)
            check(&reader, column_at(job, record.count), status);
        else
            TRY(read_row(&reader, &record));
        TRY(scratch_status(&job->memory));
    }
    if (reader.first_idle_row)
        import_warn(job, "only numbers have a unit and a range, so others get none, as in row %u",
                    reader.first_idle_row);
    return place_tags(job);
}
