/* Calling Methods whose handlers behave. */
#include <poll.h>
#include <semaphore.h>
#include <stdlib.h>

#include <uaspace/browse.h>
#include <uaspace/model.h>

#include "tests/access/plant.h"

static uas_call_result result;

static void setup(void)
{
    plant_setup();
    add_calculator();
}

TestSuite(methods, .init = setup, .fini = plant_teardown);

static uas_status call(uas_call_request request)
{
    return uas_call(fixture.space, &request, &scratch, &result);
}

static int call_many_times(void *context)
{
    (void)context;
    for (int i = 0; i < 300; i++)
        must(call_add(0));
    return 0;
}

Test(methods, many_processes_call_one_handler)
{
    assert_status(call_add(0), UAS_BAD_NOT_IMPLEMENTED);
    uas_handler *handler = handle("Add", add_numbers, NULL);
    pid_t children[4];
    for (size_t i = 0; i < COUNT(children); i++)
        children[i] = test_fork(call_many_times, NULL);
    call_many_times(NULL);
    for (size_t i = 0; i < COUNT(children); i++)
        cr_assert(test_wait(children[i]) == 0);
    uas_handler_remove(handler);
    assert_status(call_add(0), UAS_BAD_NOT_IMPLEMENTED);
}

Test(methods, arguments_are_checked_before_any_handler_is_sought)
{
    const uas_variant inputs[] = {uas_int32(1), uas_text("two"), uas_null()};
    uas_call_request request = add_request();
    request.inputs = inputs;
    assert_status(call(request), UAS_BAD_INVALID_ARGUMENT);
    assert_error_mentions("argument 2 (b)");
    cr_assert(result.input_result_count == 2 && result.input_results[0] == UAS_GOOD &&
              result.input_results[1] == UAS_BAD_TYPE_MISMATCH);
    request.input_count = 1;
    assert_status(call(request), UAS_BAD_ARGUMENTS_MISSING);
    request.input_count = 3;
    assert_status(call(request), UAS_BAD_TOO_MANY_ARGUMENTS);
    request.inputs = &inputs[1];
    request.input_count = 2;
    assert_status(call(request), UAS_BAD_INVALID_ARGUMENT);
    assert_status(result.input_results[1], UAS_BAD_TYPE_MISMATCH);
}

Test(methods, a_long_name_of_an_argument_is_cut_between_characters_in_a_message)
{
    char name[2 + 2 * 200] = "x";
    for (char *end = name + 1; end < name + sizeof name - 1;)
        end = stpcpy(end, "ä");
    const uas_argument flag = {uas_str(name), uas_numeric_id(0, UAS_TYPE_BOOLEAN),
                               .value_rank = UAS_RANK_SCALAR};
    const uas_new_method method = {sizeof method,       named("Set"), uas_name(1, "Set"),
                                   named("Calculator"), &flag,        .input_count = 1};
    uas_batch *batch = batch_as(NULL);
    uas_batch_add_method(batch, &method);
    assert_good(uas_batch_commit(batch, NULL));

    uas_call_request request = add_request();
    request.method = method.id;
    request.input_count = 1;
    assert_status(call(request), UAS_BAD_INVALID_ARGUMENT);
    assert_error_mentions("ä...) of");
}

Test(methods, wrong_target_is_refused)
{
    add_object(NULL, "Other");
    add_variable("Calculator", "Memory");
    const struct {
        const char *object, *method;
        uas_status status;
    } cases[] = {{"None", "Add", UAS_BAD_NODE_ID_UNKNOWN},
                 {"Memory", "Add", UAS_BAD_NODE_ID_INVALID},
                 {"Other", "Add", UAS_BAD_METHOD_INVALID},
                 {"Calculator", "None", UAS_BAD_METHOD_INVALID},
                 {"Calculator", "Memory", UAS_BAD_METHOD_INVALID},
                 {"Calculator", "Add", UAS_BAD_NOT_EXECUTABLE}};
    set_attribute(named("Add"), UAS_ATTR_EXECUTABLE, uas_boolean(false));
    for (size_t i = 0; i < COUNT(cases); i++) {
        uas_call_request request = add_request();
        request.object = named(cases[i].object);
        request.method = named(cases[i].method);
        assert_status(call(request), cases[i].status);
    }
}

static uas_status add_for_kim(void *context, uas_invocation *call)
{
    const uas_identity *who = uas_caller_identity(call->caller);
    if (!uas_string_equal(who->user_name, uas_str("Kim")) || who->role_count != 1 ||
        uas_caller_session(call->caller) != *(const uint64_t *)context)
        return UAS_BAD_UNEXPECTED_ERROR;
    return add_numbers(NULL, call);
}

