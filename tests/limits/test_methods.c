/* The numbers that the manual states for Methods and drivers. */
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

#include "engine/store/space.h"
#include "shm/mailbox.h"
#include "tests/limits/limit.h"

enum {
    METHODS = 24,
    ENVELOPE = 1024 /* is enough for the NodeIds of a call */
};

static sem_t gate;
static atomic_uint held;
static uas_call_queue *queue;

static uas_node_id method_id(size_t number)
{
    return uas_numeric_id(1, 1 + (uint32_t)number);
}

static void setup(void)
{
    fixture_setup();
    sem_init(&gate, 0, 0);
    const uas_argument any = {uas_str("x"), named("i=24"), .value_rank = UAS_RANK_ANY};
    for (size_t i = 0; i < METHODS; i++) {
        const uas_new_method method = {sizeof method,
                                       method_id(i),
                                       uas_name(1, test_format("M%zu", i)),
                                       named("i=85"),
                                       &any,
                                       1,
                                       &any,
                                       1};
        must(uas_batch_add_method(named_batch(), &method));
    }
    named_commit();
    must(uas_call_queue_open(fixture.space, &queue));
}

static void teardown(void)
{
    uas_call_queue_close(queue);
    fixture_teardown();
}

TestSuite(methods, .init = setup, .fini = teardown);
TestSuite(drivers, .init = setup, .fini = teardown);

static uas_handler *handle(uas_space *space, size_t method, uas_method_function *function)
{
    const uas_handler_options options = {sizeof options, method_id(method), .function = function,
                                         .concurrent = true};
    uas_handler *handler = NULL;
    must(uas_handler_add(space, &options, &handler));
    return handler;
}

static uas_call_request request_for(size_t method, const uas_variant *input)
{
    return UAS_INIT(uas_call_request, .object = named("i=85"), .method = method_id(method),
                    .inputs = input, .input_count = 1, .timeout_ms = TEST_PATIENCE_SECONDS * 1000);
}

static uas_variant bytes_of(size_t size)
{
    return uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){unbacked(size), size});
}

/* Sizes */

/* Gives as many bytes as a number asks for. */
static uas_status give_bytes(void *context, uas_invocation *call)
{
    (void)context;
    call->outputs[0] =
        bytes_of(call->inputs[0].type == UAS_TYPE_UINT32 ? call->inputs[0].as.uint32 : 1);
    return UAS_GOOD;
}

static uas_status call_with(uas_variant input)
{
    uas_arena arena = {0};
    uas_call_result result;
    const uas_call_request request = request_for(0, &input);
    const uas_status status = uas_call(fixture.space, &request, &arena, &result);
    uas_arena_free(&arena);
    return status;
}

Test(methods, size_of_inputs_and_outputs)
{
    uas_handler *handler = handle(fixture.space, 0, give_bytes);
    assert_good(call_with(bytes_of((64 << 20) - ENVELOPE)));
    assert_status(call_with(bytes_of(64 << 20)), UAS_BAD_REQUEST_TOO_LARGE);
    assert_good(call_with(uas_uint32((64 << 20) - ENVELOPE)));
    assert_status(call_with(uas_uint32(64 << 20)), UAS_BAD_RESPONSE_TOO_LARGE);
    uas_handler_remove(handler);
}

static uas_status start(size_t method, uas_variant input)
{
    const uas_call_request request = request_for(method, &input);
    return uas_call_start(queue, &request, NULL);
}

static uas_status next_result(void)
{
    void *context;
    uas_call_result result;
    test_await(uas_call_queue_next(queue, &context, &result));
    return result.status;
}

Test(methods, calls_in_a_queue)
{
    for (size_t i = 0; i < 65536; i++)
        must(start(0, uas_uint32(1)));
    assert_status(start(0, uas_uint32(1)), UAS_BAD_TOO_MANY_OPERATIONS);
    assert_status(next_result(), UAS_BAD_NOT_IMPLEMENTED);
    assert_good(start(0, uas_uint32(1)));
}

Test(methods, bytes_in_a_queue)
{
    assert_status(start(0, bytes_of(256 << 20)), UAS_BAD_TOO_MANY_OPERATIONS);
    assert_good(start(0, bytes_of((256 << 20) - ENVELOPE)));
}

/* Where the table is full depends on the hashes, so the manual says "about". */
Test(methods, handlers_in_a_space)
{
    enum {
        OBJECTS = 1400
    };
    for (size_t i = 0; i < OBJECTS; i++)
        named_object("i=85", test_format("O%zu", i), false);
    named_commit();
    uas_handler **handlers = zeroed((size_t)OBJECTS * METHODS, sizeof(uas_handler *));
    uas_status status = UAS_GOOD;
    size_t count = 0;
    for (; status == UAS_GOOD && count < (size_t)OBJECTS * METHODS; count += status == UAS_GOOD) {
        const uas_handler_options options = {sizeof options, method_id(count % METHODS),
                                             named(test_format("O%zu", count / METHODS)),
                                             .function = give_bytes};
        status = uas_handler_add(fixture.space, &options, &handlers[count]);
    }
    assert_status(status, UAS_BAD_RESOURCE_UNAVAILABLE);
    cr_assert(count > 18000 && count < 30000, "there is room for %zu", count);
    while (count > 0)
        uas_handler_remove(handlers[--count]);
}

