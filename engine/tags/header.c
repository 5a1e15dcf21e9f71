/* Finds the header: the first row that, with one of the usual separators, has headings for Name and
 * DataType. All above it is a title. */
#include "engine/tags/import.h"

enum {
    MOST_TITLE_LINES = 100,
    LONGEST_HEADER = 1 << 16,
    LONGEST_HEADING = 64,
    ROWS_THAT_SET_THE_WIDTH = 20
};

/* How sure a heading is to mean a column. The surest wins. */
typedef enum likeness {
    UNLIKE,
    SYNONYM,
    SAME,
    CHOSEN
} likeness;

/* The synonyms are as fold() gives them, between spaces. */
static const struct {
    const char *name;
    const char *synonyms;
} columns[COLUMNS] = {
    {"Name", " tag tags tagname symbol symbolname signal signalname variable variablename point "
             "pointname browsename variablenname nom nombre nome naam "},
    {"Folder", " path group area parent folderpath tagpath taggroup tagfolder ordner pfad gruppe "
               "dossier groupe carpeta "},
    {"DataType", " type tagtype valuetype plctype iectype datentyp typ typededonnées tipo "
                 "tipodedatos "},
    {"Unit", " units eu uom engunit engunits engineeringunit engineeringunits unitofmeasure "
             "einheit unité unidad unità "},
    {"Low", " lo min minimum minvalue lowlimit lowerlimit lowrange rangelow rangemin eulow eumin "
            "englow engmin mineu scaledlow untergrenze "},
    {"High", " hi max maximum maxvalue highlimit upperlimit highrange rangehigh rangemax euhigh "
             "eumax enghigh engmax maxeu scaledhigh obergrenze "},
    {"Description", " desc descr comment comments beschreibung kommentar "
                    "commentaire descripción descrizione "},
    {"NodeId", " opcuanodeid opcnodeid uanodeid "},
    {"Access", " accesslevel accessrights clientaccess rw readwrite writable writeable zugriff "
               "accès acceso "},
    {"Value", " initialvalue initial initvalue startvalue default defaultvalue wert startwert "
              "valeur valor "},
    {"Retained", " retain retentive persistent remanent remanenz "}};

const char *column_name(column which)
{
    return columns[which].name;
}

typedef struct folded {
    char text[LONGEST_HEADING + 3];
} folded;

/* Letters and digits in lower case, between spaces. A remark in brackets is left out. */
static folded fold(uas_string heading, bool keeps_remark)
{
    folded result = {" "};
    size_t size = 1;
    for (size_t i = 0; i < heading.length && size <= LONGEST_HEADING; i++) {
        const char c = heading.data[i];
        if ((c == '(' || c == '[') && size > 1 && !keeps_remark)
            break;
        if (c == '\xC2' && i + 1 < heading.length && heading.data[i + 1] == '\xA0')
            i++;
        else if (c >= 'A' && c <= 'Z')
            result.text[size++] = (char)(c - 'A' + 'a');
        else if ((c >= 'a' && c <= 'z') || is_digit(c) || c & 0x80)
            result.text[size++] = c;
    }
    result.text[size] = ' ';
    return result;
}

static bool folds_alike(uas_string a, uas_string b, bool keeps_remark)
{
    return strcmp(fold(a, keeps_remark).text, fold(b, keeps_remark).text) == 0;
}

/* Splits "Name=Kennung". */
static column chosen_column(const char *choice, uas_string *heading)
{
    uas_string name;
    *heading = uas_str(choice);
    column which = take_until(heading, '=', &name) ? COLUMN_NAME : NO_COLUMN;
    while (which < COLUMNS && !folds_alike(name, uas_str(columns[which].name), true))
        which++;
    return which;
}

static likeness liken(const import *job, uas_string heading, column which)
{
    bool is_spoken_for = false;
    for (size_t i = 0; i < job->options.column_count && heading.length; i++) {
        uas_string chosen;
        const bool is_this_column = chosen_column(job->options.columns[i], &chosen) == which;
        const bool is_this_heading = folds_alike(chosen, heading, true);
        if (is_this_column && is_this_heading)
            return CHOSEN;
        is_spoken_for |= is_this_column || is_this_heading;
    }
    if (is_spoken_for || !heading.length)
        return UNLIKE;
    if (folds_alike(heading, uas_str(columns[which].name), false))
        return SAME;
    return strstr(columns[which].synonyms, fold(heading, false).text) ? SYNONYM : UNLIKE;
}

typedef struct candidate {
    csv_reader below;
    csv_reader start;
    size_t positions[COLUMNS];
    size_t rivals[COLUMNS]; /* a later cell that is as much alike, or 0 */
    size_t score;
} candidate;

static bool is_header(const candidate *row)
{
    return row->positions[COLUMN_NAME] != SIZE_MAX && row->positions[COLUMN_DATA_TYPE] != SIZE_MAX;
}

