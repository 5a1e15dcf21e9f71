/* The folders that a list names, as a tree of those that the space has and those to be made. */
#include <uaspace/node_ids.h>

#include "engine/tags/import.h"

enum {
    LONGEST_NAME = 512 /* characters; Part 3, 8.3 */
};

uas_status check_name(uas_string name)
{
    size_t characters = 0;
    for (size_t i = 0; i < name.length; i++) {
        if ((uint8_t)name.data[i] < ' ' || name.data[i] == 0x7F)
            return fail(UAS_BAD_BROWSE_NAME_INVALID,
                        "\"%s\" has a line break or another control character", excerpt(name).text);
        characters += (name.data[i] & 0xC0) != 0x80;
    }
    if (!characters)
        return fail(UAS_BAD_BROWSE_NAME_INVALID, "the name is missing");
    return characters <= LONGEST_NAME ? UAS_GOOD
                                      : fail(UAS_BAD_BROWSE_NAME_INVALID,
                                             "a name has at most %d characters", LONGEST_NAME);
}

uas_status find_child(const import *job, const folder *parent, uas_string name, uas_handle *node)
{
    const uas_path_step step = {.name.name = name, .any_namespace = true};
    uas_handle found[2] = {0};
    size_t count = 0;
    if (parent->node && uas_translate(job->snapshot, parent->node, &step, 1, found, 2, &count))
        count = 0;
    *node = count == 1 ? found[0] : 0;
    return count < 2 ? UAS_GOOD
                     : fail(UAS_BAD_TOO_MANY_MATCHES, "%s has two children called \"%s\"",
                            id_text(&parent->id).text, excerpt(name).text);
}

static bool needs_escape_in_id(char c)
{
    return c == '.' || c == '&';
}

uas_status derive_id(import *job, const folder *parent, uas_string name, uas_node_id *id)
{
    size_t escapes = 0;
    for (size_t i = 0; i < name.length; i++)
        escapes += needs_escape_in_id(name.data[i]);
    if (escapes) {
        char *escaped = uas_arena_alloc(&job->arena, name.length + escapes);
        if (!escaped)
            return fail_no_memory();
        for (size_t i = 0, size = 0; i < name.length; i++) {
            if (needs_escape_in_id(name.data[i]))
                escaped[size++] = '&';
            escaped[size++] = name.data[i];
        }
        name = (uas_string){escaped, name.length + escapes};
    }
    if (!uas_node_id_is(&parent->id, UAS_ID_ObjectsFolder))
        return child_node_id(&job->arena, &parent->id, name, id);
    *id = (uas_node_id){1, UAS_KIND_STRING, {name}};
    return UAS_GOOD;
}

static uas_status take_from_space(import *job, folder *made, uas_handle node)
{
    made->node = node;
    made->id = scratch_id(&job->memory, uas_node_id_of(job->snapshot, node));
    *table_slot(&job->memory, &job->named, key_of(node, 0)) = made;
    return scratch_status(&job->memory);
}

/* Moves `*at` to its child of that name. */
static uas_status descend(import *job, folder **at, uas_string name, uint32_t row)
{
    folder *parent = *at;
    const table_key key = {(uintptr_t)parent, 0, name};
    if ((*at = table_get(&job->folders, key)))
        return UAS_GOOD;
    uas_handle node = 0;
    TRY(check_name(name));
    if (parent->depth == DEEPEST_FOLDER)
        return fail(UAS_BAD_OUT_OF_RANGE, "folders lie at most %d deep", DEEPEST_FOLDER);
    TRY(find_child(job, parent, name, &node));

    folder made = {parent, name, .row = row, .depth = parent->depth + 1};
    if (!(*at = scratch_copy(&job->memory, &made, sizeof made)))
        return fail_no_memory();
    if (node_class_of(job->snapshot, node) == UAS_CLASS_OBJECT) {
        TRY(take_from_space(job, *at, node));
    } else {
        TRY(derive_id(job, parent, name, &(*at)->id));
        PUSH(&job->memory, &job->new_folders, *at);
    }
    *table_slot(&job->memory, &job->folders, key) = *at;
    return scratch_status(&job->memory);
}

