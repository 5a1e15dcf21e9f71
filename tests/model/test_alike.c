/* New nodes that are alike are checked once. That must find just what checking each of them finds.
 */
#include "tests/model/modelling.h"

enum {
    NODES = 400,
    ROUNDS = 12,
    MOST_MESSAGES = 8 * NODES
};

typedef struct messages {
    size_t count;
    const char *texts[MOST_MESSAGES];
} messages;

static messages warnings, findings;

static void types_setup(void)
{
    modelling_setup();
    add_object_type("MotorType", NULL);
    add_variable("MotorType.Speed", STD(Double), MANDATORY);
    add_property("MotorType.Speed.Unit", STD(String), MANDATORY);
    add_object_type("PumpType", NULL);
    add_object("PumpType.Motor", "MotorType", OPTIONAL);
    add_object("PumpType.Unit", NULL, OPTIONAL);
    add_variable("PumpType.Unit.Speed", STD(Int32), MANDATORY);
    must(commit_pending());
}

TestSuite(alike, .init = types_setup, .fini = modelling_teardown);

static void keep(messages *list, const char *text)
{
    assert_that(list->count < MOST_MESSAGES);
    list->texts[list->count++] = test_format("%s", text);
}

static void keep_warning(void *context, const uas_batch_failure *warning)
{
    keep(context, warning->message);
}

static uas_status keep_finding(void *context, const uas_finding *finding)
{
    if (!finding->is_advice)
        keep(context, finding->message);
    return UAS_GOOD;
}

static void assert_among(const messages *some, const messages *all)
{
    for (size_t i = 0; i < some->count; i++) {
        size_t at = 0;
        while (at < all->count && strcmp(all->texts[at], some->texts[i]) != 0)
            at++;
        assert_text(at < all->count ? some->texts[i] : "nothing", some->texts[i]);
    }
}

#define PICK(random, array) (array)[test_random_below(random, sizeof(array) / sizeof *(array))]

/* Few choices, so that most nodes are like an earlier one but for one thing. */
static uas_new_node any_node(test_random *random, const char *id, const char *parent)
{
    const char *object_types[] = {STD(BaseObjectType), "MotorType", "PumpType", STD(BaseEventType)};
    const char *variable_types[] = {STD(BaseDataVariableType), STD(PropertyType), STD(PropertyType),
                                    STD(AnalogItemType)};
    const char *data_types[] = {STD(Double), STD(Double), STD(String)};
    const char *references[] = {NULL, NULL, NULL, NULL, STD(HasProperty), STD(HasNotifier)};
    const uas_qualified_name names[] = {
        uas_name(1, "Speed"),           uas_name(1, "Unit"),
        uas_name(1, "Motor"),           uas_name(1, "Other"),
        uas_name(0, "EURange"),         uas_name(0, "MaxCharacters"),
        uas_name(0, "MaxStringLength"), uas_name(1, test_format("%0513d", 0))};
    const bool is_object = test_random_below(random, 3) == 0;
    uas_new_node node = is_object ? new_node(id, UAS_CLASS_OBJECT, PICK(random, object_types))
                                  : new_node(id, UAS_CLASS_VARIABLE, PICK(random, variable_types));
    node.parent = id_of(parent);
    node.browse_name = PICK(random, names);
    node.reference_type = id_of(PICK(random, references));
    node.data_type = id_of(is_object ? NULL : PICK(random, data_types));
    return node;
}

static void add_a_tree(test_random *random)
{
    add_object("N0", NULL, NULL);
    for (uint32_t i = 1; i < NODES; i++) {
        const uint32_t back = 1 + (uint32_t)test_random_below(random, i < 12 ? i : 12);
        const uint32_t parent = i % 16 ? i - back : 0;
        const uas_new_node node =
            any_node(random, test_format("N%u", i), test_format("N%u", parent));
        must(uas_batch_add_node(pending, &node));
    }
}

Test(alike, commit_finds_what_a_check_of_each_node_finds)
{
    test_random random = test_random_seeded(14);
    for (int round = 0; round < ROUNDS; round++) {
        warnings.count = findings.count = 0;
        uas_batch_set_lenient(pending);
        add_a_tree(&random);
        must(uas_batch_commit(pending, NULL));
        uas_batch_warnings(pending, keep_warning, &warnings);
        must(uas_check_model(latest(), keep_finding, &findings));
        assert_that(findings.count > NODES / 4);
        assert_among(&findings, &warnings);
        assert_among(&warnings, &findings);
        delete_node("N0");
        must(commit_pending());
    }
}

static void add_good_motors(void)
{
    for (int i = 0; i < 3; i++) {
        add_object(test_format("Motor%d", i), "MotorType", NULL);
        add_variable(test_format("Motor%d.Speed", i), STD(Double), NULL);
        add_property(test_format("Motor%d.Speed.Unit", i), STD(String), NULL);
    }
}

Test(alike, last_of_a_kind_may_lack_a_child)
{
    add_good_motors();
    add_object("Bad", "MotorType", NULL);
    add_variable("Bad.Speed", STD(Double), NULL);
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "mandatory-children");
    add_good_motors();
    assert_commits();
}

Test(alike, last_of_a_kind_may_have_another_reference)
{
    add_good_motors();
    add_link("Motor2.Speed", STD(HasTypeDefinition), STD(DataItemType));
    assert_refused(UAS_BAD_TYPE_DEFINITION_INVALID, "one-type-definition");
    add_object("A", NULL, NULL);
    add_object("A.B", NULL, NULL);
    add_object("A.B.C", NULL, NULL);
    add_object("A.B.C.D", NULL, NULL);
    add_link("A.B.C.D", STD(HasComponent), "A.B");
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "no-loops");
}

static void add_number_as_naming_rule(int32_t number)
{
    uas_new_node node = new_node("Rule", UAS_CLASS_VARIABLE, STD(BaseDataVariableType));
    node.data_type = id_of(STD(Int32));
    node.value = uas_int32(number);
    must(uas_batch_add_node(pending, &node));
    set_data_type("Rule", STD(NamingRuleType));
}

Test(alike, first_value_must_fit_a_data_type_that_a_later_item_sets)
{
    add_number_as_naming_rule(99);
    assert_that(uas_batch_commit(pending, NULL) == UAS_BAD_OUT_OF_RANGE);
    assert_that(uas_batch_failed_item(pending) == 0);
    uas_batch_clear(pending);
    add_number_as_naming_rule(2);
    assert_commits();
    assert_that(attribute_of("Rule", UAS_ATTR_VALUE).as.int32 == 2);
}
