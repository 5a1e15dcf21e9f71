/* The `user` commands. A password comes from the terminal or from standard input, never from an
 * argument, and only its hash is kept. */
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <unistd.h>

#include <uaspace/text.h>

#include "tools/frame/roles.h"
#include "tools/frame/show/show.h"
#include "tools/server/security/passwords.h"

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

typedef struct account {
    uas_space *space;
    file_path folder;
    uas_string name;
    file_path path;
} account;

static int open_account(cli_args *args, cli_access mode, bool must_exist, account *user)
{
    user->name = uas_str(args->operands[1]);
    if (user->name.length == 0 || user->name.length > MAX_USER_NAME_SIZE ||
        !uas_is_utf8(user->name))
        return cli_usage_error(args, "a user's name is 1 to %d bytes of UTF-8", MAX_USER_NAME_SIZE);
    CLI_TRY(cli_attach(args, mode, &user->space));
    CLI_TRY(folder_open(args, &user->folder));
    user->path = password_path(user->folder.text, user->name);
    bool exists = access(user->path.text, F_OK) == 0;
    if (exists && !must_exist)
        return cli_fail(UAS_BAD_ALREADY_EXISTS,
                        "there is a user \"%s\"; see \"user password\" and \"role add\"",
                        user->name.data);
    if (!exists && must_exist)
        return cli_fail(UAS_BAD_NOT_FOUND, "there is no user \"%s\" in %s", user->name.data,
                        user->folder.text);
    return CLI_OK;
}

