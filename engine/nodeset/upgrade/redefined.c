/* An upgrade may give a DataType in use another definition, if no value changes its meaning by it.
 * The rule in engine/model/rules/meaning.c takes a value that the commit sets as proof of that, so
 * each value that holds under the new definition is set again, and the others are refused. */
#include <uaspace/text.h>

#include "engine/model/rules/meaning.h"
#include "engine/nodeset/upgrade/heir.h"

typedef struct redefinition {
    heir *work;
    table written; /* of the model's Variables, by handle */
} redefinition;

/* Whether the values of an enumeration have the names that they had. */
static bool keeps_its_names(const heir *work, uas_handle node, const uas_variant *value)
{
    if (value->type != UAS_TYPE_INT32)
        return false;
    const uas_node_id type = shape_data_type(node_shape(work->commit->after, node));
    uas_encoder old = {0}, next = {0};
    uas_print_value(&old, work->commit->before, &type, value);
    uas_print_value(&next, work->commit->after, &type, value);
    const bool is_same = old.status == UAS_GOOD && next.status == UAS_GOOD &&
                         old.size == next.size && memcmp(old.data, next.data, old.size) == 0;
    uas_encoder_free(&old);
    uas_encoder_free(&next);
    return is_same;
}

/* The model's own declaration among those that a node stands for, or 0. */
static uas_handle models_declaration(const heir *work, const member *member)
{
    for (size_t i = 0; member && i < member->declarations.count; i++) {
        if (is_the_models(work, member->declarations.items[i]))
            return member->declarations.items[i];
    }
    return 0;
}

/* Replaces a value that is the default of the old declaration by that of the new one. */
static bool takes_new_default(heir *work, uas_handle node, uas_data_value *value)
{
    const uas_handle old = models_declaration(work, old_place_of(work, node).member);
    const uas_handle next = models_declaration(work, next_place_of(work, node).member);
    if (!old || !next)
        return false;
    const uas_variant given = value_in(work->commit->before, old);
    if (!uas_variant_equal(&value->value, &given))
        return false;
    *value = (uas_data_value){.value = value_in(work->commit->after, next)};
    return true;
}

static uas_status carry_value(void *context, uas_handle node, uas_handle type)
{
    redefinition *redefined = context;
    heir *work = redefined->work;
    uas_data_value value = {0};
    TRY(commit_hold_value(work->commit, node));
    node_value(work->commit->after, node, &value);
    const bool is_the_files =
        is_the_models(work, node) && !table_get(&redefined->written, key_of(node, 0));
    if (value.value.type == UAS_TYPE_NULL || is_the_files ||
        keeps_its_names(work, node, &value.value) || takes_new_default(work, node, &value))
        return heir_set_value(work, node, value);
    return heir_refuse(work, node,
                       "its value depends on %s, which the new version defines otherwise; write "
                       "null to it",
                       label_of(work->commit->before, type).text);
}

uas_status carry_redefined_values(heir *work)
{
    redefinition redefined = {.work = work};
    for (size_t i = 0; i < work->plan->written.count; i++) {
        uas_handle node = 0;
        if (uas_find_many(work->commit->after, &work->plan->written.items[i], 1, &node))
            table_mark(work->memory, &redefined.written, key_of(node, 0));
    }
    TRY(each_redefined_variable(work->commit, carry_value, &redefined));
    return heir_apply(work);
}
