/* The `permit` command: showing and setting what each Role may do with a node or a namespace. */
#include <strings.h>

#include <uaspace/access.h>
#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

typedef struct grants {
    uas_role_permission *entries;
    size_t count;
    bool has_entries;
    uint16_t restrictions;
    bool has_restrictions;
} grants;

typedef const char *bit_name(unsigned bit);

static const char *restriction_name(unsigned bit)
{
    static const char *const names[] = {"Signing", "Encryption", "Session", "Browse"};
    return bit < sizeof names / sizeof *names ? names[bit] : NULL;
}

static const char *bits_text(uas_arena *arena, bit_name *name_of, uint32_t bits)
{
    uas_encoder out = {0};
    for (unsigned bit = 0; name_of(bit); bit++)
        if (bits >> bit & 1)
            uas_print(&out, "%s%s", out.size ? "," : "", name_of(bit));
    const char *text = cli_show_text(arena, uas_str(out.size ? uas_encoder_text(&out) : "None"));
    uas_encoder_free(&out);
    return text;
}

static bool is_word(const char *text, size_t length, const char *word)
{
    return length == strlen(word) && strncasecmp(text, word, length) == 0;
}

static int parse_bits(cli_args *args, bit_name *name_of, const char *text, uint32_t *bits)
{
    *bits = 0;
    do {
        text += strspn(text, ",| ");
        size_t length = strcspn(text, ",| ");
        uint32_t found = 0;
        for (unsigned bit = 0; name_of(bit); bit++)
            if (is_word(text, length, name_of(bit)) || is_word(text, length, "All"))
                found |= 1U << bit;
        if (!found && !is_word(text, length, "None"))
            return cli_usage_error(args, "\"%.*s\" is none of All,None,%s", (int)length, text,
                                   bits_text(&args->arena, name_of, UINT32_MAX));
        *bits |= found;
        text += length;
    } while (*text);
    return CLI_OK;
}

static int parse_grants(cli_args *args, const uas_snapshot *snapshot, grants *wanted)
{
    *wanted = (grants){
        .entries = uas_arena_alloc(&args->arena, args->count * sizeof *wanted->entries),
        .count = args->count - 2,
        .has_entries = args->count > 2 || cli_flag(args, "clear"),
        .has_restrictions = cli_flag(args, "require"),
    };
    if (!wanted->entries)
        return cli_fail(UAS_BAD_OUT_OF_MEMORY, "no memory for the Permissions");
    for (size_t i = 0; i < wanted->count; i++) {
        const char *text = args->operands[2 + i];
        const char *sign = strrchr(text, '=');
        uas_handle role = 0;
        if (!sign)
            return cli_usage_error(args, "\"%s\" is not like Operator=Browse,Read,Write", text);
        CLI_TRY(parse_bits(args, uas_permission_name, sign + 1, &wanted->entries[i].permissions));
        CLI_TRY(
            cli_check(uas_find_role(snapshot, (uas_string){text, (size_t)(sign - text)}, &role)));
        wanted->entries[i].role = uas_node_id_of(snapshot, role);
        /* Nothing else is of use on a node that looks unknown. */
        if (wanted->entries[i].permissions)
            wanted->entries[i].permissions |= UAS_PERMIT_BROWSE;
    }
    uint32_t restrictions = 0;
    CLI_TRY(parse_bits(args, restriction_name, cli_text_option(args, "require", "None"),
                       &restrictions));
    wanted->restrictions = (uint16_t)restrictions;
    return CLI_OK;
}

/* What holds now */

static int read_node(cli_args *args, const uas_snapshot *snapshot, uas_handle node, grants *now)
{
    uas_data_value read;
    *now = (grants){0};
    if (uas_read_attribute(snapshot, node, UAS_ATTR_ACCESS_RESTRICTIONS, NULL, &read) == UAS_GOOD)
        now->restrictions = read.value.as.uint16;
    if (uas_read_attribute(snapshot, node, UAS_ATTR_ROLE_PERMISSIONS, NULL, &read) != UAS_GOOD)
        return CLI_OK;
    return cli_check(
        uas_role_permissions_decode(&read.value, &args->arena, &now->entries, &now->count));
}

static int read_namespace(cli_args *args, const uas_snapshot *snapshot, uint16_t index, grants *now)
{
    uas_variant list;
    *now = (grants){0};
    CLI_TRY(cli_check(uas_read_namespace_defaults(snapshot, index, &list, &now->restrictions)));
    return cli_check(uas_role_permissions_decode(&list, &args->arena, &now->entries, &now->count));
}

