/* A commit checks only what it touches, and passes over plain leaves and compiled types. Here each
 * commit that passes is judged again, by every rule on every node of the model. */
#include <uaspace/structure.h>

#include "engine/model/rules/checker.h"
#include "tests/model/modelling.h"

MODEL_SUITE(random_edits);

enum {
    MOST_NODES = 400
};

typedef struct editor {
    test_random random;
    const char *nodes[MOST_NODES];
    uint32_t classes[MOST_NODES];
    uint32_t count;
    uint32_t made;
    const char *log; /* of the batch */
} editor;

#define PICK(edit, ...)                                                                            \
    pick(edit, (const char *[]){__VA_ARGS__},                                                      \
         sizeof((const char *[]){__VA_ARGS__}) / sizeof(char *))

static const char *pick(editor *edit, const char *const *choices, size_t count)
{
    return choices[test_random_below(&edit->random, (uint32_t)count)];
}

static const char *any_node(editor *edit, uint32_t classes, const char *otherwise)
{
    for (uint32_t tries = 0; edit->count && tries < 30; tries++) {
        uint32_t i = test_random_below(&edit->random, edit->count);
        if (edit->classes[i] & classes)
            return edit->nodes[i];
    }
    return otherwise;
}

static const char *any_type(editor *edit, uint32_t node_class)
{
    if (node_class == UAS_CLASS_OBJECT)
        return PICK(edit, "i=58", "i=61", any_node(edit, UAS_CLASS_OBJECT_TYPE, "i=58"),
                    any_node(edit, UAS_CLASS_OBJECT_TYPE, "i=58"));
    return PICK(edit, "i=63", "i=63", "i=68", any_node(edit, UAS_CLASS_VARIABLE_TYPE, "i=63"));
}

static const char *any_rule(editor *edit)
{
    return PICK(edit, "i=78", "i=78", "i=80", "i=80", "i=11508", "i=11510");
}

static const char *any_data_type(editor *edit)
{
    return PICK(edit, "i=24", "i=24", "i=26", "i=11", "i=12", "i=6", "i=7", "i=1", "i=12881",
                any_node(edit, UAS_CLASS_DATA_TYPE, "i=24"));
}

static const char *any_reference_type(editor *edit)
{
    return PICK(edit, "i=47", "i=47", "i=46", "i=35", "i=17603", "i=37", "i=36",
                any_node(edit, UAS_CLASS_REFERENCE_TYPE, "i=47"),
                any_node(edit, UAS_CLASS_REFERENCE_TYPE, "i=35"));
}

static const char *any_reference_supertype(editor *edit)
{
    return PICK(edit, "i=32", "i=32", "i=33", "i=47", "i=46", "i=35", "i=36", "i=37", "i=17603",
                any_node(edit, UAS_CLASS_REFERENCE_TYPE, "i=33"));
}

/* Some names of namespace 0 give a Property a meaning. */
static uas_qualified_name any_name(editor *edit)
{
    if (test_random_below(&edit->random, 5))
        return uas_name(1, PICK(edit, "A", "B", "C"));
    return uas_name(0, PICK(edit, "AllowNulls", "MaxStringLength", "MaxCharacters", "EnumStrings",
                            "NodeVersion"));
}

static uas_variant any_value(editor *edit)
{
    const uas_variant values[] = {uas_int32(0),       uas_int32(2),     uas_uint32(2),
                                  uas_boolean(false), uas_text("soon"), uas_text("1999"),
                                  uas_null()};
    return values[test_random_below(&edit->random, sizeof values / sizeof *values)];
}

static void note(editor *edit, const char *verb, const char *a, const char *b, const char *c)
{
    edit->log = test_format("%s%s %s %s %s; ", edit->log, verb, a, b ? b : "", c ? c : "");
}

