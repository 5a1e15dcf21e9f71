/* Imports arbitrary bytes as a tag list, over a list that the space has. It is a dry run, so that
 * every input meets the same space. Any cell must also read back as it was printed. */
#include <stdlib.h>

#include <uaspace/tags.h>

#include "engine/tags/csv.h"
#include "tests/support/fixture.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void read_step(void *context, const uas_tag_step *step)
{
    *(size_t *)context += strlen(step->path) + strlen(step->column) + strlen(step->detail);
}

static void check_cell_reads_back(uas_string text, uas_arena *arena)
{
    if (memchr(text.data, '\r', text.length) || memchr(text.data, '\0', text.length))
        return;
    uas_encoder cell = {0};
    uas_encoder out = {0};
    uas_encode_byte(&cell, '<');
    uas_encode_bytes(&cell, text.data, text.length);
    uas_encode_byte(&cell, '>');
    if (!cell.data)
        abort();
    const uas_string given = {(const char *)cell.data, cell.size};
    csv_print_cell(&out, given);
    csv_reader reader = {{(const char *)out.data, out.size}, arena, 0, ','};
    csv_record record;
    if (csv_read(&reader, &record) || record.count != 1 ||
        !uas_string_equal(record.cells[0], given))
        abort();
    uas_encoder_free(&cell);
    uas_encoder_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    size_t seen = 0;
    uas_import_options options = {.struct_size = sizeof options, .source = "fuzz"};
    if (!fixture.space) {
        fixture_setup();
        must(uas_import_tags(fixture.space,
                             uas_str("Name,Folder,Type,Unit,Low,High,Value,NodeId\n"
                                     "A,L,REAL,bar,0,1,0.5\nB,L/M,STRING,,,,x,i=1\n"),
                             &options, NULL));
    }
    const uas_string text = {size ? (const char *)data : "", size};
    options.context = &seen;
    options.step = read_step;
    options.dry_run = true;
    options.prune = size % 2;
    options.own_units = size % 3;
    (void)uas_import_tags(fixture.space, text, &options, NULL);

    uas_arena arena = {0};
    check_cell_reads_back(text, &arena);
    uas_arena_free(&arena);
    return 0;
}