Test(methods, caller_needs_call_on_both_nodes_and_reaches_the_handler)
{
    const uas_caller *kim = user_with_role(ROLE(Operator));
    uint64_t session = uas_caller_session(kim);
    uas_handler *handler = handle("Add", add_for_kim, &session);
    uas_call_request request = add_request();
    request.caller = anonymous();
    assert_status(call(request), UAS_BAD_USER_ACCESS_DENIED);
    request.caller = kim;
    assert_good(call(request));
    permit(named("Calculator"), GRANTS({ROLE(Operator), UAS_PERMIT_BROWSE}));
    assert_status(call(request), UAS_BAD_USER_ACCESS_DENIED);
    permit(named("Add"), GRANTS({ROLE(Engineer), UAS_PERMIT_ALL}));
    assert_status(call(request), UAS_BAD_METHOD_INVALID);
    uas_handler_remove(handler);
}

static void add_type_with_instances(void)
{
    const uas_new_node type = {.struct_size = sizeof type,
                               .node_class = UAS_CLASS_OBJECT_TYPE,
                               .id = named("AdderType"),
                               .browse_name = uas_name(1, "AdderType"),
                               .parent = uas_numeric_id(0, UAS_ID_BaseObjectType)};
    uas_batch *batch = batch_as(NULL);
    uas_batch_add_node(batch, &type);
    must(uas_batch_commit(batch, NULL));
    add_adder("AdderType", "Sum");
    const uas_node_id has_rule = uas_numeric_id(0, UAS_ID_HasModellingRule);
    const uas_node_id mandatory = uas_numeric_id(0, UAS_ID_ModellingRule_Mandatory);
    const uas_node_id declared[] = {named("Sum"), named("Sum.InputArguments"),
                                    named("Sum.OutputArguments")};
    for (size_t i = 0; i < COUNT(declared); i++)
        uas_batch_add_reference(batch, &declared[i], &has_rule, &mandatory);
    must(uas_batch_commit(batch, NULL));
    for (const char *const *name = (const char *const[]){"A", "B", NULL}; *name; name++) {
        const uas_new_instance instance = {.struct_size = sizeof instance,
                                           .id = named(*name),
                                           .browse_name = uas_name(1, *name),
                                           .parent = named(NULL),
                                           .type_definition = type.id};
        uas_batch_add_instance(batch, &instance, NULL);
    }
    must(uas_batch_commit(batch, NULL));
}

static int32_t sum_on(const char *object)
{
    uas_call_request request = add_request();
    request.object = named(object);
    request.method = named("Sum");
    must(call(request));
    int32_t by_declaration = result.outputs[0].as.int32;
    uas_handle owner = handle_of(request.object);
    const uas_snapshot *snapshot = view_as(NULL);
    request.method = uas_node_id_of(snapshot, uas_child(snapshot, owner, uas_name(1, "Sum")));
    must(call(request));
    return result.outputs[0].as.int32 == by_declaration ? by_declaration : -1;
}

Test(methods, handler_of_a_type_serves_instances_that_have_none_of_their_own)
{
    add_type_with_instances();
    int32_t bias = 100;
    uas_handler *general = handle("Sum", add_numbers, NULL);
    const uas_handler_options options = {sizeof options, named("Sum"), named("B"),
                                         add_numbers,    &bias,        false};
    uas_handler *special = NULL;
    assert_good(uas_handler_add(fixture.space, &options, &special));
    cr_assert(sum_on("A") == 5 && sum_on("B") == 105);
    uas_handler_remove(special);
    cr_assert(sum_on("B") == 5);
    uas_handler_remove(general);
}

static uas_status refuse(void *context, uas_invocation *call)
{
    (void)context;
    call->input_results[1] = UAS_BAD_OUT_OF_RANGE;
    call->message = "b is too large";
    return UAS_BAD_INVALID_ARGUMENT;
}

static uas_status answer_in_words(void *context, uas_invocation *call)
{
    (void)context;
    call->outputs[0] = uas_text("five");
    return UAS_GOOD;
}

Test(methods, refusal_and_wrong_output_come_back_with_their_reason)
{
    uas_handler *handler = handle("Add", refuse, NULL);
    assert_status(call(add_request()), UAS_BAD_INVALID_ARGUMENT);
    assert_error_mentions("b is too large");
    cr_assert(result.input_results[1] == UAS_BAD_OUT_OF_RANGE && result.output_count == 0);
    uas_handler_remove(handler);
    handler = handle("Add", answer_in_words, NULL);
    assert_status(call(add_request()), UAS_BAD_INTERNAL_ERROR);
    assert_error_mentions("wrong output 1");
    uas_handler_remove(handler);
}

static uas_status echo(void *context, uas_invocation *call)
{
    (void)context;
    call->outputs[0] = call->inputs[0];
    return (uintptr_t)call->inputs[0].as.data % 8 ? UAS_BAD_UNEXPECTED_ERROR : UAS_GOOD;
}