static void add_any_node(editor *edit, bool is_instance)
{
    static const uint32_t classes[] = {UAS_CLASS_OBJECT, UAS_CLASS_VARIABLE, UAS_CLASS_OBJECT,
                                       UAS_CLASS_VARIABLE, UAS_CLASS_METHOD};
    uint32_t node_class = classes[test_random_below(&edit->random, is_instance ? 4 : 5)];
    const char *id = test_format("N%u", edit->made++);
    const char *type = node_class == UAS_CLASS_METHOD ? NULL : any_type(edit, node_class);
    const char *parent =
        PICK(edit, "i=85", any_node(edit, ALL_CLASSES, "i=85"),
             any_node(edit, UAS_CLASS_OBJECT, "i=85"), any_node(edit, DEFINITION_CLASSES, "i=85"));
    const uas_qualified_name name = any_name(edit);
    const char *rule = PICK(edit, NULL, any_rule(edit));
    note(edit, is_instance ? "instance" : "node", test_format("%s %s %s", id, name.name.data, rule),
         parent, type);
    if (is_instance) {
        uas_new_instance instance = new_instance(id, type);
        uas_new_child all = child_at("**");
        instance.parent = id_of(parent);
        instance.browse_name = name;
        instance.versioned = test_random_below(&edit->random, 6) == 0;
        instance.modelling_rule = id_of(rule);
        instance.children = &all;
        instance.child_count = test_random_below(&edit->random, 2);
        must(uas_batch_add_instance(pending, &instance, NULL));
        return;
    }
    uas_new_node node = new_node(id, node_class, type);
    node.parent = id_of(parent);
    node.browse_name = name;
    node.reference_type =
        id_of(PICK(edit, NULL, NULL, NULL, "i=35", "i=46", any_reference_type(edit)));
    node.data_type = id_of(node_class == UAS_CLASS_VARIABLE ? any_data_type(edit) : NULL);
    must(uas_batch_add_node(pending, &node));
    if (rule)
        add_link(id, "i=37", rule);
}

static void add_any_type(editor *edit)
{
    uint32_t node_class =
        test_random_below(&edit->random, 4) ? UAS_CLASS_OBJECT_TYPE : UAS_CLASS_VARIABLE_TYPE;
    const char *root = node_class == UAS_CLASS_OBJECT_TYPE ? PICK(edit, "i=58", "i=17602") : "i=63";
    const char *supertype = PICK(edit, root, any_node(edit, node_class, root));
    const char *id = test_format("T%u", edit->made++);
    note(edit, "type", id, supertype, NULL);
    add_type(id, node_class, supertype);
}

static void add_any_reference_type(editor *edit)
{
    const char *supertype = any_reference_supertype(edit);
    const char *id = test_format("R%u", edit->made++);
    note(edit, "reference type", id, supertype, NULL);
    add_type(id, UAS_CLASS_REFERENCE_TYPE, supertype);
}

/* An enumeration with some of the values 0 to 3. */
static uas_variant any_definition(editor *edit, uas_arena *arena)
{
    static const char *const names[] = {"a", "b", "c", "d"};
    uas_field fields[4];
    uas_definition definition = {.kind = UAS_ENUMERATION, .fields = fields};
    for (int value = 0; value < 4; value++) {
        if (test_random_below(&edit->random, 3))
            fields[definition.field_count++] = (uas_field){uas_str(names[value]), .value = value};
    }
    uas_variant encoded;
    must(uas_definition_encode(&definition, arena, &encoded));
    return encoded;
}

static void define_at_random(editor *edit, const char *type)
{
    uas_arena arena = {0};
    note(edit, "define", type, NULL, NULL);
    set_attribute(type, UAS_ATTR_DATA_TYPE_DEFINITION, any_definition(edit, &arena));
    uas_arena_free(&arena);
}

static void add_any_data_type(editor *edit)
{
    const char *supertype = PICK(edit, "i=29", any_node(edit, UAS_CLASS_DATA_TYPE, "i=29"));
    const char *id = test_format("D%u", edit->made++);
    note(edit, "data type", id, supertype, NULL);
    add_type(id, UAS_CLASS_DATA_TYPE, supertype);
    if (test_random_below(&edit->random, 3))
        define_at_random(edit, id);
}

