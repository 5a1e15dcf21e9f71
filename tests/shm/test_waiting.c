/* The lock, the bell and the ring, between processes. */
#include "tests/shm/bare.h"

#include <sched.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "shm/lock.h"
#include "shm/ring.h"

enum {
    ROUNDS = 3000,
    RING_BYTES = 2048
};

typedef struct shared {
    struct shm_lock lock;
    uint64_t count;
    _Atomic uint64_t head;
    alignas(SHM_LINE) unsigned char ring[sizeof(shm_ring) + RING_BYTES];
} shared;

#define SHARED ((shared *)bare_region.bytes)
#define RING   ((shm_ring *)SHARED->ring)

TestSuite(lock, .init = bare_setup, .fini = bare_teardown);
TestSuite(bell, .init = bare_setup, .fini = bare_teardown);
TestSuite(ring, .init = bare_setup, .fini = bare_teardown);

static int count_under_lock(void *dies_with_it)
{
    for (int i = 0; i < ROUNDS; i++) {
        ok(shm_lock(&bare, &SHARED->lock, "test"));
        uint64_t count = SHARED->count;
        if (i % 500 == 0)
            sched_yield();
        SHARED->count = count + 1;
        if (dies_with_it && i == ROUNDS - 1)
            raise(SIGKILL);
        shm_unlock(&SHARED->lock);
    }
    return 0;
}

Test(lock, has_one_holder_at_a_time_and_outlives_each)
{
    pid_t children[3];
    for (size_t i = 0; i < 3; i++)
        children[i] = test_fork(count_under_lock, children);
    count_under_lock(NULL);
    for (size_t i = 0; i < 3; i++)
        cr_assert_eq(test_wait(children[i]), 128 + SIGKILL);
    ok(shm_lock(&bare, &SHARED->lock, "test"));
    cr_assert_eq(SHARED->count, 4 * ROUNDS);
}

Test(lock, heir_that_never_comes_holds_nobody_up)
{
    SHARED->lock.heir = 1;
    SHARED->lock.arrivals = 2;
    ok(shm_lock(&bare, &SHARED->lock, "test"));
    cr_assert_eq(SHARED->lock.heir, 0);
}

static int note_my_turn(void *expected)
{
    ok(shm_lock(&bare, &SHARED->lock, "test"));
    bool is_in_turn = SHARED->count++ == *(uint64_t *)expected;
    usleep(60000); /* so that even on a busy machine all the others get to run */
    shm_unlock(&SHARED->lock);
    return !is_in_turn;
}

static bool are_all_served_in_turn(void)
{
    enum {
        WAITERS = 8
    };
    pid_t waiters[WAITERS];
    SHARED->count = 0;
    SHARED->lock.arrivals = (uint32_t)-WAITERS;
    ok(shm_lock(&bare, &SHARED->lock, "test"));
    for (uint64_t i = 0; i < WAITERS; i++) {
        uint32_t arrivals = SHARED->lock.arrivals;
        waiters[i] = test_fork(note_my_turn, &i);
        test_await(SHARED->lock.arrivals != arrivals);
    }
    usleep(300000);
    shm_unlock(&SHARED->lock);
    int overtaken = 0;
    for (size_t i = 0; i < WAITERS; i++) {
        const int status = test_wait(waiters[i]);
        cr_assert_leq(status, 1);
        overtaken += status;
    }
    return overtaken == 0;
}

/* A waiter that gets no processor for 50 ms is rightly passed over, so one round may go wrong. */
Test(lock, goes_to_waiters_in_the_order_of_their_coming_across_the_end_of_the_tokens)
{
    for (int round = 1; !are_all_served_in_turn(); round++)
        cr_assert_lt(round, 5, "the waiters were never served in turn");
}

static int wait_for_the_lock(void *is_patient)
{
    bare.timeout_ms = 400;
    bare.is_patient = is_patient != NULL;
    return (int)shm_lock(&bare, &SHARED->lock, "test");
}

