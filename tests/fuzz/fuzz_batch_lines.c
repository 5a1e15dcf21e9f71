/* Splits arbitrary text as a batch file is split. Each line must advance, and its words can hold
 * no more than the line did. */
#include <stdlib.h>

#include "tools/frame/input.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    uas_arena arena = {0};
    for (const char *rest = text; rest && *rest;) {
        const char *start = rest;
        cli_words line = cli_split_line(&rest, &arena);
        size_t kept = 0;
        for (size_t i = 0; i < line.count; i++)
            kept += strlen(line.words[i]);
        if (rest == start || kept > (size_t)(rest - start) || line.words[line.count])
            abort();
    }
    uas_arena_free(&arena);
    free(text);
    return 0;
}
