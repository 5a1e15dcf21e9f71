/* The nodes of a namespace's type dictionary (Part 3 before 1.04, 5.8.4): a Variable below OPC
 * Binary, and in it a description for each structure that no other dictionary describes.
 *
 * They are derived from the DataTypes, by comparing and committing until nothing differs. So of
 * several processes that define types at once, the last leaves the dictionary whole. */
#include "tools/cli/dictionary/dictionary.h"

#include <inttypes.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <uaspace/node_ids.h>

#include "tools/cli/dictionary/schema.h"
#include "tools/frame/show/show.h"

#define DICTIONARY_ID "OPCBinary.TypeDictionary"

enum {
    MAX_ROUNDS = 100
};

/* One round of comparing. */
typedef struct update {
    const uas_snapshot *snapshot;
    uas_batch *batch;
    uas_arena arena;
    uas_status status;     /* the first failure */
    uas_node_id id;        /* of the dictionary */
    uas_handle dictionary; /* 0 if there is none yet */
    schema types;
} update;

static void note(update *work, uas_status status)
{
    if (work->status == UAS_GOOD)
        work->status = status;
}

/* Looking */

static cli_browser neighbours_of(const uas_snapshot *snapshot, uas_handle node,
                                 uint32_t reference_type, uas_direction direction)
{
    cli_browser walk;
    cli_browser_start(&walk, snapshot, node, cli_references(snapshot, reference_type, direction));
    return walk;
}

static uas_handle first_neighbour(const uas_snapshot *snapshot, uas_handle node,
                                  uint32_t reference_type, uas_direction direction)
{
    cli_browser walk = neighbours_of(snapshot, node, reference_type, direction);
    const uas_reference *first = cli_browser_next(&walk);
    return first ? first->target : 0;
}

static cli_browser all_dictionaries(const uas_snapshot *snapshot)
{
    return neighbours_of(snapshot, uas_standard_node(snapshot, UAS_ID_OPCBinarySchema_TypeSystem),
                         UAS_ID_HasComponent, UAS_FORWARD);
}

static uas_handle binary_encoding_of(const uas_snapshot *snapshot, uas_handle type)
{
    cli_browser walk = neighbours_of(snapshot, type, UAS_ID_HasEncoding, UAS_FORWARD);
    for (const uas_reference *next; (next = cli_browser_next(&walk));)
        if (uas_string_equal(next->browse_name.name, uas_str("Default Binary")))
            return next->target;
    return 0;
}

/* The Default Binary encoding of a structure that is this dictionary's to describe, or 0. */
static uas_handle encoding_to_describe(const update *work, uas_handle type)
{
    const uas_snapshot *snapshot = work->snapshot;
    if (uas_node_id_of(snapshot, type).namespace_index != work->id.namespace_index ||
        cli_attribute_of(snapshot, type, UAS_ATTR_IS_ABSTRACT).as.boolean)
        return 0;
    uas_handle encoding = binary_encoding_of(snapshot, type);
    uas_handle description =
        first_neighbour(snapshot, encoding, UAS_ID_HasDescription, UAS_FORWARD);
    bool is_ours = work->dictionary && first_neighbour(snapshot, description, UAS_ID_HasComponent,
                                                       UAS_INVERSE) == work->dictionary;
    return !description || is_ours ? encoding : 0;
}

/* Walks the subtypes of Structure, level by level. */
static void gather_structures(update *work)
{
    cli_node_set types = {0};
    cli_node_set_add(&types, uas_standard_node(work->snapshot, UAS_ID_Structure));
    for (size_t i = 0; i < types.count; i++) {
        const uas_handle type = types.nodes[i];
        if (encoding_to_describe(work, type))
            schema_add(&work->types, type);
        cli_browser walk = neighbours_of(work->snapshot, type, UAS_ID_HasSubtype, UAS_FORWARD);
        for (const uas_reference *next; (next = cli_browser_next(&walk));) {
            /* A loaded model may give a type two supertypes, of which one counts. */
            uas_node_info info;
            if (uas_read_node(work->snapshot, next->target, &info) == UAS_GOOD &&
                info.supertype == type)
                cli_node_set_add(&types, next->target);
        }
    }
    cli_node_set_free(&types);
}