static void add_any_remote_link(editor *edit, const char *node)
{
    const char *type = any_reference_type(edit);
    const bool is_forward = test_random_below(&edit->random, 2);
    uas_expanded_node_id remote = {.id = uas_numeric_id(0, 1 + test_random_below(&edit->random, 3)),
                                   .namespace_uri = uas_str("urn:far")};
    const uas_node_id ids[] = {id_of(node), id_of(type)};
    note(edit, is_forward ? "link to another server" : "link from another server", node, type,
         NULL);
    must(uas_batch_add_server(pending, uas_str("urn:other"), &remote.server_index));
    must(uas_batch_add_remote_reference(pending, &ids[0], &ids[1], is_forward, &remote));
}

static const char *text_of(uas_handle node)
{
    uas_node_id id = uas_node_id_of(latest(), node);
    return id.kind == UAS_KIND_STRING
               ? test_format("%.*s", (int)id.as.string.length, id.as.string.data)
               : test_format("i=%u", id.as.numeric);
}

/* Deletes one of a node's References, and may put another of its type in its place. */
static void move_any_link(editor *edit, const char *node)
{
    uas_handle handle = handle_of(node);
    reference_walk walk = walk_references(latest(), handle, 0, UAS_BOTH_DIRECTIONS);
    link_change link = {0};
    for (uint32_t seen = 1; walk_next(&walk); seen++) {
        if (node_class_of(walk.snapshot, walk.target) &&
            test_random_below(&edit->random, seen) == 0)
            link = (link_change){walk.is_forward ? handle : walk.target, walk.type,
                                 walk.is_forward ? walk.target : handle, .added = false};
    }
    if (!link.type)
        return;
    const char *source = text_of(link.source), *type = text_of(link.type);
    const char *target = text_of(link.target);
    note(edit, "unlink", source, type, target);
    delete_link(source, type, target);
    uint32_t source_class = node_class_of(latest(), link.source);
    if (strcmp(type, "i=40") == 0)
        target = any_type(edit, source_class);
    else if (strcmp(type, "i=37") == 0)
        target = PICK(edit, NULL, any_rule(edit), any_rule(edit));
    else if (strcmp(type, "i=45") == 0 && source_class == UAS_CLASS_REFERENCE_TYPE)
        source = any_reference_supertype(edit);
    else
        source = PICK(edit, NULL, any_node(edit, source_class, NULL));
    if (source && target) {
        note(edit, "link", source, type, target);
        add_link(source, type, target);
    }
}

static void set_any_attribute(editor *edit, const char *node)
{
    uas_handle handle = handle_of(node);
    uint32_t node_class = node_class_of(latest(), handle);
    bool is_first = test_random_below(&edit->random, 2);
    if (node_class & VALUE_CLASSES && is_first) {
        const char *data_type = any_data_type(edit);
        note(edit, "retype", node, data_type, NULL);
        set_data_type(node, data_type);
    } else if (node_class == UAS_CLASS_DATA_TYPE) {
        define_at_random(edit, node);
    } else if (node_class == UAS_CLASS_REFERENCE_TYPE && is_first) {
        note(edit, "flip symmetry", node, NULL, NULL);
        set_attribute(node, UAS_ATTR_SYMMETRIC,
                      uas_boolean(!node_flag(latest(), handle, UAS_ATTR_SYMMETRIC)));
    } else if (node_class & TYPE_CLASSES) {
        bool is_abstract = test_random_below(&edit->random, 3) == 0;
        note(edit, is_abstract ? "abstract" : "concrete", node, NULL, NULL);
        set_attribute(node, UAS_ATTR_IS_ABSTRACT, uas_boolean(is_abstract));
    } else if (node_class) {
        const uas_qualified_name name = any_name(edit);
        note(edit, "rename", node, name.name.data, NULL);
        set_browse_name(node, name);
    }
}

