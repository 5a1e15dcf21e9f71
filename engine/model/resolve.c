/* Finding the node that a person means: by NodeId, by browse path, or a type by its name. Where
 * several would do, none is picked, and the message says how to tell them apart. */
#include <uaspace/node_ids.h>

#include "engine/model/type_names.h"
#include "engine/store/query.h"
#include "engine/types/lexical.h"

enum {
    MAX_CHOICES = 4
};

typedef struct matches {
    uas_handle nodes[MAX_CHOICES];
    size_t count;
} matches;

static uas_status pick_one(const uas_snapshot *snapshot, uas_string text, const matches *found,
                           uas_handle *node)
{
    if (found->count == 1) {
        *node = found->nodes[0];
        return UAS_GOOD;
    }
    char buffer[2 * MAX_CHOICES * (sizeof(short_text) + 16)];
    uas_encoder choices = uas_encoder_over(buffer, sizeof buffer);
    for (size_t i = 0; i < found->count; i++) {
        uas_qualified_name name = node_name(snapshot, found->nodes[i]);
        uas_node_id id = uas_node_id_of(snapshot, found->nodes[i]);
        uas_print(&choices, "%s%u:%s (%s)", i ? ", " : "", name.namespace_index,
                  excerpt(name.name).text, id_text(&id).text);
    }
    return fail(UAS_BAD_TOO_MANY_MATCHES,
                "\"%s\" is ambiguous; put a namespace index before a name, or give the NodeId: %s",
                excerpt(text).text, uas_encoder_text(&choices));
}

/* Takes one step, up to and with the next slash that is not escaped. */
static uas_status take_step(uas_string path, uas_string *rest, uas_arena *arena,
                            uas_path_step *step)
{
    uas_string after_index = *rest;
    uint32_t index = 0;
    bool has_index =
        take_number(&after_index, UINT16_MAX, &index) && take_prefix(&after_index, ":");
    if (has_index)
        *rest = after_index;
    size_t end = 0;
    while (end < rest->length && rest->data[end] != '/')
        end += rest->data[end] == '&' ? 2 : 1;
    if (end == 0 || end > rest->length)
        return fail(UAS_BAD_NODE_ID_INVALID, "the path \"%s\" has %s", excerpt(path).text,
                    end ? "an & that escapes nothing; write && for one" : "a step without a name");
    char *name = uas_arena_alloc(arena, end);
    if (!name)
        return fail_no_memory();
    size_t length = 0;
    for (size_t at = 0; at < end; at++) {
        at += rest->data[at] == '&';
        name[length++] = rest->data[at];
    }
    *rest = string_from(*rest, end);
    take_prefix(rest, "/");
    *step = (uas_path_step){.name = {(uint16_t)(has_index ? index : 0), {name, length}},
                            .any_namespace = !has_index};
    return UAS_GOOD;
}

void uas_print_path_step(uas_encoder *out, const uas_qualified_name *name, bool with_index)
{
    uas_string after_digits = name->name;
    size_t digits = take_digits(&after_digits).length;
    if (with_index)
        uas_print(out, "%u:", name->namespace_index);
    for (size_t i = 0; i < name->name.length; i++) {
        char c = name->name.data[i];
        if (c == '/' || c == '&' || (c == ':' && i == digits && digits > 0))
            print_text(out, "&");
        uas_encode_byte(out, (uint8_t)c);
    }
}

/* Names the first step that leads nowhere. */
static uas_status explain_no_match(const uas_snapshot *snapshot, uas_handle root,
                                   const uas_path_step *steps, size_t count)
{
    uas_encoder good = {0}, bad = {0};
    size_t at = 0, found;
    uas_handle ignored;
    for (; at + 1 < count; at++) {
        if (uas_translate(snapshot, root, steps, at + 1, &ignored, 1, &found) != UAS_GOOD)
            break;
        print_text(&good, "/");
        uas_print_path_step(&good, &steps[at].name, !steps[at].any_namespace);
    }
    uas_print_path_step(&bad, &steps[at].name, !steps[at].any_namespace);
    error_set("%s has no child \"%s\"", at ? uas_encoder_text(&good) : "the Root",
              uas_encoder_text(&bad));
    uas_encoder_free(&good);
    uas_encoder_free(&bad);
    return UAS_BAD_NO_MATCH;
}

