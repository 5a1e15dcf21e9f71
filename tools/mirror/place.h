/* A mirror's place in the space: its folder, its nodes, and the driver that answers for them. */
#ifndef UASPACE_MIRROR_PLACE_H
#define UASPACE_MIRROR_PLACE_H

#include "tools/mirror/source.h"

typedef struct place {
    uas_node_id folder;
    cli_node_set owned; /* every node of the mirror's namespaces */
    uas_driver *driver;
    uas_variant value_source; /* of the nodes that it claims */
    uas_arena arena;
} place;

/* Finds the nodes of an earlier run, and claims them with a Bad status. */
uas_status place_open(mirror *self);

/* Finds the folder, and makes what is missing of its path. */
uas_status place_find_folder(mirror *self);

/* Takes the first step off a path that begins with '/'. A '&' takes the next character literally.
 */
uas_string path_take_step(const char **path, uas_arena *arena);

/* Whether the mirror's driver has that node. */
bool place_claims(const place *self, const uas_snapshot *snapshot, uas_handle node);

void place_close(place *self);

#endif