Test(lock, patient_waiter_gives_up_only_once_the_holder_stands_still)
{
    ok(shm_lock(&bare, &SHARED->lock, "test"));
    SHARED->lock.progress = UINT32_MAX - 9;
    pid_t patient = test_fork(wait_for_the_lock, &bare);
    test_await(SHARED->lock.sleepers);
    for (int i = 0; i < 2; i++) {
        int status;
        pid_t hasty = test_fork(wait_for_the_lock, NULL);
        test_await((shm_lock_progress(&SHARED->lock), waitpid(hasty, &status, WNOHANG) == hasty));
        cr_assert_eq(WEXITSTATUS(status), SHM_TIMEOUT);
    }
    cr_assert_eq(waitpid(patient, NULL, WNOHANG), 0);
    cr_assert_eq(test_wait(patient), SHM_TIMEOUT);
}

static int await_the_bell(void *count)
{
    double since = test_seconds();
    while (shm_bell_count(&bare) == *(uint32_t *)count)
        shm_bell_wait(&bare, *(uint32_t *)count, TEST_PATIENCE_SECONDS * 1000 * SHM_MILLISECOND);
    return test_seconds() - since >= TEST_PATIENCE_SECONDS;
}

Test(bell, wakes_all_sleepers)
{
    uint32_t count = shm_bell_count(&bare);
    pid_t sleepers[] = {test_fork(await_the_bell, &count), test_fork(await_the_bell, &count)};
    test_await(bare.control->header.bell_sleepers);
    shm_bell_ring(&bare);
    cr_assert(test_wait(sleepers[0]) == 0 && test_wait(sleepers[1]) == 0);
}

/* A record is its position over and over, and its size follows from that. */
static uint64_t words_at(uint64_t position)
{
    return position / 8 * 7 % 41;
}

static uint64_t append(uint64_t head)
{
    uint64_t words[41];
    for (size_t i = 0; i < 41; i++)
        words[i] = head;
    return shm_ring_append(RING, head, words, 8 * words_at(head));
}

/* Gives the position after a record, or 0 if it has been overwritten. */
static uint64_t read_record(uint64_t position)
{
    uint64_t size, words[41];
    if (!shm_ring_size_at(RING, position, &size))
        return 0;
    require(size == 8 * words_at(position));
    if (!shm_ring_copy(RING, position, words, size))
        return 0;
    for (size_t i = 0; i < size / 8; i++)
        require(words[i] == position);
    return shm_ring_next(position, size);
}

Test(ring, keeps_the_newest_records_and_refuses_the_rest)
{
    shm_ring_init(RING, RING_BYTES);
    for (uint64_t head = 0; head < 20 * RING_BYTES;) {
        uint64_t old_tail = shm_ring_tail(RING);
        head = append(head);
        uint64_t position = shm_ring_tail(RING);
        require(position == old_tail || read_record(old_tail) == 0);
        require(position == 0 || head - position > RING_BYTES - 8 * 42);
        while (position < head)
            require((position = read_record(position)) != 0);
    }
}

Test(ring, goes_on_after_an_undone_writer_went_all_the_way_round)
{
    shm_ring_init(RING, RING_BYTES);
    uint64_t published = append(0);
    for (uint64_t head = published; head < 3 * RING_BYTES;)
        head = append(head);
    uint64_t size, word = 7, head = shm_ring_append(RING, published, &word, sizeof word);
    cr_assert_not(shm_ring_size_at(RING, published, &size));
    cr_assert(shm_ring_size_at(RING, shm_ring_tail(RING), &size) && size == sizeof word);
    cr_assert_eq(shm_ring_next(shm_ring_tail(RING), size), head);
}

static int append_without_pause(void *context)
{
    (void)context;
    while (SHARED->head < UINT64_MAX)
        SHARED->head = append(SHARED->head);
    return 0;
}

Test(ring, reader_that_is_overtaken_never_gets_a_torn_record)
{
    shm_ring_init(RING, RING_BYTES);
    pid_t writer = test_fork(append_without_pause, NULL);
    test_await(SHARED->head > 0);
    for (long whole = 0; whole < TEST_ROUNDS(200000);) {
        uint64_t oldest = shm_ring_tail(RING);
        whole += oldest < SHARED->head && read_record(oldest);
    }
    kill(writer, SIGKILL);
    cr_assert_eq(test_wait(writer), 128 + SIGKILL);
}
