/* Pieces are small enough for any number of nodes, and a further file of a model only adds some. */
#include "engine/nodeset/contents.h"

#include <stdlib.h>
#include <xxhash.h>

#include "engine/store/query.h"

enum {
    PIECE_OF_NODES = 1,
    PIECE_OF_REFERENCES = 2,
    PIECE_SIZE = 1 << 20,
    LONGEST_KEY = 4096 + 64
};

static_assert(sizeof(node_digest) == 16, "layout");

/* Digests */

uint64_t digest_of_id(const uas_node_id *id)
{
    const uint64_t seed = (uint64_t)id->namespace_index << 8 | id->kind;
    uas_string bytes = id->as.string;
    if (id->kind == UAS_KIND_NUMERIC)
        bytes = (uas_string){(const char *)&id->as.numeric, sizeof id->as.numeric};
    else if (id->kind == UAS_KIND_GUID)
        bytes = (uas_string){(const char *)&id->as.guid, sizeof id->as.guid};
    return XXH3_64bits_withSeed(bytes.data, bytes.length, seed) | UINT64_C(1) << 63;
}

uint64_t digest_of_reference(const uas_node_id *source, const uas_node_id *type,
                             const uas_node_id *target)
{
    const uint64_t ends[] = {digest_of_id(source), digest_of_id(type), digest_of_id(target)};
    return XXH3_64bits(ends, sizeof ends) | UINT64_C(1) << 63;
}

uint32_t digest_of_shape(const shape *shape)
{
    return (uint32_t)XXH3_64bits(shape, shape->size);
}

uint32_t digest_of_value(const uas_variant *value)
{
    const uint64_t seed = (uint64_t)value->rank << 8 | value->type;
    if (value->type == UAS_TYPE_NULL)
        return 0;
    return (uint32_t)(uas_variant_is_inline(value)
                          ? XXH3_64bits_withSeed(&value->as, uas_type_size(value->type), seed)
                          : XXH3_64bits_withSeed(value->as.data, value->size, seed));
}

/* Reading */

static uas_string key_of_piece(char buffer[static LONGEST_KEY], uas_string uri, uint32_t number)
{
    uas_encoder out = uas_encoder_over(buffer, LONGEST_KEY);
    uas_print(&out, "nodeset/contents/%u/", number);
    print_string(&out, uri);
    return (uas_string){buffer, out.size};
}

static uas_string piece_of(const uas_snapshot *snapshot, uas_string uri, uint32_t number)
{
    char buffer[LONGEST_KEY];
    return meta_get(snapshot, key_of_piece(buffer, uri, number));
}

static uas_status read_piece(uas_string piece, model_contents *contents)
{
    uas_decoder in = uas_decoder_of(piece.data, piece.length);
    const unsigned kind = uas_decode_byte(&in);
    while (kind == PIECE_OF_REFERENCES && uas_decoder_left(&in) >= sizeof(uint64_t))
        TRY(map_put(&contents->references, uas_decode_uint64(&in) | UINT64_C(1) << 63, 0));
    while (kind == PIECE_OF_NODES && uas_decoder_left(&in) >= sizeof(node_digest)) {
        node_digest node = {.id = uas_decode_uint64(&in) | UINT64_C(1) << 63};
        node.shape = uas_decode_uint32(&in);
        node.value = uas_decode_uint32(&in);
        TRY(map_put(&contents->positions, node.id, (uint32_t)contents->nodes.count));
        VECTOR_PUSH(&contents->nodes, node);
    }
    return UAS_GOOD;
}

uas_status contents_read(const uas_snapshot *snapshot, uas_string uri, model_contents *contents)
{
    uas_string piece;
    for (uint32_t number = 0; (piece = piece_of(snapshot, uri, number)).data; number++)
        TRY(read_piece(piece, contents));
    return UAS_GOOD;
}

const node_digest *contents_find(const model_contents *contents, const uas_node_id *id)
{
    const uint32_t position = map_get(&contents->positions, digest_of_id(id));
    return position == NO_POSITION ? NULL : &contents->nodes.items[position];
}

void contents_free(model_contents *contents)
{
    free(contents->nodes.items);
    map_free(&contents->positions);
    map_free(&contents->references);
    *contents = (model_contents){0};
}