/* Clients tell dictionaries apart by this, and a loaded model's own has the namespace's URI. */
static uas_string target_namespace(update *work)
{
    uas_string uri = uas_namespace_uri(work->snapshot, work->id.namespace_index);
    cli_browser walk = all_dictionaries(work->snapshot);
    for (const uas_reference *next; (next = cli_browser_next(&walk));)
        if (next->target != work->dictionary &&
            next->target_id.id.namespace_index == work->id.namespace_index)
            return uas_str(cli_format(&work->arena, "%.*s#Defined", (int)uri.length, uri.data));
    return uri;
}

/* Changing */

/* Adds a read-only Variable, or else sets its value if that differs. */
static void put_variable(update *work, uas_new_node node)
{
    static const uas_attribute_value read_only = {UAS_ATTR_ACCESS_LEVEL,
                                                  {UAS_TYPE_BYTE, .as.byte = UAS_ACCESS_READ}};
    uas_data_value stored;
    if (uas_read(work->snapshot, &node.id, &stored) == UAS_BAD_NODE_ID_UNKNOWN) {
        node.struct_size = sizeof node;
        node.node_class = UAS_CLASS_VARIABLE;
        node.data_type = uas_numeric_id(0, node.value.type);
        node.attributes = &read_only;
        node.attribute_count = 1;
        note(work, uas_batch_add_node(work->batch, &node));
    } else if (!uas_variant_equal(&stored.value, &node.value)) {
        note(work,
             uas_batch_set_value(work->batch, &node.id, &(uas_data_value){.value = node.value}));
    }
}

static void put_property(update *work, const char *name, uas_string text)
{
    const char *id = cli_format(&work->arena, DICTIONARY_ID ".%s", name);
    put_variable(work, (uas_new_node){.id = uas_string_id(work->id.namespace_index, id),
                                      .browse_name = uas_name(0, name),
                                      .parent = work->id,
                                      .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
                                      .value = uas_bytes(UAS_TYPE_STRING, text)});
}

static void put_dictionary(update *work, uas_string uri, uas_string text)
{
    put_variable(work,
                 (uas_new_node){.id = work->id,
                                .browse_name = uas_name(work->id.namespace_index, "TypeDictionary"),
                                .parent = uas_numeric_id(0, UAS_ID_OPCBinarySchema_TypeSystem),
                                .type_definition = uas_numeric_id(0, UAS_ID_DataTypeDictionaryType),
                                .value = uas_bytes(UAS_TYPE_BYTE_STRING, text)});
    put_property(work, "NamespaceUri", uri);
    uint64_t version = XXH3_64bits(text.data, text.length);
    put_property(work, "DataTypeVersion",
                 uas_str(cli_format(&work->arena, "%016" PRIx64, version)));
}

/* One whose NodeId a stale description still has is added in the next round. */
static void add_description(update *work, const schema_type *type, uas_handle encoding)
{
    uint16_t home = work->id.namespace_index;
    uas_node_id id = uas_string_id(home, cli_format(&work->arena, DICTIONARY_ID ":%s", type->name));
    uas_handle existing = 0;
    if (uas_find(work->snapshot, &id, &existing) == UAS_GOOD)
        return;
    put_variable(
        work, (uas_new_node){.id = id,
                             .browse_name = uas_name(home, type->name),
                             .parent = work->id,
                             .type_definition = uas_numeric_id(0, UAS_ID_DataTypeDescriptionType),
                             .value = uas_bytes(UAS_TYPE_STRING, uas_str(type->name))});
    uas_node_id source = uas_node_id_of(work->snapshot, encoding);
    uas_node_id reference_type = uas_numeric_id(0, UAS_ID_HasDescription);
    note(work, uas_batch_add_reference(work->batch, &source, &reference_type, &id));
}

