/* The rules of Part 100. Each is about one Reference, so that a commit checks what it adds and
 * never a whole Network. InstanceDeclarations are exempt. */
#ifndef ENGINE_DEVICES_RULES_H
#define ENGINE_DEVICES_RULES_H

#include <uaspace/model.h>

struct commit;
struct di_model;
struct link_change;

/* Checks a Reference that a commit has added or deleted. */
uas_status devices_check_link(const struct di_model *after, struct commit *commit,
                              const struct link_change *link);

/* Checks an Object that was there before the commit, and has another name, type or place. */
uas_status devices_check_node(const struct di_model *after, struct commit *commit, uas_handle node,
                              uint32_t item);

#endif
