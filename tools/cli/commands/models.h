/* What the commands about information models share. */
#ifndef TOOLS_CLI_COMMANDS_MODELS_H
#define TOOLS_CLI_COMMANDS_MODELS_H

#include <uaspace/nodeset.h>

#include "tools/frame/show/show.h"

#define CLI_SEARCH_OPTION                                                                          \
    {                                                                                              \
        "search", "DIR", "look for models here, before the installed ones", CLI_REPEATED           \
    }

/** The folders of that option, joined by ':'; or NULL. */
const char *cli_search_path(cli_args *args);

/** Writes the members that name a model into an open object. */
void cli_json_model(uas_json *json, const uas_nodeset_info *model);

/** A uas_load_action as a word for a line of text, or for JSON. */
const char *cli_action_name(uint32_t action, bool for_json);

/** A `warning` callback for the library. */
void cli_pass_warning(void *context, const char *text);

#endif