static void delete_stale_descriptions(update *work)
{
    const uas_snapshot *snapshot = work->snapshot;
    cli_browser walk = neighbours_of(snapshot, work->dictionary, UAS_ID_HasComponent, UAS_FORWARD);
    for (const uas_reference *next; (next = cli_browser_next(&walk));) {
        uas_handle encoding =
            first_neighbour(snapshot, next->target, UAS_ID_HasDescription, UAS_INVERSE);
        uas_handle node = first_neighbour(snapshot, encoding, UAS_ID_HasEncoding, UAS_INVERSE);
        const schema_type *type = node && encoding_to_describe(work, node) == encoding
                                      ? schema_add(&work->types, node)
                                      : NULL;
        if (!type || type->obstacle ||
            !uas_string_equal(next->browse_name.name, uas_str(type->name)))
            note(work, uas_batch_delete_node(work->batch, &next->target_id.id));
    }
}

/* Fills the batch with what differs, and gives how many structures are described. */
static size_t compare(update *work)
{
    uas_encoder text = {0};
    uas_string uri = target_namespace(work);
    gather_structures(work);
    schema_write(&work->types, uri, &text);
    note(work, text.status);

    size_t count = 0;
    for (const schema_type *type = work->types.first; type; type = type->next) {
        uas_handle encoding = type->obstacle ? 0 : encoding_to_describe(work, type->node);
        if (!encoding)
            continue;
        if (count++ == 0)
            put_dictionary(work, uri, (uas_string){(const char *)text.data, text.size});
        add_description(work, type, encoding);
    }
    if (count > 0)
        delete_stale_descriptions(work);
    else if (work->dictionary)
        note(work, uas_batch_delete_node(work->batch, &work->id));
    uas_encoder_free(&text);
    return count;
}

/* Of the types that `lines` added, or of all if that is NULL. */
static void warn_of_obstacles(update *work, const cli_line *lines)
{
    for (const schema_type *type = work->types.first; type; type = type->next) {
        if (!type->obstacle)
            continue;
        uas_node_id id = uas_node_id_of(work->snapshot, type->node);
        const cli_line *line = lines;
        while (line && !uas_node_id_equal(&line->added, &id))
            line = line->next;
        if (line || !lines)
            cli_warn("%s is left out of the type dictionary, as %s; clients from before OPC UA "
                     "1.04 cannot decode it",
                     type->name, type->obstacle);
    }
}

static uas_status stage_round(uas_space *space, uas_batch *batch, uint16_t index,
                              const cli_line *lines, size_t *count)
{
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_snapshot_begin(space, &snapshot);
    if (status != UAS_GOOD)
        return status;
    update work = {.snapshot = snapshot, .batch = batch, .id = uas_string_id(index, DICTIONARY_ID)};
    work.types = (schema){.snapshot = snapshot, .arena = &work.arena};
    if (uas_find(snapshot, &work.id, &work.dictionary) != UAS_GOOD)
        work.dictionary = 0;
    uas_batch_clear(batch);
    *count = compare(&work);
    if (uas_batch_size(batch) == 0)
        warn_of_obstacles(&work, lines);
    schema_free(&work.types);
    uas_arena_free(&work.arena);
    uas_snapshot_end(snapshot);
    return work.status;
}

/* Whether a commit may have failed only because another process came first. */
static bool is_race(uas_status status)
{
    return status == UAS_BAD_NODE_ID_EXISTS || status == UAS_BAD_NODE_ID_UNKNOWN ||
           status == UAS_BAD_SOURCE_NODE_ID_INVALID || status == UAS_BAD_PARENT_NODE_ID_INVALID ||
           status == UAS_BAD_BROWSE_NAME_DUPLICATED;
}

static uas_status update_dictionary(uas_space *space, uint16_t index, const cli_line *lines,
                                    size_t *count)
{
    uas_batch *batch = NULL;
    uas_status status = uas_batch_new(space, &batch);
    for (int round = 0; round < MAX_ROUNDS && (status == UAS_GOOD || is_race(status)); round++) {
        status = stage_round(space, batch, index, lines, count);
        if (status != UAS_GOOD || uas_batch_size(batch) == 0)
            break;
        status = uas_batch_commit(batch, NULL);
    }
    uas_batch_free(batch);
    return status;
}

/* After other commands */

static bool may_change_data_types(const cli_line *lines)
{
    static const char *const verbs[] = {"define", "delete", "set"};
    for (const cli_line *line = lines; line; line = line->next)
        for (size_t i = 0; i < sizeof verbs / sizeof *verbs; i++)
            if (strcmp(line->command->name, verbs[i]) == 0)
                return true;
    return false;
}

