/* uas_batch_check() lists every item of a batch that fails, and changes nothing. */
#include "tests/model/modelling.h"

enum {
    MANY = 200, /* more than a check has rounds, so each stage must find all of its own */
    MOST_ITEMS = 4096
};

static uas_status results[MOST_ITEMS];
static size_t failure_count;

static void plant_setup(void)
{
    modelling_setup();
    add_object_type("PumpType", NULL);
    add_variable("PumpType.Speed", STD(Double), MANDATORY);
    add_variable("PumpType.Flow", STD(Double), OPTIONAL);
    for (int i = 0; i < MANY; i++) {
        add_instance(test_format("Pump%d", i), "PumpType", "Flow");
        add_object_type(test_format("Used%d", i), NULL);
        add_object(test_format("User%d", i), test_format("Used%d", i), NULL);
    }
    must(commit_pending());
}

TestSuite(failures, .init = plant_setup, .fini = modelling_teardown);

static void note(void *context, const uas_batch_failure *failure)
{
    size_t *next = context;
    assert_that(failure->item >= *next && failure->item < MOST_ITEMS && *failure->message);
    *next = failure->item + 1;
    results[failure->item] = failure->status;
    failure_count++;
}

static uas_status check_pending(void)
{
    size_t next = 0;
    const size_t size = uas_batch_size(pending);
    const uint64_t commit = uas_snapshot_commit(latest());
    memset(results, 0, sizeof results);
    failure_count = 0;
    uas_status status = uas_batch_check(pending, note, &next);
    assert_that(uas_batch_size(pending) == size && uas_snapshot_commit(latest()) == commit);
    return status;
}

static void add_with_value(const char *node, uas_variant value)
{
    uas_new_instance instance = new_instance(node, STD(BaseDataVariableType));
    instance.data_type = id_of(STD(Double));
    instance.value = value;
    (void)uas_batch_add_instance(pending, &instance, NULL);
}

enum {
    KINDS = 16
};

/* Adds one item that fails, and says how. */
static uas_status add_bad_item(int kind, int i)
{
    const char *pump = test_format("Pump%d", i);
    const char *fresh = test_format("Bad%d_%d", kind, i);
    uas_new_node node = new_node(fresh, UAS_CLASS_OBJECT, STD(FolderType));
    uas_node_id id = id_of(pump);
    switch (kind) {
    case 0:
        add_object(pump, NULL, NULL);
        return UAS_BAD_NODE_ID_EXISTS;
    case 1:
        add_instance(test_format("Nowhere.%s", fresh), "PumpType", "");
        return UAS_BAD_PARENT_NODE_ID_INVALID;
    case 2:
        add_instance(fresh, STD(BaseEventType), "");
        return UAS_BAD_TYPE_DEFINITION_INVALID;
    case 3:
        add_instance(fresh, "PumpType", "Undeclared");
        return UAS_BAD_NO_MATCH;
    case 4:
        add_with_value(fresh, uas_text("text"));
        return UAS_BAD_TYPE_MISMATCH;
    case 5:
        delete_node(fresh);
        return UAS_BAD_NODE_ID_UNKNOWN;
    case 6:
        delete_node(test_format("%s.Speed", pump));
        return UAS_BAD_NO_DELETE_RIGHTS;
    case 7:
        delete_node(test_format("Used%d", i));
        return UAS_BAD_NO_DELETE_RIGHTS;
    case 8:
        add_link(STD(ObjectsFolder), STD(Organizes), pump);
        return UAS_BAD_DUPLICATE_REFERENCE_NOT_ALLOWED;
    case 9:
        add_link(pump, STD(FolderType), STD(Server));
        return UAS_BAD_REFERENCE_TYPE_ID_INVALID;
    case 10:
        delete_link(pump, STD(Organizes), STD(Server));
        return UAS_BAD_NOT_FOUND;
    case 11:
        set_attribute(pump, UAS_ATTR_VALUE_RANK, uas_int32(1));
        return UAS_BAD_ATTRIBUTE_ID_INVALID;
    case 12:
        node.browse_name.namespace_index = 77;
        must(uas_batch_add_node(pending, &node));
        return UAS_BAD_BROWSE_NAME_INVALID;
    case 13:
        must(uas_batch_require_version(pending, &id, UINT32_MAX));
        return UAS_BAD_INVALID_STATE;
    case 14:
        add_object(test_format("Nowhere.%s", fresh), NULL, NULL);
        return UAS_BAD_PARENT_NODE_ID_INVALID;
    default:
        node.id = (uas_node_id){0};
        return uas_batch_add_node(pending, &node);
    }
}

