/* `driver release`: ending the claim of a driver that will not run again. `stat` lists drivers. */
#include <uaspace/drivers.h>

#include "tools/frame/command.h"

static int run_release(cli_args *args)
{
    uas_space *space = NULL;
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_check(uas_driver_release(space, args->operands[1])));
    if (args->json) {
        fputs("{\"Driver\":", stdout);
        cli_print_json_string(stdout, uas_str(args->operands[1]));
        puts("}");
    }
    return CLI_OK;
}

CLI_COMMAND(driver_release) = {
    .name = "driver release",
    .operands = "SPACE DRIVER",
    .summary = "End the claim of a driver that is not running",
    .details =
        "Its Variables become ordinary ones, which anyone may write. Those of a device's Online "
        "Object stay offline. \"uaspace stat\" lists the drivers by name.",
    .examples = "uaspace driver release plant plc1",
    .group = CLI_GROUP_CHANGING,
    .run = run_release,
};
