/* Changing the mapping rules of Roles, for the `role` and `user` commands. */
#ifndef UASPACE_FRAME_ROLES_H
#define UASPACE_FRAME_ROLES_H

#include <uaspace/access.h>

#include "tools/frame/command.h"

typedef struct cli_role {
    uas_node_id id;
    uas_string name;
    uas_role_rules rules;
} cli_role;

/** Reads all Roles, wholly into `arena`. */
int cli_read_roles(uas_space *space, uas_arena *arena, cli_role **roles, size_t *count);

/** Whether one of the rules is `rule`. */
bool cli_role_has(const uas_role_rules *rules, uas_identity_rule rule);

/** Adds the rules of `change` to the Role of that name, which is made if it is new, or takes them
 *  away. It loses no change that another makes at the same time. A flag of `change` that is true is
 *  set, or cleared. */
int cli_change_role(uas_space *space, uas_arena *arena, uas_string name,
                    const uas_role_rules *change, bool adds);

#endif
