/* Turns a NODE argument into a node of a scope, or into an error that says what was probably meant.
 * What the library resolves means the same here; a path may start at a type's name as well. */
#include <stdarg.h>
#include <stdlib.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/frame/frame.h"
#include "tools/frame/nodes/scope.h"
#include "tools/frame/show/show.h"

/* How many children are compared with a mistyped name, and for how many such names. */
enum {
    MAX_SUGGESTION_CANDIDATES = 20000,
    MAX_HINTS = 10
};

CLI_PRINTF(2, 3) static void explain(cli_scope *scope, const char *format, ...)
{
    enum {
        SIZE = 2048
    };
    char message[SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    scope->error = cli_format(&scope->arena, "%s", message);
}

#define refuse(scope, status, ...) (explain(scope, __VA_ARGS__), (status))

static uas_status refuse_as_library(cli_scope *scope, uas_status status)
{
    return refuse(scope, status, "%s", uas_last_error());
}

uas_path_step cli_scope_take_step(cli_scope *scope, const char **path)
{
    const char *next = *path;
    uas_path_step step = {.any_namespace = true};
    size_t digits = strspn(next, "0123456789");
    if (digits > 0 && digits <= 5 && next[digits] == ':' && strtoul(next, NULL, 10) <= UINT16_MAX) {
        step.name.namespace_index = (uint16_t)strtoul(next, NULL, 10);
        step.any_namespace = false;
        next += digits + 1;
    }
    size_t span = 0;
    while (next[span] && next[span] != '/')
        span += next[span] == '&' && next[span + 1] ? 2 : 1;

    char *name = cli_allocate(&scope->arena, span + 1, 1);
    for (size_t i = 0; i < span; i++) {
        i += next[i] == '&' && i + 1 < span;
        name[step.name.name.length++] = next[i];
    }
    step.name.name.data = name;
    *path = next + span + (next[span] == '/');
    return step;
}

static bool is_node_id(const char *text)
{
    static const char *const prefixes[] = {"i=", "s=", "g=", "b=", "ns=", "svr=", "svu="};
    const char *after_uri = strncmp(text, "nsu=", 4) == 0 ? strchr(text, ';') : NULL;
    if (after_uri)
        text = after_uri + 1;
    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
        if (strncmp(text, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    return false;
}

static uas_status resolve_id(cli_scope *scope, const char *text, const cli_node **node)
{
    uas_expanded_node_id id;
    uas_status status =
        uas_parse_expanded_node_id(scope->snapshot, uas_str(text), &scope->arena, &id);
    if (status != UAS_GOOD)
        return refuse_as_library(scope, status);
    if (id.server_index != 0)
        return refuse(scope, UAS_BAD_NODE_ID_UNKNOWN, "%s is on another server", text);
    if (id.namespace_uri.data &&
        !cli_scope_namespace(scope, id.namespace_uri, &id.id.namespace_index))
        return refuse(scope, UAS_BAD_NODE_ID_UNKNOWN,
                      "there is no node %s, for the space has no such namespace", text);
    *node = cli_scope_node(scope, &id.id);
    return *node ? UAS_GOOD : refuse(scope, UAS_BAD_NODE_ID_UNKNOWN, "there is no node %s", text);
}

/* A name as it must be typed in a path, with a word on why if that differs. */
static const char *suggest_step(cli_scope *scope, uas_string name)
{
    const char *plain = cli_format(&scope->arena, "%.*s", (int)name.length, name.data);
    if (!strpbrk(plain, "&/"))
        return cli_format(&scope->arena, "; did you mean %s?", plain);
    char *escaped = cli_allocate(&scope->arena, 2 * name.length + 1, 1), *end = escaped;
    for (const char *next = plain; *next; *end++ = *next++) {
        if (*next == '&' || *next == '/')
            *end++ = '&';
    }
    return cli_format(&scope->arena,
                      "; did you mean %s? A name in a path has && for & and &/ for /", escaped);
}

/* A hint costs a pass over all the candidates, so only the first few errors of a file get one. */
static bool takes_hint(cli_scope *scope)
{
    return !scope->is_quiet && scope->hint_count++ < MAX_HINTS;
}

/* `path` is what was typed from the step `typed` on. */
static const char *suggest_child(cli_scope *scope, const cli_node *parent, uas_string typed,
                                 const char *path)
{
    cli_suggestion suggestion = {.typed = typed};
    cli_browser children;
    cli_browser_start(&children, scope->snapshot, parent->handle,
                      cli_references(scope->snapshot, UAS_ID_HierarchicalReferences, UAS_FORWARD));
    const size_t length = strlen(path);
    const uas_reference *child = NULL;
    for (size_t i = 0; i < MAX_SUGGESTION_CANDIDATES && (child = cli_browser_next(&children));
         i++) {
        const uas_string name = child->browse_name.name;
        if (name.length && name.length <= length && memcmp(path, name.data, name.length) == 0 &&
            (name.length == length || path[name.length] == '/'))
            return suggest_step(scope, name);
        cli_consider(&suggestion, name);
    }
    return suggestion.best[0] ? suggest_step(scope, uas_str(suggestion.best)) : "";
}

/* Follows `rest`, which is the end of `text`, from `*node` on. */
static uas_status follow_path(cli_scope *scope, const char *text, const char *rest,
                              const cli_node **node)
{
    while (*rest) {
        int walked = rest - text > 1 ? (int)(rest - text) - 1 : 1;
        const char *from = rest;
        uas_path_step step = cli_scope_take_step(scope, &rest);
        const cli_node *child = cli_scope_child(scope, *node, &step);
        if (child == &cli_ambiguous)
            return refuse(scope, UAS_BAD_TOO_MANY_MATCHES,
                          "%.*s has several children \"%s\"; put a namespace index in front, as in "
                          "1:%s, or use a NodeId",
                          walked, text, step.name.name.data, step.name.name.data);
        if (!child)
            return refuse(scope, UAS_BAD_NO_MATCH, "%.*s has no child \"%s\"%s", walked, text,
                          cli_show_name(&scope->arena, step.name, 0),
                          step.any_namespace && takes_hint(scope)
                              ? suggest_child(scope, *node, step.name.name, from)
                              : "");
        *node = child;
    }
    return UAS_GOOD;
}

static uas_status resolve_path(cli_scope *scope, const char *text, const cli_node **node)
{
    *node = cli_scope_existing(scope, uas_standard_node(scope->snapshot, UAS_ID_RootFolder));
    uas_status status = *node ? follow_path(scope, text, text + 1, node)
                              : refuse_as_library(scope, UAS_BAD_NODE_ID_UNKNOWN);
    if (status != UAS_BAD_TOO_MANY_MATCHES || !(*node)->handle)
        return status;

    /* The library looks at the whole path, whose later steps may settle the matter. */
    uas_handle handle = 0;
    uas_status whole = uas_resolve_node(scope->snapshot, uas_str(text), &handle);
    if (whole == UAS_BAD_TOO_MANY_MATCHES)
        return refuse_as_library(scope, whole);
    *node = whole == UAS_GOOD ? cli_scope_existing(scope, handle) : NULL;
    return *node ? UAS_GOOD : status;
}

static const char *suggest_type(cli_scope *scope, uas_string typed, uint32_t node_classes)
{
    cli_suggestion suggestion = {.typed = typed};
    cli_node_set types = {0};
    cli_node_set_add_subtree(&types, scope->snapshot,
                             uas_standard_node(scope->snapshot, UAS_ID_TypesFolder));
    for (size_t i = 0; i < types.count; i++) {
        uas_node_info info;
        if (uas_read_node(scope->snapshot, types.nodes[i], &info) == UAS_GOOD &&
            (info.node_class & node_classes))
            cli_consider(&suggestion, info.browse_name.name);
    }
    cli_node_set_free(&types);
    return cli_format(&scope->arena, "%s", cli_did_you_mean(&suggestion, ""));
}

static uas_status unknown_name(cli_scope *scope, const char *text, uas_string name,
                               uint32_t node_classes)
{
    static const char *const starts[] = {"/", "/Objects/"};
    for (size_t i = 0; i < sizeof starts / sizeof *starts; i++) {
        uas_handle node = 0;
        const char *path = cli_format(&scope->arena, "%s%s", starts[i], text);
        if (uas_resolve_node(scope->snapshot, uas_str(path), &node) == UAS_GOOD)
            return refuse(scope, UAS_BAD_NO_MATCH, "there is no type \"%s\"; did you mean %s?",
                          text, path);
    }
    const char *hint = takes_hint(scope) ? suggest_type(scope, name, node_classes) : "";
    return refuse(scope, UAS_BAD_NO_MATCH, "there is no type \"%.*s\"%s", (int)name.length,
                  name.data,
                  *hint ? hint : "; other nodes go by NodeId or path, as i=85 or /Objects");
}

static uas_status resolve_name(cli_scope *scope, const char *text, uint32_t node_classes,
                               const cli_node **node)
{
    const char *rest = text;
    uas_path_step name = cli_scope_take_step(scope, &rest);
    uint32_t type_classes = node_classes & CLI_TYPE_CLASSES;
    if (*rest || !type_classes)
        type_classes = CLI_TYPE_CLASSES;

    *node = cli_scope_new_type(scope, &name);
    if (*node == &cli_ambiguous)
        return refuse(scope, UAS_BAD_TOO_MANY_MATCHES,
                      "several new types are called \"%s\"; use a NodeId", name.name.name.data);
    if (*node)
        return follow_path(scope, text, rest, node);

    uas_handle handle = 0;
    uas_status status = uas_resolve_type(scope->snapshot, uas_str(text), type_classes, &handle);
    if (status != UAS_GOOD && *rest && strncmp(text, "nsu=", 4) != 0)
        status = uas_resolve_type(scope->snapshot, (uas_string){text, (size_t)(rest - text) - 1},
                                  type_classes, &handle);
    else
        rest = "";
    if (status == UAS_BAD_NO_MATCH && type_classes != CLI_TYPE_CLASSES &&
        uas_resolve_type(scope->snapshot, uas_str(text), 0, &handle) == UAS_GOOD)
        status = UAS_GOOD; /* the caller will say that it is of the wrong NodeClass */
    if (status == UAS_BAD_TOO_MANY_MATCHES || status == UAS_BAD_NODE_CLASS_INVALID)
        return refuse_as_library(scope, status);
    *node = status == UAS_GOOD ? cli_scope_existing(scope, handle) : NULL;
    return *node ? follow_path(scope, text, rest, node)
                 : unknown_name(scope, text, name.name.name, type_classes);
}

static uas_status wrong_class(cli_scope *scope, const char *text, uint32_t found, uint32_t wanted)
{
    const char *list = "";
    for (uint32_t node_class = 1; node_class <= UAS_CLASS_VIEW; node_class <<= 1)
        if (wanted & node_class)
            list = cli_format(&scope->arena, "%s%s%s", list, *list ? " or " : "",
                              uas_node_class_name(node_class));
    return refuse(scope, UAS_BAD_NODE_CLASS_INVALID, "%s is of NodeClass %s, where %s is needed",
                  text, uas_node_class_name(found), list);
}

uas_status cli_scope_resolve(cli_scope *scope, const char *text, uint32_t node_classes,
                             const cli_node **node)
{
    uas_status status = UAS_GOOD;
    if ((strncmp(text, "ns=", 3) == 0 || strncmp(text, "nsu=", 4) == 0) && !strchr(text, ';'))
        return refuse(scope, UAS_BAD_NODE_ID_INVALID,
                      "\"%s\" is only the start of a NodeId; a shell ends a command at ';', so put "
                      "the whole NodeId in quotes",
                      text);
    if (text[0] == '/')
        status = resolve_path(scope, text, node);
    else if (is_node_id(text))
        status = resolve_id(scope, text, node);
    else
        status = resolve_name(scope, text, node_classes, node);
    if (status == UAS_GOOD && node_classes && !((*node)->node_class & node_classes))
        return wrong_class(scope, text, (*node)->node_class, node_classes);
    return status;
}

int cli_scope_find_old(cli_scope *whole, const char *text, uint32_t node_classes, uas_handle *node)
{
    cli_scope scope = {.snapshot = whole->snapshot, .hint_count = whole->hint_count};
    const cli_node *found = NULL;
    uas_status status = cli_scope_resolve(&scope, text, node_classes, &found);
    *node = status == UAS_GOOD ? found->handle : 0;
    int code = status == UAS_GOOD ? CLI_OK : cli_fail(status, "%s", scope.error);
    whole->hint_count = scope.hint_count;
    cli_scope_free(&scope);
    return code;
}

int cli_find_node_of(const uas_snapshot *snapshot, const char *text, uint32_t node_classes,
                     uas_handle *node)
{
    return cli_scope_find_old(&(cli_scope){.snapshot = snapshot}, text, node_classes, node);
}

int cli_find_node(const uas_snapshot *snapshot, const char *text, uas_handle *node)
{
    return cli_find_node_of(snapshot, text, 0, node);
}
