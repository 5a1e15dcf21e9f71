/* The chunks of the UA Connection Protocol (Part 6, 7.1). */
#ifndef UASPACE_WIRE_CHUNK_H
#define UASPACE_WIRE_CHUNK_H

#include <uaspace/binary.h>

enum {
    CHUNK_HEADER_SIZE = 8 /* three letters, the chunk type, and the size */
};

/* Starts a chunk, such as "MSGF". Give the result to chunk_end(), which fills in its size. */
size_t chunk_begin(uas_encoder *out, const char *type);
void chunk_end(uas_encoder *out, size_t begun);

/* Whether `number` may follow `last` on a secure channel. */
bool sequence_follows(uint32_t last, uint32_t number);

#endif