static int show_json(const uas_snapshot *snapshot, const grants *now)
{
    uas_json json = {.snapshot = snapshot};
    uas_json_begin_object(&json);
    uas_json_begin_array(uas_json_key(&json, "RolePermissions"));
    for (size_t i = 0; i < now->count; i++) {
        uas_json_begin_object(&json);
        uas_json_node_id(uas_json_key(&json, "RoleId"), &now->entries[i].role);
        uas_json_uint(uas_json_key(&json, "Permissions"), now->entries[i].permissions);
        uas_json_end_object(&json);
    }
    uas_json_end_array(&json);
    uas_json_uint(uas_json_key(&json, "AccessRestrictions"), now->restrictions);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

static int show(cli_args *args, const uas_snapshot *snapshot, const grants *now)
{
    if (args->json)
        return show_json(snapshot, now);
    cli_table table = {0};
    for (size_t i = 0; i < now->count; i++) {
        const uas_node_id *role = &now->entries[i].role;
        CLI_ROW(&table, cli_show_node_by_id(&table.arena, snapshot, role, role->namespace_index),
                bits_text(&table.arena, uas_permission_name, now->entries[i].permissions));
    }
    cli_table_print(&table);
    if (now->count == 0)
        puts(cli_flag(args, "namespace") ? "The built-in Permissions hold."
                                         : "The defaults of its namespace hold.");
    if (now->restrictions)
        printf("Requires %s\n", bits_text(&args->arena, restriction_name, now->restrictions));
    return CLI_OK;
}

/* Changing it */

static int stage_nodes(cli_args *args, uas_batch *batch, const uas_snapshot *snapshot,
                       uas_handle top, const grants *wanted)
{
    uas_variant list = uas_null();
    if (wanted->count)
        CLI_TRY(cli_check(
            uas_role_permissions_encode(wanted->entries, wanted->count, &args->arena, &list)));
    uas_variant restrictions =
        wanted->has_restrictions ? uas_uint16(wanted->restrictions) : uas_null();
    cli_node_set nodes = {0};
    if (cli_flag(args, "recursive"))
        cli_node_set_add_subtree(&nodes, snapshot, top);
    else
        cli_node_set_add(&nodes, top);
    /* A call that fails makes the commit fail. */
    for (size_t i = 0; i < nodes.count; i++) {
        uas_node_id id = uas_node_id_of(snapshot, nodes.nodes[i]);
        if (id.namespace_index == 0 && nodes.nodes[i] != top)
            continue; /* the standard's own Permissions guard the Server object and the Roles */
        if (wanted->has_entries)
            uas_batch_set_attribute(batch, &id, UAS_ATTR_ROLE_PERMISSIONS, &list);
        if (wanted->has_restrictions || cli_flag(args, "clear"))
            uas_batch_set_attribute(batch, &id, UAS_ATTR_ACCESS_RESTRICTIONS, &restrictions);
    }
    cli_node_set_free(&nodes);
    return CLI_OK;
}

static int stage_namespace(cli_args *args, uas_batch *batch, uint16_t index, const grants *now,
                           const grants *wanted)
{
    const grants *list = wanted->has_entries ? wanted : now;
    const grants *limits = wanted->has_restrictions || cli_flag(args, "clear") ? wanted : now;
    return cli_check(uas_batch_set_namespace_defaults(batch, index, list->entries, list->count,
                                                      limits->restrictions));
}

static int permit(cli_args *args, const uas_snapshot *snapshot, bool changes)
{
    uas_handle node = 0;
    uint16_t index = 0;
    grants now;
    grants wanted;
    CLI_TRY(parse_grants(args, snapshot, &wanted));
    if (cli_flag(args, "namespace")) {
        CLI_TRY(cli_find_namespace(snapshot, args->operands[1], &index));
        CLI_TRY(read_namespace(args, snapshot, index, &now));
    } else {
        CLI_TRY(cli_find_node(snapshot, args->operands[1], &node));
        CLI_TRY(read_node(args, snapshot, node, &now));
    }
    if (!changes)
        return show(args, snapshot, &now);

    uas_batch *batch = NULL;
    CLI_TRY(cli_check(uas_batch_new(uas_snapshot_space(snapshot), &batch)));
    int code = node ? stage_nodes(args, batch, snapshot, node, &wanted)
                    : stage_namespace(args, batch, index, &now, &wanted);
    if (code == CLI_OK)
        code = cli_check(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    return code;
}

static int run_permit(cli_args *args)
{
    bool changes = args->count > 2 || cli_flag(args, "clear") || cli_flag(args, "require");
    if (cli_flag(args, "recursive") && (cli_flag(args, "namespace") || !changes))
        return cli_usage_error(args, "--recursive is for changing the Permissions of nodes");
    uas_space *space = NULL;
    CLI_TRY(cli_attach(args, changes ? CLI_READ_WRITE : CLI_READ_ONLY, &space));
    int code = CLI_OK;
    for (int round = changes ? 0 : 1; round < 2 && code == CLI_OK; round++) {
        uas_snapshot *snapshot = NULL;
        CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
        code = permit(args, snapshot, round == 0);
        uas_snapshot_end(snapshot);
    }
    return code;
}

CLI_COMMAND(permit) = {
    .name = "permit",
    .operands = "SPACE NODE [ROLE=PERMISSIONS...]",
    .summary = "Show or set what each Role may do with a node or a namespace",
    .details =
        "The Roles that are given replace all that the node had. Any Permission brings Browse "
        "with it, and to a Role without one the node looks unknown. What Anonymous may do, "
        "everyone may.\n"
        "The Permissions are Browse, Read, Write, Call, ReceiveEvents, AddNode, DeleteNode, "
        "AddReference, RemoveReference, WriteAttribute, WriteHistorizing, "
        "ReadRolePermissions, WriteRolePermissions, the four for history, All and None.",
    .examples = "uaspace permit plant /Objects/SetPoint Observer=Read Operator=Read,Write\n"
                "uaspace permit plant /Objects/Recipes --recursive --require Encryption\n"
                "uaspace permit plant --namespace 1 AuthenticatedUser=Read,ReceiveEvents",
    .options = CLI_OPTIONS(
        {"namespace", NULL, "NODE is a namespace, by URI or index, and these are its defaults",
         CLI_ONCE},
        {"recursive", NULL, "also every node below it, outside namespace 0", CLI_ONCE},
        {"require", "RESTRICTIONS", "Signing, Encryption, Session, or None; Browse to hide it too",
         CLI_ONCE},
        {"clear", NULL, "go back to the defaults, but for what else is given", CLI_ONCE}),
    .group = CLI_GROUP_ACCESS,
    .run = run_permit,
};
