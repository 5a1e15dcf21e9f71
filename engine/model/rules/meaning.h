/* The Variables that stand in the way of a change to a DataType (5.8.4). */
#ifndef ENGINE_MODEL_RULES_MEANING_H
#define ENGINE_MODEL_RULES_MEANING_H

#include "engine/store/commit.h"

/* `type` is the DataType that changes, as a handle of the space before the commit. */
typedef uas_status redefined_visitor(void *context, uas_handle variable, uas_handle type);

/* Visits each Variable and VariableType that has a DataType which the commit so far redefines, or a
 * value of one. A lenient commit may go ahead if it sets the values of them all. */
uas_status each_redefined_variable(commit *commit, redefined_visitor *visit, void *context);

#endif
