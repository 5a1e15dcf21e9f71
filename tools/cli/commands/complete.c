/* Completion for bash. The script only hands the line to `uaspace complete`, which answers from the
 * table of commands and from the space itself, so browse paths and types complete too. */
#include <uaspace/node_ids.h>
#include <uaspace/nodeset.h>
#include <uaspace/text.h>

#include "tools/frame/frame.h"
#include "tools/frame/input.h"
#include "tools/frame/show/show.h"

enum {
    MOST_OFFERED = 2000
};

/* `complete` prints whole words, after a line that says whether file names would do as well. Bash
 * replaces only what follows the last ':' or '=', so the script cuts off what comes before. */
static const char script[] =
    "# bash completion for uaspace\n"
    "_uaspace() {\n"
    "    local line=${COMP_LINE:0:COMP_POINT} answer word kept\n"
    "    mapfile -t answer < <(command \"${1/#\\~/$HOME}\" complete -- \"$line\" 2>/dev/null)\n"
    "    COMPREPLY=()\n"
    "    kept=${line##* }\n"
    "    [[ $kept == *[:=]* && $kept != [\\\"\\']* ]] && kept=${kept%\"$2\"} || kept=\n"
    "    for word in \"${answer[@]:1}\"; do\n"
    "        word=${word#\"$kept\"}\n"
    "        [[ ${line:${#line}-${#2}-1:1} == [\\\"\\'] ]] || printf -v word %q \"$word\"\n"
    "        COMPREPLY+=(\"$word\")\n"
    "    done\n"
    "    if [[ ${answer[0]} == files ]]; then\n"
    "        compopt -o default 2>/dev/null\n"
    "    elif [[ ${COMPREPLY[0]} == */ ]]; then\n"
    "        compopt -o nospace 2>/dev/null\n"
    "    fi\n"
    "    return 0\n"
    "}\n"
    "complete -F _uaspace uaspace\n";

typedef struct completion {
    uas_arena *arena;
    const char *typed; /* of the word under the cursor */
    const char *space;
    const char *previous; /* the operand before it */
    size_t offered;
} completion;

/* A word that would have to be escaped for the terminal, or that could end a quotation, is not
 * offered. */
static void offer(completion *word, const char *candidate)
{
    if (strncmp(candidate, word->typed, strlen(word->typed)) != 0 ||
        strpbrk(candidate, "\"'`$\\!") || word->offered == MOST_OFFERED ||
        strcmp(candidate, cli_show_text(word->arena, uas_str(candidate))) != 0)
        return;
    puts(candidate);
    word->offered++;
}

static void offer_string(completion *word, uas_string candidate)
{
    offer(word, cli_format(word->arena, "%.*s", (int)candidate.length, candidate.data));
}

static void offer_space(void *word, const char *name)
{
    offer(word, name);
}

static void offer_model(void *word, const uas_nodeset_info *model)
{
    if (*model->name)
        offer(word, model->name);
}

static void offer_commands(completion *word, const char *family)
{
    uas_string previous = {0};
    for (const cli_command *const *next = cli_commands(); *next; next++) {
        const char *name = family ? cli_family_member(*next, family) : (*next)->name;
        if (!name || (*next)->group == CLI_GROUP_HIDDEN)
            continue;
        uas_string first = {name, strcspn(name, " ")};
        if (!uas_string_equal(first, previous))
            offer_string(word, first);
        previous = first;
    }
}

static void offer_options(completion *word, const cli_option *option)
{
    for (; option && option->name; option++)
        offer(word, cli_format(word->arena, "--%s", option->name));
}