Test(methods, large_arrays_cross_aligned_and_larger_ones_are_refused)
{
    const uas_argument any = {.name = uas_str("x"),
                              .value_rank = UAS_RANK_ANY,
                              .data_type = uas_numeric_id(0, UAS_ID_BaseDataType)};
    const uas_new_method method = {
        sizeof method, named("Echo"), uas_name(1, "Echo"), named("Calculator"), &any, 1, &any, 1};
    uas_batch *batch = batch_as(NULL);
    uas_batch_add_method(batch, &method);
    assert_good(uas_batch_commit(batch, NULL));
    uas_handler *handler = handle("Echo", echo, NULL);

    const uint32_t most = UAS_MAX_CALL_SIZE / sizeof(double);
    double *numbers = test_keep(calloc(most, sizeof *numbers));
    numbers[99999] = 0.5;
    uas_variant input = uas_array(UAS_TYPE_DOUBLE, numbers, 100000);
    uas_call_request request = add_request();
    request.method = method.id;
    request.inputs = &input;
    request.input_count = 1;
    assert_good(call(request));
    cr_assert(uas_variant_equal(&result.outputs[0], &input));
    cr_assert((uintptr_t)result.outputs[0].as.data % 8 == 0);
    input = uas_array(UAS_TYPE_DOUBLE, numbers, most);
    assert_status(call(request), UAS_BAD_REQUEST_TOO_LARGE);
    uas_handler_remove(handler);
}

static uas_status remove_itself(void *context, uas_invocation *call)
{
    uas_handler_remove(*(uas_handler **)context);
    return add_numbers(NULL, call);
}

Test(methods, handler_may_remove_itself)
{
    static uas_handler *handler;
    handler = handle("Add", remove_itself, (void *)&handler);
    assert_good(call_add(0));
    assert_status(call_add(0), UAS_BAD_NOT_IMPLEMENTED);
}

Test(methods, read_only_attachment_cannot_call)
{
    const uas_attach_options options = {sizeof options, .read_only = true};
    uas_space *space = NULL;
    assert_good(uas_attach(fixture.name, &options, &space));
    const uas_call_request request = add_request();
    assert_status(uas_call(space, &request, &scratch, &result), UAS_BAD_NOT_WRITABLE);
    uas_detach(space);
}

/* Queues */

static void *next_result(uas_call_queue *queue)
{
    struct pollfd readable = {.fd = uas_call_queue_descriptor(queue), .events = POLLIN};
    void *context = NULL;
    if (poll(&readable, 1, TEST_PATIENCE_SECONDS * 1000) != 1 ||
        !uas_call_queue_next(queue, &context, &result))
        test_abort("the descriptor and the results disagree");
    return context;
}

static uas_status count_in_order(void *context, uas_invocation *call)
{
    int32_t *expected = context;
    return call->inputs[0].as.int32 == (*expected)++ ? add_numbers(NULL, call)
                                                     : UAS_BAD_SEQUENCE_NUMBER_INVALID;
}

Test(methods, queue_runs_more_calls_than_there_are_letters_in_order)
{
    static int32_t numbers[3000];
    int32_t expected = 0;
    uas_handler *handler = handle("Add", count_in_order, &expected);
    uas_call_queue *queue = NULL;
    assert_good(uas_call_queue_open(fixture.space, &queue));
    for (size_t i = 0; i < COUNT(numbers); i++) {
        numbers[i] = (int32_t)i;
        const uas_variant inputs[] = {uas_int32(numbers[i]), uas_int32(1)};
        uas_call_request request = add_request();
        request.inputs = inputs;
        assert_good(uas_call_start(queue, &request, &numbers[i]));
    }
    for (size_t i = 0; i < COUNT(numbers); i++) {
        const int32_t *number = next_result(queue);
        assert_good(result.status);
        cr_assert(result.outputs[0].as.int32 == *number + 1);
    }
    cr_assert(poll(&(struct pollfd){uas_call_queue_descriptor(queue), POLLIN, 0}, 1, 0) == 0);
    uas_call_queue_close(queue);
    uas_handler_remove(handler);
}

static uas_status add_when_told(void *context, uas_invocation *call)
{
    sem_wait(context);
    return add_numbers(NULL, call);
}

Test(methods, slow_handler_holds_up_no_other)
{
    sem_t go;
    sem_init(&go, 0, 0);
    add_adder("Calculator", "Slow");
    uas_handler *slow = handle("Slow", add_when_told, &go);
    uas_handler *quick = handle("Add", add_numbers, NULL);
    uas_call_queue *queue = NULL;
    assert_good(uas_call_queue_open(fixture.space, &queue));
    uas_call_request request = add_request();
    request.method = named("Slow");
    for (int i = 0; i < 100; i++)
        assert_good(uas_call_start(queue, &request, slow));
    request.method = named("None");
    assert_good(uas_call_start(queue, &request, NULL));
    request.method = named("Add");
    assert_good(uas_call_start(queue, &request, quick));

    cr_assert(next_result(queue) == NULL && result.status == UAS_BAD_METHOD_INVALID);
    assert_error_mentions("has no Method");
    cr_assert(next_result(queue) == quick && result.status == UAS_GOOD);
    sem_post(&go);
    cr_assert(next_result(queue) == slow && result.status == UAS_GOOD);
    uas_call_queue_close(queue);
    sem_post(&go);
    uas_handler_remove(slow);
    uas_handler_remove(quick);
}
