/* Growing lists, and digests with which a cli_node_set indexes more than handles. Like the rest of
 * the program, they end it if memory is out. */
#ifndef UASPACE_MIRROR_BASICS_H
#define UASPACE_MIRROR_BASICS_H

#include <stdlib.h>

#include <uaspace/uaspace.h>

#include "tools/frame/show/show.h"
#include "tools/wire/exchange.h"

/* A zeroed list is empty. */
#define LIST(type)                                                                                 \
    struct {                                                                                       \
        type *items; /* NOLINT(bugprone-macro-parentheses) */                                      \
        size_t count, room;                                                                        \
    }
#define LIST_PUSH(list, ...)                                                                       \
    do {                                                                                           \
        if ((list)->count == (list)->room)                                                         \
            (list)->items = list_grow((list)->items, &(list)->room, sizeof *(list)->items);        \
        (list)->items[(list)->count++] = (__VA_ARGS__);                                            \
    } while (0)
#define LIST_FREE(list) (free((void *)(list)->items), memset(list, 0, sizeof *(list)))
void *list_grow(void *items, size_t *room, size_t size);

/* Each goes on from `seed`. They are keyed by a secret, so a source cannot make two collide. */
uint64_t digest_bytes(uint64_t seed, uas_string bytes);
uint64_t digest_id(uint64_t seed, const uas_node_id *id);
uint64_t digest_value(uint64_t seed, const uas_variant *value);

static inline bool set_has(const cli_node_set *set, uint64_t key)
{
    return cli_node_set_find(set, key) != SIZE_MAX;
}

static inline uint64_t sooner(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/* The node of that NodeId, or 0. */
uas_handle find_node(const uas_snapshot *snapshot, const uas_node_id *id);

/* Zeroed if there is no such node. */
uas_node_info info_of(const uas_snapshot *snapshot, uas_handle node);

#endif
