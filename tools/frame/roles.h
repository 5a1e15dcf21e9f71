/* Changing the mapping rules of Roles, for the `role` and `user` commands and the server. */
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

typedef struct role_change {
    uas_string name;
    const uas_role_rules *rules; /**< a flag that is true is set, or cleared */
    bool adds;
    bool is_strict;        /**< the Role must be there, and a rule to add must not */
    bool has_emptied_list; /**< set if the last application or endpoint of a Role in use went */
} role_change;

/** Adds rules to a Role, which is made if it is new, or takes them away. It loses no change that
 *  another makes at the same time, and prints nothing.
 *  @retval UAS_BAD_NOT_FOUND  the Role lacks a rule that is to go */
uas_status role_apply_change(uas_space *space, uas_arena *arena, role_change *change);

/** The same for a command. */
int cli_change_role(uas_space *space, uas_arena *arena, uas_string name,
                    const uas_role_rules *change, bool adds);

#endif