static uas_status resolve_path(const uas_snapshot *snapshot, uas_string path, uas_arena *arena,
                               uas_handle *node)
{
    uas_path_step steps[UAS_MAX_PATH_STEPS];
    size_t count = 0;
    for (uas_string rest = string_from(path, 1); rest.length; count++) {
        if (count == UAS_MAX_PATH_STEPS)
            return fail(UAS_BAD_QUERY_TOO_COMPLEX, "a path has at most %d steps",
                        UAS_MAX_PATH_STEPS);
        TRY(take_step(path, &rest, arena, &steps[count]));
    }
    const uas_node_id root_id = uas_numeric_id(0, UAS_ID_RootFolder);
    matches found = {.count = 1};
    TRY(uas_find(snapshot, &root_id, &found.nodes[0]));
    if (count > 0) {
        uas_handle root = found.nodes[0];
        uas_status status =
            uas_translate(snapshot, root, steps, count, found.nodes, MAX_CHOICES, &found.count);
        TRY(status == UAS_BAD_NO_MATCH ? explain_no_match(snapshot, root, steps, count) : status);
    }
    return pick_one(snapshot, path, &found, node);
}

static const char *class_phrase(uint32_t node_classes)
{
    return node_classes & (node_classes - 1) ? "suitable type" : uas_node_class_name(node_classes);
}

static uas_status resolve_name(const uas_snapshot *snapshot, uas_string text, uint32_t node_classes,
                               uas_arena *arena, uas_handle *type)
{
    uas_path_step wanted = {0};
    TRY(uas_parse_qualified_name(snapshot, text, 0, arena, &wanted.name));
    wanted.any_namespace = wanted.name.name.length == text.length;
    matches found = {0};
    TRY(types_named(snapshot, &wanted, node_classes, found.nodes, MAX_CHOICES, &found.count));
    if (found.count == 0)
        return fail(UAS_BAD_NO_MATCH, "no %s is named \"%s\"; check the name, or load its model",
                    class_phrase(node_classes), excerpt(text).text);
    return pick_one(snapshot, text, &found, type);
}

static bool looks_like_id(uas_string text)
{
    uas_string uri;
    if (take_prefix(&text, "nsu=") && !take_until(&text, ';', &uri))
        return true;
    return take_prefix(&text, "ns=") || take_prefix(&text, "i=") || take_prefix(&text, "s=") ||
           take_prefix(&text, "g=") || take_prefix(&text, "b=") || take_prefix(&text, "svr=0;");
}

/* A bare name is looked for among `type_classes`, if there are any. */
static uas_status resolve_in(const uas_snapshot *snapshot, uas_string text, uint32_t type_classes,
                             uas_arena *arena, uas_handle *node)
{
    if (text.length > 0 && text.data[0] == '/')
        return resolve_path(snapshot, text, arena, node);
    if (looks_like_id(text)) {
        uas_node_id id;
        take_prefix(&text, "svr=0;");
        TRY(uas_parse_node_id(snapshot, text, arena, &id));
        return uas_find(snapshot, &id, node);
    }
    if (type_classes)
        return resolve_name(snapshot, text, type_classes, arena, node);
    return fail(
        UAS_BAD_NODE_ID_INVALID,
        "\"%s\" is neither a NodeId, such as ns=2;s=Pump, nor a path, such as /Objects/Pump",
        excerpt(text).text);
}

static uas_status resolve(const uas_snapshot *snapshot, uas_string text, uint32_t type_classes,
                          uas_handle *node)
{
    char buffer[512];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    *node = 0;
    uas_status status = resolve_in(snapshot, text, type_classes, &arena, node);
    uas_arena_free(&arena);
    return status;
}

uas_status uas_resolve_node(const uas_snapshot *snapshot, uas_string text, uas_handle *node)
{
    return resolve(snapshot, text, 0, node);
}

uas_status uas_resolve_type(const uas_snapshot *snapshot, uas_string text, uint32_t node_classes,
                            uas_handle *type)
{
    node_classes = node_classes ? node_classes : TYPE_CLASSES;
    TRY(resolve(snapshot, text, node_classes & TYPE_CLASSES, type));
    uint32_t node_class = node_class_of(snapshot, *type);
    if (node_class & node_classes)
        return UAS_GOOD;
    *type = 0;
    return fail(UAS_BAD_NODE_CLASS_INVALID, "\"%s\" is of NodeClass %s, and so no %s",
                excerpt(text).text, uas_node_class_name(node_class), class_phrase(node_classes));
}
