/* The arguments by which reading commands choose NodeClasses and namespaces. */
#include <stdlib.h>
#include <strings.h>

#include <uaspace/nodeset.h>
#include <uaspace/variant.h>

#include "tools/frame/frame.h"
#include "tools/frame/show/show.h"

int cli_class_option(const cli_args *args, uint32_t *node_classes)
{
    *node_classes = 0;
    const char *name = NULL;
    for (size_t i = 0; (name = cli_nth_option(args, "class", i)); i++) {
        uint32_t node_class = UAS_CLASS_VIEW;
        while (node_class && strcasecmp(name, uas_node_class_name(node_class)) != 0)
            node_class >>= 1;
        if (!node_class)
            return cli_usage_error(args,
                                   "--class takes Object, Variable, Method, ObjectType, "
                                   "VariableType, ReferenceType, DataType or View, not \"%s\"",
                                   name);
        *node_classes |= node_class;
    }
    return CLI_OK;
}

typedef struct model_search {
    const uas_snapshot *snapshot;
    const char *name;
    uint16_t *index;
    bool is_found;
} model_search;

static void match_model(void *context, const uas_nodeset_info *model)
{
    model_search *search = context;
    if (!search->is_found && *model->name && strcasecmp(model->name, search->name) == 0)
        search->is_found =
            uas_namespace_index(search->snapshot, uas_str(model->uri), search->index) == UAS_GOOD;
}

int cli_find_namespace(const uas_snapshot *snapshot, const char *text, uint16_t *index)
{
    if (uas_namespace_index(snapshot, uas_str(text), index) == UAS_GOOD)
        return CLI_OK;

    uint32_t count = uas_namespaces(snapshot).count;
    char *end = NULL;
    unsigned long number = strtoul(text, &end, 10);
    *index = (uint16_t)number;
    if (end != text && *end == '\0' && number < count)
        return CLI_OK;

    model_search search = {snapshot, text, index, false};
    uas_installed_nodesets(NULL, match_model, &search);
    if (search.is_found)
        return CLI_OK;

    cli_suggestion suggestion = {.typed = uas_str(text)};
    for (uint32_t i = 0; i < count; i++)
        cli_consider(&suggestion, uas_namespace_uri(snapshot, (uint16_t)i));
    const char *hint = cli_did_you_mean(&suggestion, "");
    return cli_fail(UAS_BAD_NOT_FOUND, "the space has no namespace \"%s\"%s", text,
                    *hint ? hint : "; \"uaspace namespaces\" lists those that it has");
}
