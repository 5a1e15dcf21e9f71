/* Successors do to a few ledgers what the workers of a server do to Sessions. Each takes one from
 * whoever has it, dead, stopped or busy, checks it, and then numbers messages in it until another
 * takes it away. No number may be told twice, and no message that was told may be missing. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "tools/frame/ledger/ledger.h"
#include "tools/frame/ledger/place.h"
#include "tools/stress/life.h"

enum {
    LEDGERS = 2,
    KEPT_MESSAGES = 16,
    LARGEST_MESSAGE = 20000,
    LONGEST_TENURE = 400, /* in messages */
    MESSAGE = 1,
    MOST_FILES = 4 * STRESS_MOST_OF_A_ROLE,
    WANTED_MS = 60000,
    PAUSE_US = 2000
};

typedef struct head {
    uint64_t identity;
    uint64_t last; /* the number of the last message */
} head;

typedef struct tenure {
    ledger ledger;
    head head;
    ledger_entry messages[KEPT_MESSAGES];
} tenure;

/* A life is a process of its own, and keeps its seat until it ends. */
static board seated;

/* Its size and bytes follow from its number. */
static uas_string message_of(uint64_t number, char *bytes)
{
    uint64_t state = number;
    size_t size = sizeof number + stress_random_below(&state, number % 8 ? 200 : LARGEST_MESSAGE);
    memset(bytes, (int)(number % 251), size);
    return (uas_string){memcpy(bytes, &number, sizeof number), size};
}

static bool commit(tenure *held)
{
    ledger_set_head(&held->ledger, (uas_string){(const char *)&held->head, sizeof held->head});
    ledger_post(&held->ledger, cli_now_ms() + WANTED_MS, (const uint64_t[SLOT_NOTES]){0});
    return ledger_commit(&held->ledger);
}

static void check_messages(life *life, tenure *held, uint32_t told)
{
    char bytes[sizeof(uint64_t) + LARGEST_MESSAGE];
    uint64_t last = held->head.last;
    uint64_t number = last > KEPT_MESSAGES ? last - KEPT_MESSAGES : 0;
    if ((int32_t)(told - (uint32_t)last) > 0)
        life_give_up(life, "a ledger ends at message %" PRIu64 ", though %u was told", last, told);
    uint8_t kind = 0;
    for (ledger_entry entry = 0; ledger_next(&held->ledger, &entry, &kind);) {
        if (kind != MESSAGE)
            continue;
        if (!uas_string_equal(ledger_read(&held->ledger, entry), message_of(++number, bytes)))
            life_give_up(life, "message %" PRIu64 " of a ledger is torn or missing", number);
        held->messages[number % KEPT_MESSAGES] = entry;
    }
    if (number != last)
        life_give_up(life, "a ledger has messages up to %" PRIu64 ", and a head at %" PRIu64,
                     number, last);
}

static void tell(life *life, const tenure *held)
{
    uint64_t mark = held->head.identity + held->head.last;
    if (atomic_exchange(&life->board->told[mark % STRESS_TOLD], mark) == mark)
        life_give_up(life, "message %" PRIu64 " of a ledger was told twice", held->head.last);
    atomic_store(&seated.shared->counters[held->ledger.slot], (uint32_t)held->head.last);
}

static void number_messages(life *life, tenure *held)
{
    char bytes[sizeof(uint64_t) + LARGEST_MESSAGE];
    for (uint32_t left = life_below(life, LONGEST_TENURE); left > 0; left--) {
        ledger_entry *place = &held->messages[++held->head.last % KEPT_MESSAGES];
        ledger_drop(&held->ledger, place);
        *place = ledger_put(&held->ledger, MESSAGE, message_of(held->head.last, bytes));
        if (!*place || !commit(held))
            return;
        tell(life, held);
    }
}

static void make_ledger(life *life)
{
    tenure made = {.head.identity = stress_random(&life->random) + stress_clock()};
    if (ledger_create(&seated, 0, &made.ledger) != UAS_GOOD)
        life->self->out_of_memory++;
    else if (made.ledger.slot >= LEDGERS || !commit(&made))
        (void)ledger_end(&made.ledger);
    ledger_let_go(&made.ledger);
}

static void take_over(life *life, const ledger_view *seen, uint32_t told)
{
    tenure held = {0};
    uint64_t start = stress_clock();
    uas_status status = ledger_take(&seated, seen, &held.ledger);
    life->self->conflicts += status == UAS_BAD_WOULD_BLOCK;
    if (status == UAS_BAD_WOULD_BLOCK || !life_went_ahead(life, status))
        return;
    life_record_since(life, start);
    if (seen->head.length != sizeof held.head)
        life_give_up(life, "the head of a ledger is torn");
    memcpy(&held.head, seen->head.data, sizeof held.head);
    check_messages(life, &held, told);
    number_messages(life, &held);
    ledger_let_go(&held.ledger);
}

static void check_for_strays(life *life)
{
    DIR *listing = fdopendir(openat(seated.folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    unsigned count = 0;
    while (listing && readdir(listing))
        count++;
    if (listing)
        closedir(listing);
    if (count > MOST_FILES)
        life_give_up(life, "%u files are left for %d ledgers", count, LEDGERS);
}

static void take_seat(life *life)
{
    int folder = board_folder_open(life->settings->name, "stress");
    if (folder < 0 || board_join(folder, &seated) != UAS_GOOD)
        life_give_up(life, "cannot join the board: %s", strerror(errno));
    check_for_strays(life);
}

void succeed_once(life *life)
{
    if (!seated.shared)
        take_seat(life);
    board_bury_dead(&seated);
    uint32_t slot = life_below(life, LEDGERS);
    uint32_t told = atomic_load(&seated.shared->counters[slot]);
    uas_arena arena = {0};
    ledger_view seen;
    uas_status status =
        slot < board_size(&seated) ? ledger_peek(&seated, slot, &arena, &seen) : UAS_BAD_NOT_FOUND;
    if (status == UAS_GOOD)
        take_over(life, &seen, told);
    else if (told > 0 && status != UAS_BAD_SERVER_TOO_BUSY)
        life_give_up(life, "a ledger is gone: %s", uas_status_name(status));
    else if (status == UAS_BAD_NOT_FOUND)
        make_ledger(life);
    else if (status == UAS_BAD_INVALID_STATE && seen.state.holder == 0)
        (void)ledger_discard(&seated, &seen); /* its maker died */
    uas_arena_free(&arena);
    usleep(life_below(life, PAUSE_US));
}
