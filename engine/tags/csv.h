/* CSV (RFC 4180) as spreadsheets write it. Cells are views into the text, so that a million rows
 * are read without being copied, and a reader can start anywhere to try another separator. */
#ifndef ENGINE_TAGS_CSV_H
#define ENGINE_TAGS_CSV_H

#include <uaspace/binary.h>

enum {
    CSV_MOST_CELLS = 512
};

typedef struct csv_reader {
    uas_string rest;
    uas_arena *arena; /* for the few cells that differ from their text */
    uint32_t row;     /* the number of the last record */
    char separator;
} csv_reader;

typedef struct csv_record {
    size_t count;                  /* of all cells, also those past CSV_MOST_CELLS */
    size_t filled;                 /* the position of the last that is not empty, plus one */
    bool has_bare_comma_in_number; /* as in 1,5 without quotes */
    uas_string cells[CSV_MOST_CELLS];
} csv_record;

/* Reads the next record, without the blanks around its cells. A quote that is left open is
 * UAS_BAD_SYNTAX_ERROR, in the cell `count`; the reader then goes on with the next line. */
uas_status csv_read(csv_reader *reader, csv_record *record);

/* Takes a line as it is. */
uas_string csv_take_line(uas_string *text);

/* Prints a cell, quoted if need be. Where a spreadsheet would see a formula it gets an apostrophe,
 * which csv_read() takes away. */
void csv_print_cell(uas_encoder *out, uas_string text);

/* Gives the bytes of a file as UTF-8, without a byte-order mark. `encoding` may be NULL.
 * `*is_guess` says that nothing marked or proved the encoding, and Windows-1252 was taken. */
uas_status csv_decode(uas_string bytes, const char *encoding, uas_arena *arena, uas_string *text,
                      bool *is_guess);

#endif