static void add_any_edit(editor *edit)
{
    const char *node = any_node(edit, ALL_CLASSES, NULL);
    uint32_t kind = test_random_below(&edit->random, 29);
    if (!node || kind < 2) {
        add_any_type(edit);
    } else if (kind < 11) {
        add_any_node(edit, kind < 6);
    } else if (kind < 13) {
        const char *type = any_reference_type(edit);
        const char *target = strcmp(type, "i=37") == 0 ? any_rule(edit)
                             : strcmp(type, "i=17603") == 0
                                 ? any_node(edit, UAS_CLASS_OBJECT_TYPE, node)
                                 : any_node(edit, INSTANCE_CLASSES, node);
        note(edit, "link", node, type, target);
        add_link(node, type, target);
    } else if (kind < 16) {
        move_any_link(edit, node);
    } else if (kind < 18) {
        set_any_attribute(edit, node);
    } else if (kind < 19) {
        add_any_reference_type(edit);
    } else if (kind < 20) {
        add_any_data_type(edit);
    } else if (kind < 21) {
        add_any_remote_link(edit, node);
    } else if (kind < 23) {
        const char *type = any_node(edit, UAS_CLASS_REFERENCE_TYPE | UAS_CLASS_DATA_TYPE, node);
        (test_random_below(&edit->random, 2) ? move_any_link : set_any_attribute)(edit, type);
    } else if (kind < 27) {
        const char *variable = any_node(edit, VALUE_CLASSES, node);
        const uas_variant value = any_value(edit);
        note(edit, "write", variable, uas_type_name(value.type), NULL);
        set_value(variable, value);
    } else {
        note(edit, "delete", node, NULL, NULL);
        delete_node(node);
    }
}

static uas_status fail_with(checker *check, const uas_finding *finding)
{
    (void)check;
    return fail(finding->status, "%s", finding->message);
}

/* Lists the model's nodes, which lie after `last_standard`, and runs every rule on them. */
static uas_status judge_all(editor *edit, uas_handle last_standard, scratch *memory)
{
    const uas_snapshot *snapshot = latest();
    standard_nodes standard;
    standard_nodes_find(snapshot, &standard);
    hierarchy types = hierarchy_of(snapshot, &standard, memory);
    checker check = checker_of(&types, fail_with);
    edit->count = 0;
    for (uas_handle node = last_standard; (node = uas_next_node(snapshot, node));) {
        uas_string id = uas_node_id_of(snapshot, node).as.string;
        if (edit->count < MOST_NODES) {
            edit->classes[edit->count] = node_class_of(snapshot, node);
            edit->nodes[edit->count++] = test_format("%.*s", (int)id.length, id.data);
        }
        TRY(check_node(&check, node, ON_ANYTHING));
        for (reference_walk walk = walk_references(snapshot, node, 0, UAS_BOTH_DIRECTIONS);
             walk_next(&walk);)
            TRY(check_reference(&check, walk.is_forward ? node : walk.target, walk.type,
                                walk.is_forward ? walk.target : node, false));
    }
    return UAS_GOOD;
}

/* Gives how many commits passed. */
static int edit_at_random(editor *edit, int rounds)
{
    uas_handle last_standard = 0;
    const uas_snapshot *empty = latest();
    for (uas_handle node = 0; (node = uas_next_node(empty, node));)
        last_standard = node;
    const char *history = "";
    int passed = 0;
    for (int round = 0; round < rounds; round++) {
        edit->log = "";
        for (uint32_t items = 1 + test_random_below(&edit->random, 3) / 2; items > 0; items--)
            add_any_edit(edit);
        if (commit_pending() != UAS_GOOD)
            continue;
        passed++;
        history = test_format("%s%s\n", history, edit->log);
        uas_arena arena = {0};
        uas_status status = judge_all(edit, last_standard, &(scratch){.arena = &arena});
        uas_arena_free(&arena);
        assert_text(status == UAS_GOOD ? "" : test_format("%s%s", history, uas_last_error()), "");
    }
    return passed;
}

Test(random_edits, no_commit_that_passes_leaves_a_rule_broken)
{
    editor *edit = test_keep(malloc(sizeof *edit));
    test_random random = test_random_seeded(3);
    int passed = 0;
    for (int model = 0; model < 20; model++) {
        *edit = (editor){.random = random};
        passed += edit_at_random(edit, 250);
        random = edit->random;
        modelling_teardown();
        modelling_setup();
    }
    assert_that(passed > 1000);
}