Test(failures, every_second_item_is_listed_whatever_it_fails_for)
{
    for (int kind = 0; kind < KINDS; kind++) {
        uas_status expected = UAS_GOOD;
        for (int i = 0; i < MANY; i++) {
            add_object(test_format("Good%d", i), NULL, NULL);
            expected = add_bad_item(kind, i);
        }
        assert_status(check_pending(), expected);
        for (size_t i = 0; i < 2 * (size_t)MANY; i++)
            cr_assert(results[i] == (i % 2 ? expected : UAS_GOOD), "kind %d, item %zu: %s", kind, i,
                      uas_status_name(results[i]));
        assert_status(commit_pending(), expected);
    }
}

Test(failures, all_kinds_in_one_batch_are_listed_together)
{
    uas_status expected[KINDS];
    for (int kind = 0; kind < KINDS; kind++) {
        add_instance(test_format("Good%d", kind), "PumpType", "");
        expected[kind] = add_bad_item(kind, kind);
    }
    assert_status(check_pending(), expected[0]);
    assert_that(failure_count == KINDS);
    for (int kind = 0; kind < KINDS; kind++)
        assert_status(results[2 * kind + 1], expected[kind]);
}

Test(failures, sound_batch_is_only_tried_and_can_then_be_committed)
{
    add_instance("New", "PumpType", "Flow");
    delete_node("Pump0");
    assert_good(check_pending());
    assert_that(failure_count == 0 && !handle_of("New") && handle_of("Pump0"));
    assert_commits();
    assert_that(handle_of("New.Flow") && !handle_of("Pump0"));
    assert_good(check_pending());
}

Test(failures, all_that_hangs_below_a_failing_item_fails_too)
{
    for (int as_instances = 0; as_instances < 2; as_instances++) {
        for (int i = MANY; i >= 0; i--) {
            const char *name = test_format("Level%d", i);
            uas_new_node node = new_node(name, UAS_CLASS_OBJECT, STD(FolderType));
            uas_new_instance instance = new_instance(name, STD(FolderType));
            if (i)
                node.parent = instance.parent = id_of(test_format("Level%d", i - 1));
            else
                node.type_definition = instance.type_definition = id_of(STD(BaseEventType));
            must(as_instances ? uas_batch_add_instance(pending, &instance, NULL)
                              : uas_batch_add_node(pending, &node));
        }
        add_object("Apart", NULL, NULL);
        assert_status(check_pending(), UAS_BAD_PARENT_NODE_ID_INVALID);
        assert_that(failure_count == MANY + 1 && results[MANY + 1] == UAS_GOOD);
        assert_status(results[MANY], UAS_BAD_TYPE_DEFINITION_INVALID);
        uas_batch_clear(pending);
    }
}

Test(failures, deleting_a_mandatory_child_is_blamed_and_not_its_optional_sibling)
{
    delete_node("Pump0.Flow");
    delete_node("Pump0.Speed");
    assert_status(uas_batch_commit(pending, NULL), UAS_BAD_NO_DELETE_RIGHTS);
    assert_that(uas_batch_failed_item(pending) == 1);
    assert_status(check_pending(), UAS_BAD_NO_DELETE_RIGHTS);
    assert_that(failure_count == 1 && results[1]);
}

static void add_random_item(uint64_t choice)
{
    const char *one = test_format("N%d", (int)(choice >> 8 & 7));
    const char *other = test_format("N%d", (int)(choice >> 16 & 7));
    switch (choice % 8) {
    case 0:
        add_instance(one, "PumpType", "Flow");
        break;
    case 1:
        add_object(one, NULL, NULL);
        break;
    case 2:
        add_with_value(test_format("%s.%s", one, other),
                       choice >> 24 & 1 ? uas_double(1) : uas_text("text"));
        break;
    case 3:
        add_link(one, STD(HasComponent), other);
        break;
    case 4:
        delete_node(one);
        break;
    case 5:
        delete_node(test_format("%s.%s", one, choice >> 24 & 1 ? "Speed" : "Flow"));
        break;
    case 6:
        set_value(test_format("%s.Speed", one), uas_double(2));
        break;
    default:
        delete_link(one, STD(HasComponent), other);
    }
}

Test(failures, random_batch_commits_without_the_listed_items)
{
    test_random random = test_random_seeded(14);
    for (int round = 0; round < TEST_ROUNDS(500); round++) {
        uint64_t choices[12];
        const size_t count = 1 + test_random_below(&random, 12);
        for (size_t i = 0; i < count; i++)
            add_random_item(choices[i] = test_random_next(&random));
        bool is_sound = check_pending() == UAS_GOOD;
        assert_that(is_sound == (commit_pending() == UAS_GOOD));
        for (size_t i = 0; !is_sound && i < count; i++) {
            if (!results[i])
                add_random_item(choices[i]);
        }
        assert_commits();
    }
    assert_text(all_findings(), "");
}