static void mark_namespaces(const uas_snapshot *snapshot, const cli_line *lines, bool *is_due)
{
    cli_browser walk = all_dictionaries(snapshot);
    for (const uas_reference *next; (next = cli_browser_next(&walk));) {
        uas_node_id own = uas_string_id(next->target_id.id.namespace_index, DICTIONARY_ID);
        is_due[own.namespace_index] |= uas_node_id_equal(&next->target_id.id, &own);
    }
    uas_handle structure = uas_standard_node(snapshot, UAS_ID_Structure);
    for (const cli_line *line = lines; line; line = line->next) {
        uas_handle node = 0;
        is_due[line->added.namespace_index] |=
            uas_find(snapshot, &line->added, &node) == UAS_GOOD &&
            uas_is_subtype(snapshot, node, structure);
    }
}

static void renew(uas_space *space, const cli_line *lines)
{
    uas_snapshot *snapshot = NULL;
    if (uas_snapshot_begin(space, &snapshot) != UAS_GOOD)
        return;
    uas_arena arena = {0};
    size_t namespace_count = uas_namespaces(snapshot).count;
    bool *is_due = cli_allocate(&arena, UINT16_MAX + 1, sizeof *is_due);
    mark_namespaces(snapshot, lines, is_due);
    uas_snapshot_end(snapshot);
    for (size_t index = 1, count = 0; index < namespace_count; index++)
        if (is_due[index] && update_dictionary(space, (uint16_t)index, lines, &count) != UAS_GOOD)
            cli_warn("the type dictionary of namespace %zu is out of date (%s); \"uaspace "
                     "dictionary\" renews it",
                     index, uas_last_error());
    uas_arena_free(&arena);
}

void cli_dictionaries_follow(uas_space *space, const cli_line *lines)
{
    if (may_change_data_types(lines))
        renew(space, lines);
}

void cli_dictionaries_renew(uas_space *space)
{
    renew(space, NULL);
}

/* The command */

static int run_dictionary(cli_args *args)
{
    uas_space *space = NULL;
    uas_snapshot *snapshot = NULL;
    uint16_t index = 1;
    size_t count = 0;
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    int code = cli_find_namespace(snapshot, cli_text_option(args, "namespace", "1"), &index);
    uas_snapshot_end(snapshot);
    CLI_TRY(code);
    if (index == 0)
        return cli_usage_error(args, "namespace 0 has the standard's own dictionary");
    CLI_TRY(cli_check(update_dictionary(space, index, NULL, &count)));

    const uas_node_id id = uas_string_id(index, DICTIONARY_ID);
    if (args->json) {
        uas_json json = {0};
        uas_json_begin_object(&json);
        if (count > 0)
            uas_json_node_id(uas_json_key(&json, "NodeId"), &id);
        uas_json_uint(uas_json_key(&json, "Structures"), count);
        uas_json_end_object(&json);
        return cli_json_finish(&json);
    }
    if (count == 0)
        printf("Namespace %u has no structure to describe.\n", index);
    else
        printf("%s describes %zu structure%s.\n", cli_show_id(&args->arena, &id), count,
               count == 1 ? "" : "s");
    return CLI_OK;
}

CLI_COMMAND(dictionary) = {
    .name = "dictionary",
    .operands = "SPACE",
    .summary = "Make or renew the type dictionary that older clients need",
    .details =
        "Clients from before OPC UA 1.04 decode a structure by its OPC Binary type dictionary. "
        "\"define\" keeps one by itself. Run this for structures that a program added, or that "
        "came in a NodeSet without a dictionary.\n"
        "Spaces and marks in names become underscores there. A loaded model keeps its own "
        "dictionary.",
    .examples = "uaspace dictionary plant\n"
                "uaspace dictionary plant --namespace urn:acme:pumps",
    .options = CLI_OPTIONS({"namespace", "NAMESPACE", "its URI, index or model name (default 1)",
                            CLI_ONCE}),
    .group = CLI_GROUP_MODELS,
    .run = run_dictionary,
};
