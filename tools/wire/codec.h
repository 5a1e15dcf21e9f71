/* UA Binary for the structures of the services, driven by the tables in the generated schema.h.
 * What is decoded points into the input and the arena. */
#ifndef UASPACE_WIRE_CODEC_H
#define UASPACE_WIRE_CODEC_H

#include <uaspace/binary.h>

/* The encoding mask of a DataValue (Part 6, 5.2.2.17), for those who write one by hand. */
enum {
    HAS_VALUE = 1,
    HAS_STATUS = 2,
    HAS_SOURCE_TIME = 4,
    HAS_SERVER_TIME = 8
};

typedef struct codec_type codec_type;

typedef struct codec_field {
    const codec_type *structure; /* or NULL for `built_in` */
    uint16_t offset;
    uint16_t count_offset; /* of an array's length; 0 for a scalar */
    uint8_t built_in;
} codec_field;

struct codec_type {
    const char *name;
    const codec_field *fields;
    uint32_t field_count;
    uint32_t encoding; /* the number of its Default Binary node */
    uint32_t size;
    uint32_t least_wire_size;
};

/* A decoder for what a peer sent, with our limit on arrays. */
uas_decoder codec_decoder(uas_string bytes);

/* Fills all of `value`. The result is in `in->status`. */
void codec_decode(uas_decoder *in, const codec_type *type, uas_arena *arena, void *value);

void codec_encode(uas_encoder *out, const codec_type *type, const void *value);

/* Writes the NodeId with which a message of that type starts. */
void codec_encode_type_id(uas_encoder *out, const codec_type *type);

/* Writes `value` as an ExtensionObject. */
void codec_encode_object(uas_encoder *out, const codec_type *type, const void *value);

/* Starts one whose body you write. Give the result to uas_encode_body_end(). */
size_t codec_begin_object(uas_encoder *out, const codec_type *type);

/* Whether `object` has a binary body of that type. */
bool codec_holds(const uas_extension_object *object, const codec_type *type);

/* Decodes the body of `object`, or gives UAS_BAD_TYPE_MISMATCH if it is of another type. */
uas_status codec_unwrap(const uas_extension_object *object, const codec_type *type,
                        uas_arena *arena, void *value);

/* Makes an ExtensionObject of `value`, in `arena`. */
uas_status codec_wrap(const codec_type *type, const void *value, uas_arena *arena,
                      uas_extension_object *object);

/* What an encoder holds. */
static inline uas_string codec_bytes(const uas_encoder *out)
{
    return (uas_string){(const char *)out->data, out->size};
}

#endif
