/* The programs that join the demo: the server, the explorer and the example driver. Each is started
 * just as a user would start it, and one that this installation lacks is left out. */
#include <arpa/inet.h>
#include <poll.h>
#include <unistd.h>

#include "tools/cli/demo/demo.h"

enum {
    OPC_UA_PORT = 4840,
    PATIENCE_MS = 60000,
    MAX_OUTPUT = 4096
};

typedef struct guest_kind {
    const char *title;
    const char *command; /* of this program; it takes SPACE --listen HOST:PORT, and prints a URL */
    const char *scheme;  /* how that URL starts; an example's is a browse path */
    const char *option;  /* of the demo, for that HOST:PORT */
    uint16_t usual_port; /* taken if it is free */
    bool has_keys; /* and Roles: anonymous clients may write, unless the user chose the address */
    const char *example; /* instead of a command: an example program that takes SPACE */
} guest_kind;

static const guest_kind kinds[DEMO_GUESTS] = {
    {.title = "Device driver", .scheme = "/Objects/", .example = "device_driver"},
    {"OPC UA server", "serve", "opc.tcp://", "listen", OPC_UA_PORT, true, NULL},
    {"Explorer", "monitor", "http://", "explorer", 0, false, NULL},
};

static bool is_free(uint16_t port)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port)};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return false;
    setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    bool is_bound = bind(probe, (const struct sockaddr *)&address, sizeof address) == 0;
    close(probe);
    return is_bound;
}

static const char *choose_address(cli_args *args, const guest_kind *kind)
{
    if (cli_flag(args, kind->option))
        return cli_text_option(args, kind->option, "");
    return cli_format(&args->arena, "127.0.0.1:%u",
                      kind->usual_port && is_free(kind->usual_port) ? kind->usual_port : 0U);
}

/* Reads what the guest prints until a whole URL has come. */
static int await_url(const char *start, demo_guest *guest)
{
    char output[MAX_OUTPUT] = "";
    size_t size = 0;
    struct pollfd waits[] = {{guest->output, POLLIN, 0}, {cli_catch_stop_signals(), POLLIN, 0}};
    while (poll(waits, 2, PATIENCE_MS) > 0 && !cli_stop_requested()) {
        ssize_t got = read(guest->output, output + size, sizeof output - 1 - size);
        if (got <= 0)
            break;
        size += (size_t)got;
        const char *url = strstr(output, start);
        size_t length = url ? strcspn(url, " ,;\"\n") : 0;
        if (url && url[length] && !strstr(output, "uaspace: Bad")) {
            cli_safe_text((uas_string){url, length}, guest->url, sizeof guest->url);
            return CLI_OK;
        }
    }
    if (cli_stop_requested())
        return CLI_OK;
    return cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "%s did not start: %.*s", guest->title,
                    (int)(size > 0 ? size - 1 : 0), output);
}

int demo_start_guest(const char *title, const char *program, const char *const *argv,
                     const char *start, demo_guest *guest)
{
    guest->pid = demo_spawn(program, argv, NULL, &guest->output);
    if (guest->pid < 0)
        return CLI_FAILED;
    guest->title = title;
    return await_url(start, guest);
}

static int start_guest(cli_args *args, const char *space, const char *folder,
                       const guest_kind *kind, demo_guest *guest)
{
    const char *program = demo_own_path(&args->arena);
    const char *argv[] = {"uaspace", kind->command, space, "--listen", NULL,
                          NULL,      NULL,          NULL,  NULL};
    if (kind->example) {
        const char *slash = strrchr(program, '/');
        program = cli_format(&args->arena, "%.*s/../examples/%s",
                             slash ? (int)(slash - program) : 0, program, kind->example);
        if (access(program, X_OK) != 0)
            return CLI_OK;
        return demo_start_guest(kind->title, program, (const char *const[]){program, space, NULL},
                                kind->scheme, guest);
    }
    argv[4] = choose_address(args, kind);
    if (kind->has_keys) {
        argv[5] = cli_format(&args->arena, "--security-dir=%s", folder);
        argv[6] = "--workers=2";
        argv[7] = cli_flag(args, kind->option) ? NULL : "--anonymous-role=Operator";
    }
    return demo_start_guest(kind->title, program, argv, kind->scheme, guest);
}

int demo_start_guests(cli_args *args, const char *space, const char *folder,
                      demo_guest guests[DEMO_GUESTS])
{
    for (size_t i = 0; i < DEMO_GUESTS && !cli_stop_requested(); i++)
        CLI_TRY(start_guest(args, space, folder, &kinds[i], &guests[i]));
    return CLI_OK;
}
