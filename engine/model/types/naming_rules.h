/* A model's own ModellingRule acts by its NamingRule (6.4.4.2), so a change of that is a change of
 * all the types that use the rule. */
#ifndef ENGINE_MODEL_TYPES_NAMING_RULES_H
#define ENGINE_MODEL_TYPES_NAMING_RULES_H

#include "engine/model/work.h"

/* Lists in `work->changed_rules` the ModellingRules in use that the commit has made act in another
 * way. If there is any, the commit has changed the types. */
void find_changed_rules(model_work *work);

#endif
