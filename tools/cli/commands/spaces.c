/* The commands about whole spaces: create, destroy, list and check. */
#include <inttypes.h>
#include <stdlib.h>

#include <uaspace/check.h>
#include <uaspace/model.h>
#include <uaspace/persist.h>

#include "tools/frame/create_options.h"
#include "tools/frame/ledger/place.h"
#include "tools/frame/show/show.h"

static int print_space_as_json(const cli_args *args)
{
    if (!args->json)
        return CLI_OK;
    uas_json json = {0};
    uas_json_begin_object(&json);
    uas_json_text(uas_json_key(&json, "Space"), args->operands[0]);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

static int warn_of_torn_tail(cli_args *args)
{
    uas_space *space = NULL;
    uas_durability state = {.struct_size = sizeof state};
    CLI_TRY(cli_attach(args, CLI_READ_ONLY, &space));
    CLI_TRY(cli_check(uas_get_durability(space, &state)));
    if (state.dropped_bytes)
        cli_warn("the journal had a torn entry after commit %" PRIu64 "; its %s were dropped",
                 state.restored_commit, cli_size_text(state.dropped_bytes).text);
    return CLI_OK;
}

static int run_create(cli_args *args)
{
    uas_create_options options;
    CLI_TRY(cli_create_options(args, &options));
    options.namespace_uri = cli_text_option(args, "namespace", NULL);
    CLI_TRY(cli_check(uas_create(args->operands[0], &options)));
    if (options.data_dir)
        CLI_TRY(warn_of_torn_tail(args));
    return print_space_as_json(args);
}

CLI_COMMAND(create) = {
    .name = "create",
    .operands = "SPACE",
    .summary = "Create a space, or restore one from its data directory",
    .details = "A new space holds the standard's namespace 0, and takes memory only as it grows. "
               "It lasts until it is destroyed or the machine restarts. With --data-dir every "
               "commit is also on disk, and creating a space on that directory again restores it.",
    .examples = "uaspace create plant\n"
                "uaspace create plant --max-size 4G --data-dir /var/lib/plant",
    .options = CLI_OPTIONS(CLI_CREATE_OPTIONS,
                           {"namespace", "URI",
                            "the URI of namespace 1 (default urn:uaspace:SPACE)", CLI_ONCE}),
    .group = CLI_GROUP_SPACES,
    .run = run_create,
};

static int run_destroy(cli_args *args)
{
    uas_status status = uas_destroy(args->operands[0]);
    if (status != UAS_BAD_NOT_FOUND || !cli_flag(args, "if-exists"))
        CLI_TRY(cli_check(status));
    board_folders_clear(); /* the Sessions that a server of it has left */
    return print_space_as_json(args);
}

CLI_COMMAND(destroy) = {
    .name = "destroy",
    .operands = "SPACE",
    .summary = "Remove a space",
    .details = "Processes that are attached can read on, and the memory is freed when the last "
               "one detaches. A data directory is never touched.",
    .options = CLI_OPTIONS({"if-exists", NULL, "succeed if there is no such space", CLI_ONCE}),
    .group = CLI_GROUP_SPACES,
    .run = run_destroy,
};

static void list_space(void *json, const char *name)
{
    if (json) {
        uas_json_text(json, name);
        return;
    }
    cli_print_text(stdout, uas_str(name));
    putchar('\n');
}

static int run_list(cli_args *args)
{
    if (!args->json)
        return cli_check(uas_list(list_space, NULL));
    uas_json json = {0};
    uas_json_begin_array(&json);
    int code = cli_check(uas_list(list_space, &json));
    uas_json_end_array(&json);
    return cli_json_finish(&json) == CLI_OK ? code : CLI_FAILED;
}

CLI_COMMAND(list) = {
    .name = "list",
    .summary = "List the spaces in shared memory",
    .details = "A space that was created by a path is not listed.",
    .group = CLI_GROUP_SPACES,
    .run = run_list,
};

typedef struct findings {
    uas_json *json; /* NULL for text */
    uint64_t count;
    uas_status first_status;
    bool is_one_namespace;
    uint16_t namespace_index;
    uint64_t advice_count;
} findings;

static uas_status print_finding(void *context, const uas_finding *finding)
{
    findings *all = context;
    uas_json *json = all->json;
    if (all->is_one_namespace && finding->node_id.namespace_index != all->namespace_index)
        return UAS_GOOD;
    if (all->count++ == 0)
        all->first_status = finding->status;
    all->advice_count += finding->is_advice != 0;
    if (!json) {
        fputs(finding->is_advice ? "advice: " : "", stdout);
        cli_print_text(stdout, uas_str(finding->message));
        putchar('\n');
        return UAS_GOOD;
    }
    uas_json_begin_object(json);
    uas_json_node_id(uas_json_key(json, "NodeId"), &finding->node_id);
    uas_json_text(uas_json_key(json, "Rule"), finding->rule);
    uas_json_text(uas_json_key(json, "Clause"), finding->clause);
    uas_json_status(uas_json_key(json, "Status"), finding->status);
    uas_json_text(uas_json_key(json, "Message"), finding->message);
    uas_json_boolean(uas_json_key(json, "Advice"), finding->is_advice);
    uas_json_end_object(json);
    return UAS_GOOD;
}

static int list_findings_as_json(const uas_snapshot *snapshot, findings *all)
{
    uas_json json = {.snapshot = snapshot};
    all->json = &json;
    uas_json_begin_object(&json);
    uas_json_uint(uas_json_key(&json, "Commit"), uas_snapshot_commit(snapshot));
    uas_json_begin_array(uas_json_key(&json, "Findings"));
    int code = cli_check(uas_check_model(snapshot, print_finding, all));
    uas_json_end_array(&json);
    uas_json_end_object(&json);
    all->json = NULL;
    return cli_json_finish(&json) == CLI_OK ? code : CLI_FAILED;
}

static int run_check(cli_args *args)
{
    uas_space *space = NULL;
    uas_snapshot *snapshot = NULL;
    const char *namespace_text = cli_text_option(args, "namespace", NULL);
    findings all = {.is_one_namespace = namespace_text != NULL};
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_check(uas_check_store(space)));
    CLI_TRY(cli_begin_reading(args, &snapshot));
    if (namespace_text)
        CLI_TRY(cli_find_namespace(snapshot, namespace_text, &all.namespace_index));
    if (args->json) {
        CLI_TRY(list_findings_as_json(snapshot, &all));
    } else {
        CLI_TRY(cli_check(uas_check_model(snapshot, print_finding, &all)));
        printf("The store is sound. The %s has %s finding%s.\n",
               namespace_text ? "namespace" : "model",
               all.count ? cli_count_text(all.count).text : "no", all.count == 1 ? "" : "s");
        if (all.count > 0 && all.advice_count == all.count)
            puts("That is only advice: the model keeps every rule that a commit must keep.");
    }
    if (all.count > 0 && cli_flag(args, "strict"))
        return cli_fail(all.first_status, "the model has findings, and --strict allows none");
    return CLI_OK;
}

CLI_COMMAND(check) = {
    .name = "check",
    .operands = "SPACE",
    .summary = "Verify the store, and list where the model breaks rules of the standard",
    .details =
        "A damaged store is a failure. Each finding about the model names the node, the rule "
        "and the clause. A commit lets only advice pass; other findings come from a NodeSet, "
        "or from what an older release stored.",
    .examples = "uaspace load lint pumps.xml && uaspace check lint --strict --namespace urn:pumps",
    .options = CLI_OPTIONS({"strict", NULL, "fail on findings too", CLI_ONCE},
                           {"namespace", "URI",
                            "only the findings in this one; its index or its model's name will do",
                            CLI_ONCE}),
    .group = CLI_GROUP_SPACES,
    .run = run_check,
};
