/* The command that saves a durable space. */
#include <uaspace/persist.h>

#include "tools/frame/show/show.h"

static int run_checkpoint(cli_args *args)
{
    uas_space *space = NULL;
    uint64_t commit = 0;
    uas_durability state = {.struct_size = sizeof state};
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_check(uas_checkpoint(space, &commit)));
    CLI_TRY(cli_check(uas_get_durability(space, &state)));
    if (!args->json)
        return CLI_OK;
    uas_json json = {0};
    uas_json_begin_object(&json);
    uas_json_text(uas_json_key(&json, "Space"), args->operands[0]);
    uas_json_text(uas_json_key(&json, "DataDir"), state.data_dir);
    uas_json_uint(uas_json_key(&json, "Commit"), commit);
    uas_json_uint(uas_json_key(&json, "Bytes"), state.checkpoint_bytes);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

CLI_COMMAND(checkpoint) = {
    .name = "checkpoint",
    .operands = "SPACE",
    .summary = "Save a space with its live values, and trim its journal",
    .details = "The space must have been created with --data-dir. Readers and writers go on "
               "meanwhile. Afterwards the file named checkpoint in the data directory is a whole "
               "backup.\n"
               "Writers also make checkpoints by themselves; see the options of create.",
    .examples = "uaspace checkpoint plant",
    .group = CLI_GROUP_SPACES,
    .run = run_checkpoint,
};