static bool is_special(char c)
{
    return c == '/' || c == '\\' || c == '&';
}

/* Takes a name and the slash after it. In a cell, where R&D is a name as it stands, '&' escapes
 * only a slash, a backslash or itself; in a browse path it escapes anything. */
static uas_string take_name(import *job, uas_string *path, bool is_cell)
{
    uas_string name = {path->data, 0};
    char *plain = NULL;
    size_t i = 0;
    for (; i < path->length && path->data[i] != '/' && (path->data[i] != '\\' || !is_cell); i++) {
        if (path->data[i] == '&' && i + 1 < path->length &&
            (!is_cell || is_special(path->data[i + 1]))) {
            if (!plain && (plain = scratch_copy(&job->memory, path->data, path->length)))
                name.data = plain;
            i++;
        }
        if (plain)
            plain[name.length] = path->data[i];
        name.length++;
    }
    *path = string_from(*path, i + (i < path->length));
    return is_cell ? string_trim(name) : name;
}

void print_folder_name(uas_encoder *out, uas_string name)
{
    for (size_t i = 0; i < name.length; i++) {
        const char c = name.data[i];
        if (is_special(c) && (c != '&' || i + 1 == name.length || is_special(name.data[i + 1])))
            uas_encode_byte(out, '&');
        uas_encode_byte(out, (uint8_t)c);
    }
}

uas_status read_folder(import *job, uas_string path, uint32_t row, folder **found)
{
    *found = job->top;
    if (uas_node_id_is(&job->top->id, UAS_ID_ObjectsFolder) && !take_prefix(&path, "/Objects/") &&
        uas_string_equal(path, uas_str("/Objects")))
        return UAS_GOOD;
    while (path.length) {
        const uas_string name = take_name(job, &path, true);
        if (name.length)
            TRY(descend(job, found, name, row));
    }
    return UAS_GOOD;
}

/* Finds the longest start of a path that leads to a node, and leaves the rest in `path`. */
static uas_status resolve_start(import *job, uas_string *path, uas_handle *node)
{
    const uas_string whole = *path;
    uas_status status = uas_resolve_node(job->snapshot, whole, node);
    if (status != UAS_BAD_NO_MATCH || !take_prefix(path, "/")) {
        path->length = 0;
        return status;
    }
    *node = 0;
    for (uas_string rest = *path; rest.length; *path = rest) {
        uas_handle next = 0;
        take_name(job, &rest, false);
        if (!rest.length ||
            uas_resolve_node(job->snapshot,
                             (uas_string){whole.data, whole.length - rest.length - 1}, &next))
            break;
        *node = next;
    }
    return *node ? UAS_GOOD
                 : fail(UAS_BAD_NO_MATCH, "%s is not below /Objects; did you mean /Objects%s?",
                        excerpt(whole).text, excerpt(whole).text);
}

uas_status find_top_folder(import *job)
{
    uas_string path = uas_str(job->options.at ? job->options.at : "/Objects");
    uas_handle node = 0;
    if (!uas_is_utf8(path))
        return fail(UAS_BAD_BROWSE_NAME_INVALID, "the path is not in UTF-8");
    TRY(resolve_start(job, &path, &node));
    if (node_class_of(job->snapshot, node) != UAS_CLASS_OBJECT)
        return fail(UAS_BAD_PARENT_NODE_ID_INVALID, "tags go into an Object, and \"%s\" is a %s",
                    excerpt(node_name(job->snapshot, node).name).text,
                    uas_node_class_name(node_class_of(job->snapshot, node)));
    if (!(job->top = scratch_alloc(&job->memory, sizeof *job->top)))
        return fail_no_memory();
    TRY(take_from_space(job, job->top, node));
    while (path.length) {
        const uas_string name = take_name(job, &path, false);
        if (name.length)
            TRY(descend(job, &job->top, name, 0));
    }
    return UAS_GOOD;
}
