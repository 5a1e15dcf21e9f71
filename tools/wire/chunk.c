/* A chunk's size counts its own header. */
#include "tools/wire/chunk.h"

size_t chunk_begin(uas_encoder *out, const char *type)
{
    size_t begun = out->size;
    uas_encode_bytes(out, type, 4);
    uas_encode_uint32(out, 0);
    return begun;
}

void chunk_end(uas_encoder *out, size_t begun)
{
    uas_encode_uint32_at(out, begun + 4, (uint32_t)(out->size - begun));
}

/* Part 6, 6.7.2.4: each number is one more than the last, and wraps only near the top. */
bool sequence_follows(uint32_t last, uint32_t number)
{
    enum {
        WRAP = 1024
    };
    return number == last + 1 || (last >= UINT32_MAX - WRAP && number < WRAP);
}
