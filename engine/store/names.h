/* Properties whose BrowseName gives them a meaning for other nodes. A change to one needs a commit,
 * so that the Events stage sees it. Nothing is stored for this, so it holds in any space. */
#ifndef ENGINE_STORE_NAMES_H
#define ENGINE_STORE_NAMES_H

#include <string.h>

#include "engine/store/query.h"

/* A View's rules are arrays of NodeId, in Properties of these names. */
enum view_rule {
    VIEW_REFERENCE_TYPES,
    VIEW_EXCLUDED_NODES,
    VIEW_EXCLUDED_REFERENCES, /* source, type and target of each in turn */
    VIEW_RULES
};

extern const uas_string view_rule_names[VIEW_RULES];

bool name_is_a_view_rule(uas_qualified_name name);

/* Whether the standard says that a Property of this name gives its owner's value a meaning. */
bool name_is_semantic(uas_qualified_name name);

/* The Property that says how a ModellingRule acts (Part 3, 6.4.4.2). */
#define NAMING_RULE "NamingRule"

static inline bool name_is_naming_rule(uas_qualified_name name)
{
    return name.namespace_index == 0 && uas_string_equal(name.name, uas_str(NAMING_RULE));
}

/* Whether a Property of this name limits its owner's value (Part 3, 5.6.2 and 5.6.4). */
bool name_is_a_limit(uas_qualified_name name);

/* This Property is the other way round: its own value follows its owner's. */
#define VALUE_AS_TEXT "ValueAsText"

static inline bool name_is_value_as_text(uas_qualified_name name)
{
    return name.namespace_index == 0 && uas_string_equal(name.name, uas_str(VALUE_AS_TEXT));
}

/* A quick test that every name above passes, and few others. */
static inline bool name_may_matter(uas_qualified_name name)
{
    return name.namespace_index == 0 || (name.name.length > sizeof "View" &&
                                         memcmp(name.name.data, "View", strlen("View")) == 0);
}

/* Whether a Variable is semantic, by its name or by its AccessLevel (Part 3, 5.6.2). */
bool node_is_semantic(const uas_snapshot *snapshot, uas_handle variable);

/* The bits that a Variable's AccessLevel shows without storing them. */
uint8_t implied_access_level(const uas_snapshot *snapshot, uas_handle variable);

#endif
