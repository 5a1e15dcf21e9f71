/* Tables, as plain text or Markdown. A cell is text, whatever characters it holds. */
#include <langinfo.h>
#include <wchar.h>

#include "tools/frame/show/show.h"

/* One long cell does not push its neighbours in all other rows off the screen. */
enum {
    WIDEST_COLUMN = 64
};

struct cli_row {
    struct cli_row *next;
    const char *cells[CLI_MAX_COLUMNS];
    size_t count;
};

static size_t columns_taken(const char *text)
{
    size_t columns = 0;
    while (*text) {
        size_t length = 1;
        while ((text[length] & 0xC0) == 0x80)
            length++;
        wchar_t character = 0;
        mbstate_t state = {0};
        bool is_known = length > 1 && mbrtowc(&character, text, length, &state) == length;
        int width = is_known ? wcwidth(character) : 1;
        columns += width < 0 ? 1 : (size_t)width;
        text += length;
    }
    return columns;
}

static const char *escape_markdown(uas_arena *arena, const char *text)
{
    char *escaped = cli_allocate(arena, 2 * strlen(text) + 1, 1);
    for (char *next = escaped; *text; text++) {
        bool is_empty_brackets = text[0] == '[' && text[1] == ']';
        if (strchr("\\`*_[<>|&~$", *text) && !is_empty_brackets)
            *next++ = '\\';
        if (text[0] == '(' && next > escaped && next[-1] == ']')
            *next++ = '\\';
        *next++ = *text;
    }
    return escaped;
}

void cli_table_add(cli_table *table, const char *const *cells)
{
    struct cli_row *row = cli_allocate(&table->arena, 1, sizeof *row);
    for (size_t i = 0; i < CLI_MAX_COLUMNS && cells[i]; i++) {
        row->cells[row->count++] =
            table->is_markdown ? escape_markdown(&table->arena, cells[i]) : cells[i];
        size_t width = columns_taken(row->cells[i]);
        if (width > table->widths[i] && width <= WIDEST_COLUMN)
            table->widths[i] = width;
    }
    *(table->last ? &table->last->next : &table->first) = row;
    table->last = row;
    table->row_count++;
}

void cli_table_drop_empty_columns(cli_table *table)
{
    for (size_t column = 0; table->first && column < table->first->count; column++) {
        const struct cli_row *row = table->first->next;
        while (row && (column >= row->count || !*row->cells[column]))
            row = row->next;
        if (!row) {
            table->first->cells[column] = "";
            table->widths[column] = 0;
        }
    }
}

static int padding(const cli_table *table, const struct cli_row *row, size_t column)
{
    size_t width = columns_taken(row->cells[column]);
    return width < table->widths[column] ? (int)(table->widths[column] - width) : 0;
}

static void print_plain_row(const cli_table *table, const struct cli_row *row)
{
    int gap = 0;
    for (size_t i = 0; i < row->count; i++) {
        if (*row->cells[i]) {
            printf("%*s%s", gap, "", row->cells[i]);
            gap = 0;
        }
        if (*row->cells[i] || table->widths[i] > 0)
            gap += padding(table, row, i) + 2;
    }
    putchar('\n');
}

static void print_markdown_row(const cli_table *table, const struct cli_row *row)
{
    for (size_t i = 0; i < row->count; i++)
        printf("| %s%*s ", row->cells[i], padding(table, row, i), "");
    puts("|");
    if (row != table->first)
        return;
    for (size_t i = 0; i < row->count; i++) {
        putchar('|');
        for (size_t dash = 0; dash < table->widths[i] + 2; dash++)
            putchar('-');
    }
    puts("|");
}

void cli_table_print(cli_table *table)
{
    for (const struct cli_row *row = table->first; row; row = row->next)
        (table->is_markdown ? print_markdown_row : print_plain_row)(table, row);
    uas_arena_free(&table->arena);
    table->first = table->last = NULL;
    table->row_count = 0;
}

const char *const *cli_tree_lines(void)
{
    static const char *const plain[] = {"|-- ", "`-- ", "|   ", "    "};
    static const char *const drawn[] = {"├── ", "└── ", "│   ", "    "};
    return strcmp(nl_langinfo(CODESET), "UTF-8") == 0 ? drawn : plain;
}
