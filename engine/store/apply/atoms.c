/* The table of atoms. */
#include "engine/store/apply/atoms.h"

#include "engine/store/query.h"
#include "engine/types/error.h"
#include "shm/txn.h"

/* An atom is known by its first bytes: a short prefix, and a body. */
typedef struct atom_key {
    uint32_t kind;
    uint32_t hash; /* as the atom keeps it */
    uint32_t size; /* of the whole atom */
    unsigned char prefix[8];
    uint32_t prefix_size : 4;
    const void *body;
    uint32_t body_size;
} atom_key;

/* A name's hash lacks its top bit, and the index goes by the top bits. */
static uint32_t index_hash(uint32_t hash)
{
    return hash << 1 | 1;
}

void atom_prefetch(const uas_snapshot *view, uint32_t hash)
{
    const probe probe = probe_start(view, &view->root->atoms, index_hash(hash));
    probe_prefetch(&probe);
}

HOT shm_ref find_atom(const uas_snapshot *view, const atom_key *key)
{
    probe probe = probe_start(view, &view->root->atoms, index_hash(key->hash));
    __builtin_prefetch(&probe.page->counts); /* for index_add(), if it is new */
    for (shm_ref ref; (ref = probe_next(&probe));) {
        const struct atom *atom = atom_of(view, ref);
        if (atom->kind == key->kind && atom->size == key->size &&
            bytes_equal(atom->bytes, key->prefix, key->prefix_size) &&
            bytes_equal(atom->bytes + key->prefix_size, key->body, key->body_size))
            return ref;
    }
    return 0;
}

static uas_status add_atom(const uas_snapshot *view, struct root *root, const atom_key *key,
                           shm_ref *ref)
{
    shm *segment = &view->space->segment;
    TRY(status_of(shm_txn_alloc(segment, sizeof(struct atom) + key->size, ref)));
    struct atom *atom = block_of(view, *ref);
    /* Relaxed, here and below: only the commit lock's holder uses the count. */
    atomic_store_explicit(&atom->holders, 0, memory_order_relaxed);
    atom->hash = key->hash;
    atom->size = key->size;
    atom->kind = key->kind;
    unsigned char *end = mempcpy(atom->bytes, key->prefix, key->prefix_size);
    if (key->body_size)
        end = mempcpy(end, key->body, key->body_size);
    if (key->kind == ATOM_NAME) {
        *end = 2; /* a LocalizedText with a text and no locale */
        memcpy(end + 1, atom->bytes + sizeof(uint16_t), sizeof(uint32_t) + key->body_size);
    }
    return index_add(segment, &root->atoms, index_hash(key->hash), *ref);
}

HOT uas_status intern(const uas_snapshot *view, struct root *root, const atom_key *key,
                      shm_ref *ref)
{
    *ref = find_atom(view, key);
    return *ref ? UAS_GOOD : add_atom(view, root, key, ref);
}

uas_status atom_for_name(const uas_snapshot *view, struct root *root, uas_qualified_name name,
                         shm_ref *ref)
{
    uint32_t length = (uint32_t)name.name.length;
    atom_key key = {.kind = ATOM_NAME,
                    .hash = name_hash(view, name.name),
                    .size = QUALIFIED_NAME_PREFIX + LOCALIZED_TEXT_PREFIX + 2 * length,
                    .prefix_size = QUALIFIED_NAME_PREFIX,
                    .body = name.name.data,
                    .body_size = length};
    uint64_t prefix = name.namespace_index | (uint64_t)length << 16;
    memcpy(key.prefix, &prefix, sizeof prefix);
    return intern(view, root, &key, ref);
}

uas_status atom_for_shape(const uas_snapshot *view, struct root *root, const shape *shape,
                          shm_ref *ref)
{
    atom_key key = {.kind = ATOM_SHAPE,
                    .hash = hash_bytes(shape, shape->size, view->space->seed) >> 1,
                    .size = shape->size,
                    .body = shape,
                    .body_size = shape->size};
    return intern(view, root, &key, ref);
}

static atom_key data_type_key(const uas_snapshot *view, const uas_node_id *id)
{
    id_key node = key_of(id);
    atom_key key = {.kind = ATOM_DATA_TYPE,
                    .hash = key_hash(view, node) >> 1,
                    .size = (uint32_t)sizeof node.header + node.length,
                    .prefix_size = sizeof node.header,
                    .body = node.bytes,
                    .body_size = node.length};
    memcpy(key.prefix, &node.header, sizeof node.header);
    return key;
}

uas_status atom_for_data_type(const uas_snapshot *view, struct root *root, const uas_node_id *id,
                              shm_ref *ref)
{
    atom_key key = data_type_key(view, id);
    return intern(view, root, &key, ref);
}

shm_ref atom_of_data_type(const uas_snapshot *view, const uas_node_id *id)
{
    atom_key key = data_type_key(view, id);
    return find_atom(view, &key);
}

uint32_t data_type_uses(const uas_snapshot *after, const uas_node_id *data_type)
{
    shm_ref ref = atom_of_data_type(after, data_type);
    return ref ? atomic_load_explicit(&atom_of(after, ref)->holders, memory_order_relaxed) : 0;
}

uas_status atom_hold(const uas_snapshot *view, struct root *root, shm_ref ref, int64_t change)
{
    shm *segment = &view->space->segment;
    struct atom *atom = block_of(view, ref);
    int64_t holders = atomic_load_explicit(&atom->holders, memory_order_relaxed) + change;
    if (holders > 0)
        return status_of(shm_txn_set32(segment, &atom->holders, (uint32_t)holders));
    shm_txn_doom(segment, ref);
    return index_remove(segment, &root->atoms, index_hash(atom->hash), ref);
}