static int read_password(char *buffer, int size, uas_string *password)
{
    if (isatty(STDIN_FILENO)) {
        if (EVP_read_pw_string(buffer, size - 1, "Password: ", true) != 0)
            return cli_fail(UAS_BAD_INVALID_ARGUMENT, "the password was not typed twice alike");
    } else if (!fgets(buffer, size, stdin)) {
        buffer[0] = '\0';
    }
    if (strncmp(buffer, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        buffer += strlen(BYTE_ORDER_MARK);
    *password = (uas_string){buffer, strcspn(buffer, "\r\n")};
    if (password->length == 0 || password->length > MAX_PASSWORD_SIZE || !uas_is_utf8(*password))
        return cli_fail(UAS_BAD_INVALID_ARGUMENT,
                        "a password is 1 to %d bytes of UTF-8; type it, or pipe it in",
                        MAX_PASSWORD_SIZE);
    return CLI_OK;
}

static int store_password(const account *user, file_care care)
{
    char buffer[MAX_PASSWORD_SIZE + 16] = "";
    uas_string password = {0};
    password_hash hash;
    int code = read_password(buffer, sizeof buffer, &password);
    if (code == CLI_OK && !password_make(password, &hash))
        code = cli_fail(UAS_BAD_OUT_OF_MEMORY, "there is no memory to hash the password");
    OPENSSL_cleanse(buffer, sizeof buffer);
    CLI_TRY(code);
    char line[sizeof hash.text + 1];
    (void)snprintf(line, sizeof line, "%s\n", hash.text);
    return file_write(user->path.text, uas_str(line), care) ? CLI_OK
                                                            : file_fail("write", user->path.text);
}

static uas_identity_rule rule_for(uas_string name)
{
    return (uas_identity_rule){UAS_CRITERIA_USER_NAME, name};
}

static int change_role(cli_args *args, const account *user, uas_string role, bool adds)
{
    const uas_identity_rule rule = rule_for(user->name);
    const uas_role_rules change = {sizeof change, .identities = &rule, .identity_count = 1};
    return cli_change_role(user->space, &args->arena, role, &change, adds);
}

/* Listing */

typedef struct listing {
    cli_args *args;
    cli_role *roles;
    size_t role_count;
    uas_json json;
    cli_table table;
} listing;

static void list_user(listing *list, uas_string name)
{
    uas_encoder roles = {0};
    uas_json *json = &list->json;
    uas_json_begin_object(json);
    uas_json_string(uas_json_key(json, "Name"), name);
    uas_json_begin_array(uas_json_key(json, "Roles"));
    for (size_t i = 0; i < list->role_count; i++) {
        const cli_role *role = &list->roles[i];
        if (!cli_role_has(&role->rules, rule_for(name)))
            continue;
        uas_json_string(json, role->name);
        uas_print(&roles, "%s%.*s", roles.size ? ", " : "", (int)role->name.length,
                  role->name.data);
    }
    uas_json_end_array(json);
    uas_json_end_object(json);
    if (!list->args->json)
        CLI_ROW(&list->table, cli_show_text(&list->table.arena, name),
                cli_show_text(&list->table.arena, uas_str(uas_encoder_text(&roles))));
    uas_encoder_free(&roles);
}

static void list_file(void *context, const char *path, const struct stat *about)
{
    (void)about;
    char name[NAME_MAX + 1];
    size_t size = 0;
    for (const char *next = strrchr(path, '/') + 1; *next && size < NAME_MAX; next++) {
        name[size++] = *next;
        if (*next == '%' && next[1] && next[2]) {
            name[size - 1] = (char)strtol((char[]){next[1], next[2], '\0'}, NULL, 16);
            next += 2;
        }
    }
    list_user(context, (uas_string){name, size});
}

/* Lists the user called `only`, or all for NULL. */
static int show_users(cli_args *args, uas_space *space, const char *only)
{
    listing list = {.args = args};
    CLI_TRY(cli_read_roles(space, &args->arena, &list.roles, &list.role_count));
    file_path folder = path_join(folder_choose(args).text, PASSWORD_FOLDER);
    int code = CLI_OK;
    uas_json_begin_array(&list.json);
    if (only)
        list_user(&list, uas_str(only));
    else if (!folder_visit(folder.text, list_file, &list))
        code = file_fail("read", folder.text);
    uas_json_end_array(&list.json);
    if (args->json && code == CLI_OK)
        return cli_json_finish(&list.json);
    uas_encoder_free(&list.json.out);
    cli_table_print(&list.table);
    return code;
}

static int run_list(cli_args *args)
{
    uas_space *space = NULL;
    CLI_TRY(cli_attach(args, CLI_READ_ONLY, &space));
    return show_users(args, space, NULL);
}

CLI_COMMAND(user_list) = {
    .name = "user list",
    .operands = "SPACE",
    .summary = "List the users who have a password, and the Roles that name them",
    .options = CLI_OPTIONS(FOLDER_OPTION),
    .group = CLI_GROUP_ACCESS,
    .run = run_list,
};

/* Changing */

static int check_roles(cli_args *args, uas_space *space)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    int code = CLI_OK;
    uas_handle role = 0;
    for (size_t i = 0; code == CLI_OK && cli_nth_option(args, "role", i); i++)
        code = cli_check(uas_find_role(snapshot, uas_str(cli_nth_option(args, "role", i)), &role));
    uas_snapshot_end(snapshot);
    return code;
}

static int run_add(cli_args *args)
{
    account user = {0};
    CLI_TRY(open_account(args, CLI_READ_WRITE, false, &user));
    CLI_TRY(check_roles(args, user.space));
    CLI_TRY(store_password(&user, FILE_NEW_SECRET));
    for (size_t i = 0; cli_nth_option(args, "role", i); i++) {
        if (change_role(args, &user, uas_str(cli_nth_option(args, "role", i)), true) != CLI_OK) {
            unlink(user.path.text);
            return CLI_FAILED;
        }
    }
    return show_users(args, user.space, args->operands[1]);
}

CLI_COMMAND(user_add) = {
    .name = "user add",
    .operands = "SPACE NAME",
    .summary = "Add a user who logs in with a password",
    .details = "The password is asked for, or is the first line of standard input. Running servers "
               "know the user at once.",
    .examples = "uaspace user add plant joe --role Operator\n"
                "uaspace user add plant historian < password.txt",
    .options = CLI_OPTIONS({"role", "ROLE", "give the user this Role", CLI_REPEATED},
                           FOLDER_OPTION),
    .group = CLI_GROUP_ACCESS,
    .run = run_add,
};

static int run_password(cli_args *args)
{
    account user = {0};
    CLI_TRY(open_account(args, CLI_READ_ONLY, true, &user));
    CLI_TRY(store_password(&user, FILE_SECRET));
    return show_users(args, user.space, args->operands[1]);
}

CLI_COMMAND(user_password) = {
    .name = "user password",
    .operands = "SPACE NAME",
    .summary = "Change a user's password",
    .details = "The password is asked for, or is the first line of standard input. The user's open "
               "Sessions are closed.",
    .options = CLI_OPTIONS(FOLDER_OPTION),
    .group = CLI_GROUP_ACCESS,
    .run = run_password,
};

static int run_remove(cli_args *args)
{
    account user = {0};
    cli_role *roles = NULL;
    size_t count = 0;
    CLI_TRY(open_account(args, CLI_READ_WRITE, true, &user));
    CLI_TRY(cli_read_roles(user.space, &args->arena, &roles, &count));
    /* The Roles go first, so that a later namesake cannot come into them. */
    for (size_t i = 0; i < count; i++)
        if (cli_role_has(&roles[i].rules, rule_for(user.name)))
            CLI_TRY(change_role(args, &user, roles[i].name, false));
    if (unlink(user.path.text) != 0)
        return file_fail("remove", user.path.text);
    if (args->json)
        puts("[]");
    return CLI_OK;
}

CLI_COMMAND(user_remove) = {
    .name = "user remove",
    .operands = "SPACE NAME",
    .summary = "Remove a user, and the rules that give it Roles",
    .details = "The user's open Sessions are closed.",
    .options = CLI_OPTIONS(FOLDER_OPTION),
    .group = CLI_GROUP_ACCESS,
    .run = run_remove,
};