static void offer_children(completion *word, const uas_snapshot *snapshot)
{
    const char *slash = strrchr(word->typed, '/');
    int stem = slash ? (int)(slash - word->typed) : 0;
    uas_handle parent = uas_standard_node(snapshot, UAS_ID_RootFolder);
    if (stem > 0 &&
        cli_find_node(snapshot, cli_format(word->arena, "%.*s", stem, word->typed), &parent))
        return;
    uas_browse_options down = cli_references(snapshot, UAS_ID_HierarchicalReferences, UAS_FORWARD);
    uas_string typed = uas_str(slash ? slash + 1 : "");
    uas_encoder step = {0};
    cli_browser children;
    cli_browser_start(&children, snapshot, parent, down);
    for (const uas_reference *child;
         word->offered < MOST_OFFERED && (child = cli_browser_next(&children));) {
        uas_encoder_rewind(&step, 0);
        uas_print_path_step(&step, &child->browse_name, strchr(typed.data, ':') != NULL);
        if (!child->target || strncmp(uas_encoder_text(&step), typed.data, typed.length) != 0)
            continue;
        cli_browser below;
        cli_browser_start(&below, snapshot, child->target, down);
        offer(word, cli_format(word->arena, "%.*s/%s%s", stem, word->typed, uas_encoder_text(&step),
                               cli_browser_next(&below) ? "/" : ""));
    }
    uas_encoder_free(&step);
}

static void offer_names_below(completion *word, const uas_snapshot *snapshot, uint32_t top,
                              uint32_t node_classes)
{
    cli_node_set nodes = {0};
    cli_node_set_add_subtree(&nodes, snapshot, uas_standard_node(snapshot, top));
    for (size_t i = 1; i < nodes.count; i++) {
        uas_node_info info;
        if (uas_read_node(snapshot, nodes.nodes[i], &info) == UAS_GOOD &&
            (info.node_class & node_classes))
            offer_string(word, info.browse_name.name);
    }
    cli_node_set_free(&nodes);
}

static void offer_methods(completion *word, const uas_snapshot *snapshot)
{
    uas_handle object = 0;
    if (cli_find_node(snapshot, word->previous, &object) != CLI_OK)
        return;
    uas_browse_options methods = cli_references(snapshot, UAS_ID_HasComponent, UAS_FORWARD);
    methods.node_classes = UAS_CLASS_METHOD;
    cli_browser browser;
    cli_browser_start(&browser, snapshot, object, methods);
    for (const uas_reference *method; (method = cli_browser_next(&browser));)
        offer_string(word, method->browse_name.name);
}

static bool is_one_of(const char *kind, const char *kinds)
{
    const char *found = *kind ? strstr(kinds, kind) : NULL;
    while (found && (found[-1] != ' ' || found[strlen(kind)] != ' '))
        found = strstr(found + 1, kind);
    return found != NULL;
}

static void offer_from_space(completion *word, const uas_snapshot *snapshot, const char *kind)
{
    bool is_type = is_one_of(kind, " TYPE SUPERTYPE REFERENCETYPE ");
    bool is_node =
        is_one_of(kind, " NODE PARENT SOURCE TARGET OBJECT NOTIFIER VIEW DEVICE NETWORK ");
    if ((is_node && !*word->typed) || ((is_node || is_type) && strchr(word->typed, '/')))
        offer_children(word, snapshot);
    else if (is_type || is_node)
        offer_names_below(word, snapshot, UAS_ID_TypesFolder,
                          kind[0] == 'R' ? UAS_CLASS_REFERENCE_TYPE : CLI_TYPE_CLASSES);
    else if (strcmp(kind, "METHOD") == 0)
        offer_methods(word, snapshot);
    else if (strcmp(kind, "ROLE") == 0 || strcmp(kind, "ROLE=PERMISSIONS") == 0)
        offer_names_below(word, snapshot, UAS_ID_Server_ServerCapabilities_RoleSet,
                          UAS_CLASS_OBJECT);
    for (uint32_t i = 0; strcmp(kind, "URI") == 0 && i < uas_namespaces(snapshot).count; i++)
        offer_string(word, uas_namespace_uri(snapshot, (uint16_t)i));
}