uint64_t contents_stamp(const uas_snapshot *snapshot, uas_string uri)
{
    uint64_t stamp = 0;
    uas_string piece;
    for (uint32_t number = 0; (piece = piece_of(snapshot, uri, number)).data; number++)
        stamp = XXH3_64bits_withSeed(piece.data, piece.length, stamp);
    return stamp;
}

/* Writing */

/* The digests of one namespace, by the kind of their piece. */
typedef struct gathering {
    uas_encoder digests[2];
    uas_string uri;
    uint32_t item;
} gathering;

static gathering *gathering_for(gathering *all, const plan_node *node)
{
    gathering *own = &all[node->id.namespace_index];
    own->uri = node->file->doc.namespaces[node->source->id.namespace_index].uri;
    own->item = node->file->plan.first_item + 1;
    return own;
}

/* A Reference belongs to the model whose file states it. */
static const plan_node *stating_end(const load *job, const op *reference)
{
    const plan_node *source = plan_find(job, &reference->id);
    if (source && reference->item - source->file->plan.first_item <= source->file->doc.line_count)
        return source;
    return plan_find(job, &reference->as.reference.target);
}

static void gather(const load *job, gathering *all)
{
    plan_each_node(node, job) {
        if (node->is_held)
            continue;
        const uas_variant none = uas_null();
        const node_digest digest = {digest_of_id(&node->id), digest_of_shape(node->template->shape),
                                    digest_of_value(node->value ? &node->value->value : &none)};
        uas_encode_bytes(&gathering_for(all, node)->digests[0], &digest, sizeof digest);
    }
    const op_list *list = &job->plan.batch->list;
    for (size_t i = 0; i < list->count; i++) {
        const op *next = &list->ops[i];
        const plan_node *end = next->kind == OP_ADD_REFERENCE ? stating_end(job, next) : NULL;
        if (end)
            uas_encode_uint64(&gathering_for(all, end)->digests[1],
                              digest_of_reference(&next->id, &next->as.reference.type,
                                                  &next->as.reference.target));
    }
}

static uas_status put_piece(load *job, const gathering *own, uint32_t number, uas_string value)
{
    char buffer[LONGEST_KEY];
    op *set = op_list_push(&job->plan.batch->list, OP_SET_META, own->item);
    if (!set)
        return fail_no_memory();
    set->as.meta.key = key_of_piece(buffer, own->uri, number);
    set->as.meta.value = value;
    return uas_arena_keep_string(&job->plan.arena, &set->as.meta.key);
}

static uas_status put_pieces(load *job, const gathering *own)
{
    uint32_t old_count = 0;
    while (piece_of(job->plan.snapshot, own->uri, old_count).data)
        old_count++;
    uint32_t number = upgrade_of(job, own->uri) ? 0 : old_count;
    for (unsigned kind = PIECE_OF_NODES; kind <= PIECE_OF_REFERENCES; kind++) {
        const uas_encoder *digests = &own->digests[kind - PIECE_OF_NODES];
        TRY(digests->status);
        for (size_t at = 0; at < digests->size; at += PIECE_SIZE) {
            const size_t size = digests->size - at < PIECE_SIZE ? digests->size - at : PIECE_SIZE;
            char *piece = uas_arena_alloc(&job->plan.arena, 1 + size);
            if (!piece)
                return fail_no_memory();
            piece[0] = (char)kind;
            memcpy(piece + 1, digests->data + at, size);
            TRY(put_piece(job, own, number++, (uas_string){piece, 1 + size}));
        }
    }
    for (; number < old_count; number++)
        TRY(put_piece(job, own, number, uas_str(NULL)));
    return UAS_GOOD;
}

uas_status plan_contents(load *job)
{
    if (job->is_standard)
        return UAS_GOOD;
    const size_t count = load_namespace_count(job);
    gathering *all = arena_array(&job->plan.arena, count, sizeof *all);
    if (!all)
        return fail_no_memory();
    gather(job, all);
    uas_status status = UAS_GOOD;
    for (size_t i = 0; i < count; i++) {
        if (status == UAS_GOOD && i > 0 && all[i].uri.length)
            status = put_pieces(job, &all[i]);
        uas_encoder_free(&all[i].digests[0]);
        uas_encoder_free(&all[i].digests[1]);
    }
    return status;
}
