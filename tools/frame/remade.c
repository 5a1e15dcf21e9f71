/* A replica that cannot catch up is destroyed, and made anew under the same name. The commands that
 * run for good wait for that, and start over with the new space. */
#include <uaspace/replication.h>

#include "tools/frame/frame.h"

enum {
    RETRY_MS = 100
};

static bool may_be_remade(const uas_space *space)
{
    return uas_role_in_group(space) != UAS_UNREPLICATED;
}

int cli_report_destroyed(const uas_space *space)
{
    return may_be_remade(space)
               ? CLI_OK
               : cli_fail(UAS_BAD_SHUTDOWN, "the space %s was destroyed", uas_space_name(space));
}

/* Leaves `args` without a space if a stop is asked for first. */
static int await_successor(cli_args *args, cli_access access)
{
    cli_warn("the space %s was destroyed; waiting for \"uaspace replicate\" to make it anew",
             args->operands[0]);
    for (cli_detach(args); cli_sleep(RETRY_MS); cli_detach(args)) {
        uas_status status = cli_try_attach(args, access);
        if (status == UAS_GOOD && !uas_space_is_destroyed(args->space))
            break;
        if (status != UAS_BAD_NOT_FOUND && status != UAS_BAD_TIMEOUT)
            CLI_TRY(cli_check(status));
    }
    return CLI_OK;
}

int cli_attend(cli_args *args, cli_access access, cli_attendant *attend, void *context)
{
    uas_space *space = NULL;
    CLI_TRY(cli_attach(args, access, &space));
    while (args->space) {
        int code = attend(args, args->space, context);
        if (cli_stop_requested() || !uas_space_is_destroyed(args->space) ||
            !may_be_remade(args->space))
            return code;
        CLI_TRY(await_successor(args, access));
    }
    return CLI_OK;
}