/* `kind` is how the command's declaration calls the word: "NODE", "text|markdown", ... */
static void offer_values(completion *word, const char *kind)
{
    puts(strstr(kind, "FILE") || strstr(kind, "DIR") ? "files" : "words");
    if (strcmp(kind, "SPACE") == 0)
        uas_list(offer_space, word);
    if (strstr(kind, "MODEL") && *word->typed)
        uas_installed_nodesets(NULL, offer_model, word);
    if (strcmp(kind, "DIRECTION") == 0)
        kind = "to|from";
    if (strcmp(kind, "COMMAND") == 0)
        offer_commands(word, NULL);
    for (uint32_t id = 0; strcmp(kind, "ATTRIBUTE") == 0 && id < CLI_ATTRIBUTE_IDS; id++)
        if (uas_attribute_by_id(id))
            offer(word, uas_attribute_by_id(id)->name);
    for (uint32_t bit = 1; strcmp(kind, "NODECLASS") == 0 && bit <= UAS_CLASS_VIEW; bit <<= 1)
        offer(word, uas_node_class_name(bit));
    for (const char *choice = kind; *choice >= 'a' && strchr(kind, '|');) {
        size_t length = strcspn(choice, "|");
        offer_string(word, (uas_string){choice, length});
        choice += length + (choice[length] == '|');
    }

    uas_attach_options options = {.struct_size = sizeof options, .read_only = true};
    uas_space *space = NULL;
    uas_snapshot *snapshot = NULL;
    if (word->space && uas_attach(word->space, &options, &space) == UAS_GOOD &&
        uas_snapshot_begin(space, &snapshot) == UAS_GOOD)
        offer_from_space(word, snapshot, kind);
    uas_detach(space);
}

/* `words` are those between the command's name and the one under the cursor. */
static void complete_arguments(completion *word, const cli_command *command,
                               const char *const *words, size_t count)
{
    const cli_option *open = NULL; /* that still lacks its value */
    size_t operands = 0;
    for (size_t i = 0; i < count; i++) {
        if (open)
            open = NULL;
        else if (strncmp(words[i], "--", 2) == 0)
            open = cli_find_option(command, uas_str(words[i] + 2));
        else if (operands++ == 0)
            word->space = words[i];
        else
            word->previous = words[i];
        open = open && open->value ? open : NULL;
    }
    if (open) {
        offer_values(word, strcmp(open->name, "attribute") == 0 ? "ATTRIBUTE" : open->value);
        return;
    }
    uas_string operand = cli_operand_name(command, operands);
    if (operand.data && word->typed[0] != '-') {
        offer_values(word, cli_format(word->arena, "%.*s", (int)operand.length, operand.data));
        return;
    }
    puts("words");
    offer_options(word, command->options);
    offer_options(word, cli_common_options);
}

static int run_complete(cli_args *args)
{
    const char *text = args->operands[0];
    cli_words line = cli_split_line(&text, &args->arena);
    completion word = {.arena = &args->arena, .typed = "", .previous = ""};
    if (line.ends_in_word)
        word.typed = line.words[--line.count];
    if (line.count == 0)
        return CLI_OK;

    const char *const *words = line.words + 1;
    size_t count = line.count - 1;
    size_t used = 0;
    const cli_command *command = cli_find_command(words, count, &used);
    if (command) {
        complete_arguments(&word, command, words + used, count - used);
    } else if (count <= 1) {
        puts("words");
        offer_commands(&word, count ? words[0] : NULL);
    }
    return CLI_OK;
}

CLI_COMMAND(complete) = {
    .name = "complete",
    .operands = "LINE",
    .summary = "Print the words that could end a command line",
    .group = CLI_GROUP_HIDDEN,
    .run = run_complete,
};

static int run_generate_bash(cli_args *args)
{
    (void)args;
    fputs(script, stdout);
    return CLI_OK;
}

CLI_COMMAND(generate_bash) = {
    .name = "generate bash",
    .summary = "Print the completion script for bash",
    .group = CLI_GROUP_HIDDEN,
    .run = run_generate_bash,
};