static candidate try_row(const import *job, csv_reader reader, csv_record *record)
{
    candidate row = {.below = reader, .start = reader};
    if (reader.rest.length > LONGEST_HEADER)
        row.below.rest.length = LONGEST_HEADER;
    const bool is_read = csv_read(&row.below, record) == UAS_GOOD;
    row.below.rest = string_from(reader.rest, (size_t)(row.below.rest.data - reader.rest.data));
    for (column which = 0; which < COLUMNS; which++) {
        likeness best = UNLIKE;
        row.positions[which] = SIZE_MAX;
        for (size_t i = 0; is_read && i < record->filled && i < CSV_MOST_CELLS; i++) {
            const likeness next = liken(job, record->cells[i], which);
            if (next > best) {
                row.positions[which] = i;
                row.rivals[which] = 0;
                best = next;
            } else if (next == best && best) {
                row.rivals[which] = i;
            }
        }
        row.score += best != UNLIKE;
    }
    row.score += is_header(&row) ? COLUMNS : 0;
    return row;
}

/* The row that is most like a header. */
static candidate seek(import *job, csv_record *record)
{
    char separators[] = ",;\t|";
    csv_reader reader = {job->text, &job->arena, 0, ','};
    candidate best = try_row(job, reader, record);
    for (; reader.rest.length && reader.row < MOST_TITLE_LINES; reader.row++) {
        for (const char *separator = separators; *separator; separator++) {
            reader.separator = *separator;
            const candidate next = try_row(job, reader, record);
            if (next.score > best.score)
                best = next;
        }
        if (is_header(&best))
            break;
        uas_string line = csv_take_line(&reader.rest);
        take_prefix(&line, "\"");
        if (reader.row == 0 && (take_prefix(&line, "sep=") || take_prefix(&line, "SEP=")) &&
            line.length && !(line.data[0] & 0x80))
            separators[3] = line.data[0];
    }
    return best;
}

static uas_status check_choices(const import *job, const candidate *header)
{
    for (size_t i = 0; i < job->options.column_count; i++) {
        uas_string heading;
        const column which = chosen_column(job->options.columns[i], &heading);
        if (which == NO_COLUMN)
            return fail(UAS_BAD_INVALID_ARGUMENT,
                        "\"%s\" is not COLUMN=HEADING, where COLUMN is Name, Folder, DataType, "
                        "Unit, Low, High, Description, NodeId, Access, Value or Retained",
                        job->options.columns[i]);
        if (heading.length && header->score && header->positions[which] == SIZE_MAX)
            return fail(UAS_BAD_DECODING_ERROR, "the header has no heading \"%s\"", heading.data);
    }
    return UAS_GOOD;
}

static void warn_of_unread_columns(const import *job, const csv_record *record)
{
    uas_encoder list = {0};
    for (size_t i = 0; i < record->filled && i < CSV_MOST_CELLS; i++) {
        bool is_read = !record->cells[i].length;
        for (column which = 0; which < COLUMNS; which++)
            is_read |= job->positions[which] == i;
        if (!is_read)
            uas_print(&list, "%s\"%s\"", list.size ? ", " : "", excerpt(record->cells[i]).text);
    }
    if (list.size)
        import_warn(job, "these columns are not read: %s", uas_encoder_text(&list));
    uas_encoder_free(&list);
}

/* Some programs end every row with a separator, but not the header. */
static size_t usual_width(csv_reader reader, csv_record *record)
{
    const size_t of_header = record->count;
    size_t least = SIZE_MAX;
    size_t rows = 0;
    while (rows < ROWS_THAT_SET_THE_WIDTH && reader.rest.length && !csv_read(&reader, record)) {
        rows += record->filled > 0;
        if (record->filled && record->count < least)
            least = record->count;
    }
    return rows > 1 && least > of_header ? least : of_header;
}

uas_status find_header(import *job)
{
    csv_record record;
    if (!string_trim(job->text).length)
        return fail(UAS_BAD_DECODING_ERROR, "the file is empty");
    candidate header = seek(job, &record);
    TRY(check_choices(job, &header));
    if (!header.score)
        return fail(UAS_BAD_DECODING_ERROR,
                    "none of the first %d rows is a header with the columns Name and DataType; add "
                    "one, or say which heading each column has",
                    MOST_TITLE_LINES);
    if (!is_header(&header))
        return fail(UAS_BAD_DECODING_ERROR,
                    "row %u looks like the header, but has no column %s; add it, or say which "
                    "heading it has",
                    header.below.row,
                    header.positions[COLUMN_NAME] == SIZE_MAX ? "Name" : "DataType");

    TRY(csv_read(&header.start, &record));
    job->body = header.below;
    for (column which = 0; which < COLUMNS; which++) {
        job->positions[which] = header.positions[which];
        job->headings[which] = has_column(job, which) ? record.cells[job->positions[which]]
                                                      : uas_str(columns[which].name);
        if (header.rivals[which])
            import_accepts(
                job, job->body.row, which,
                fail(UAS_BAD_TOO_MANY_MATCHES,
                     "this column and the later \"%s\" could both be %s; rename one, or say which",
                     excerpt(record.cells[header.rivals[which]]).text, columns[which].name));
    }
    warn_of_unread_columns(job, &record);
    job->headed = record.filled;
    job->width = usual_width(job->body, &record);
    return UAS_GOOD;
}

bool repeats_header(const import *job, const csv_record *record)
{
    for (column which = 0; which < COLUMNS; which++) {
        const size_t position = job->positions[which];
        if (has_column(job, which) &&
            (position >= record->count ||
             !uas_string_equal(record->cells[position], job->headings[which])))
            return false;
    }
    return true;
}