/* What runs at once */

static void wait_at_gate(void)
{
    held++;
    while (sem_wait(&gate) != 0)
        continue;
    held--;
    sem_post(&gate);
}

static uas_status hold_call(void *context, uas_invocation *call)
{
    wait_at_gate();
    return give_bytes(context, call);
}

static size_t calls_held(void)
{
    return held;
}

static size_t calls_under_way(void)
{
    shm_mailbox box;
    cr_assert(shm_mailbox_find(&fixture.space->segment, LAYER_METHODS, &box));
    return shm_mailbox_load(&box);
}

/* Starts 70 calls for each of so many handlers in each attachment. All are answered in the end. */
static void assert_under_way(size_t attachments, size_t handlers_each, size_t most)
{
    uas_space *spaces[METHODS];
    uas_handler *handlers[METHODS];
    const size_t count = attachments * handlers_each;
    for (size_t i = 0; i < attachments; i++)
        must(uas_attach(fixture.name, NULL, &spaces[i]));
    for (size_t i = 0; i < count; i++)
        handlers[i] = handle(spaces[i % attachments], i, hold_call);
    for (size_t i = 0; i < 70 * count; i++)
        must(start(i % count, uas_uint32(1)));
    assert_settles_at(calls_under_way, most);
    assert_settles_at(calls_held, 32 * attachments);
    sem_post(&gate);
    for (size_t i = 0; i < 70 * count; i++)
        assert_good(next_result());
    for (size_t i = 0; i < count; i++)
        uas_handler_remove(handlers[i]);
    for (size_t i = 0; i < attachments; i++)
        uas_detach(spaces[i]);
}

Test(methods, calls_for_one_handler_and_its_threads)
{
    assert_under_way(1, 1, 64);
}

Test(methods, calls_for_one_attachment)
{
    assert_under_way(1, 9, 512);
}

Test(methods, calls_in_all)
{
    assert_under_way(3, 6, 1024);
}

/* Drivers */

static uas_status claim_and_stop(const char *name, const char *variable)
{
    uas_driver *driver = NULL;
    const uas_node_id id = named(variable);
    const uas_claim_options options = {sizeof options, name, &id, .node_count = 1};
    const uas_status status = uas_driver_claim(fixture.space, &options, &driver);
    uas_driver_stop(driver);
    return status;
}

static uas_status name_bytes(size_t count)
{
    return claim_and_stop(repeated("n", count), "V");
}

Test(drivers, length_of_a_name)
{
    named_variable("i=85", "V", false);
    named_commit();
    assert_limit(name_bytes, 512);
}

#ifndef UASPACE_SANITIZED /* there it takes too long */
Test(drivers, in_a_space)
{
    for (size_t i = 0; i <= 8192; i++)
        named_variable("i=85", test_format("%zu", i), false);
    named_commit();
    for (size_t i = 0; i < 8192; i++)
        must(claim_and_stop(test_format("%zu", i), test_format("%zu", i)));
    assert_status(claim_and_stop("more", "8192"), UAS_BAD_RESOURCE_UNAVAILABLE);
    assert_good(uas_driver_release(fixture.space, "7"));
    assert_good(claim_and_stop("more", "8192"));
}
#endif

static uas_status hold_write(void *context, uas_parameter *parameter)
{
    (void)context, (void)parameter;
    wait_at_gate();
    return UAS_GOOD;
}

/* On a slow machine it may time out, while its driver's function runs on. */
static void *write_to(void *id)
{
    (void)uas_write(fixture.space, id, &(uas_data_value){.value = uas_double(1)});
    return NULL;
}

Test(drivers, writes_that_are_decided_at_once)
{
    enum {
        WRITERS = 36
    };
    uas_node_id ids[WRITERS];
    pthread_t writers[WRITERS];
    for (size_t i = 0; i < WRITERS; i++) {
        named_variable("i=85", test_format("V%zu", i), false);
        ids[i] = named(test_format("V%zu", i));
    }
    named_commit();
    const uas_claim_options options = {sizeof options, "driver",   ids,
                                       WRITERS,        hold_write, .concurrent = true};
    uas_driver *driver = NULL;
    must(uas_driver_claim(fixture.space, &options, &driver));
    for (size_t i = 0; i < WRITERS; i++)
        cr_assert_eq(pthread_create(&writers[i], NULL, write_to, &ids[i]), 0);
    assert_settles_at(calls_held, 32);
    sem_post(&gate);
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(writers[i], NULL);
    uas_driver_stop(driver);
}
