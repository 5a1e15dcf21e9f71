/* The decisions of a replicator, without NATS or a clock. */
#include <stdio.h>

#include "tests/support/support.h"
#include "tools/replicate/rules/order.h"
#include "tools/replicate/rules/view.h"

static const message FIRST = {.kind = MESSAGE_TERM,
                              .number = 1,
                              .term = {.history = {7, 2}, .origin = 1, .number = 1, .instance = 11},
                              .place = {2, 22},
                              .host = "a"};

Test(messages, any_changed_bit_is_found)
{
    message sent = FIRST;
    message got;
    uas_encoder bytes = {0};
    sent.body = (const uint8_t *)"body";
    sent.size = 4;
    cr_assert(message_encode(&sent, &bytes));
    assert_good(message_decode(bytes.data, bytes.size, &got));
    cr_assert(term_equal(&got.term, &sent.term) && place_equal(got.place, sent.place));
    cr_assert(got.size == 4 && memcmp(got.body, "body", 4) == 0);
    for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
        bytes.data[bit / 8] ^= 1 << bit % 8;
        cr_assert(uas_is_bad(message_decode(bytes.data, bytes.size, &got)));
        bytes.data[bit / 8] ^= 1 << bit % 8;
    }
    bytes.data[4] = MESSAGE_VERSION + 1;
    assert_status(message_decode(bytes.data, bytes.size, &got),
                  UAS_BAD_PROTOCOL_VERSION_UNSUPPORTED);
    uas_encoder_free(&bytes);
}

static message piece_after(const log_reader *reader, uint32_t piece, const char *text, bool is_last)
{
    message next = log_successor(&reader->head, MESSAGE_COMMITS);
    next.piece = piece;
    next.body = (const uint8_t *)text;
    next.size = strlen(text);
    next.flags = is_last ? 0 : MESSAGE_MORE;
    next.place.commit += is_last;
    next.checksum = 1000 + next.number;
    return next;
}

static log_verdict take_piece(log_reader *reader, uint32_t piece, const char *text, bool is_last)
{
    const message next = piece_after(reader, piece, text, is_last);
    return log_reader_take(reader, &next);
}

Test(log_order, commits_count_only_with_their_last_piece)
{
    log_reader reader = {0};
    log_reader_start(&reader, &FIRST);
    cr_assert_eq(take_piece(&reader, 0, "one ", true), LOG_TAKEN);
    cr_assert_eq(take_piece(&reader, 0, "void", false), LOG_TAKEN);
    cr_assert_eq(reader.whole_size, 4);
    message term = log_successor(&reader.head, MESSAGE_TERM);
    term.term.number = term.number;
    cr_assert_eq(log_reader_take(&reader, &term), LOG_TAKEN);
    cr_assert_eq(take_piece(&reader, 1, "orphan", true), LOG_BROKEN);
    cr_assert_eq(take_piece(&reader, 0, "tw", false), LOG_TAKEN);
    cr_assert_str_eq(uas_encoder_text(&reader.records), "one tw");
    log_reader_drop_whole(&reader);
    cr_assert_eq(take_piece(&reader, 1, "o", true), LOG_TAKEN);
    cr_assert_str_eq(uas_encoder_text(&reader.records), "two");
    cr_assert_eq(reader.whole_size, 3);
    uas_encoder_free(&reader.records);
}

Test(log_order, only_the_chain_is_followed)
{
    log_reader reader = {0};
    log_reader_start(&reader, &FIRST);
    const message good = piece_after(&reader, 0, "x", true);
    message forked = good, early = good, of_another = good;
    forked.previous++;
    early.number++;
    of_another.term.instance++;
    cr_assert_eq(log_reader_take(&reader, &forked), LOG_BROKEN);
    cr_assert_eq(log_reader_take(&reader, &early), LOG_EARLY);
    cr_assert_eq(log_reader_take(&reader, &of_another), LOG_BROKEN);
    cr_assert_eq(log_reader_take(&reader, &good), LOG_TAKEN);
    cr_assert_eq(log_reader_take(&reader, &good), LOG_OLD);
    uas_encoder_free(&reader.records);
}

static live_verdict judge(live_order *order, uint64_t number, uint64_t oldest, uint32_t flags)
{
    const message next = {.kind = MESSAGE_LIVE,
                          .flags = flags,
                          .number = number,
                          .previous = oldest,
                          .term = FIRST.term};
    return live_order_judge(order, &next);
}

Test(live_order, gap_is_asked_for_while_it_is_kept_and_else_is_a_loss)
{
    live_order order = {.term = FIRST.term, .next = 1};
    cr_assert_eq(judge(&order, 1, 1, MESSAGE_ALL_BEGIN), LIVE_TAKE);
    cr_assert_eq(judge(&order, 3, 1, 0), LIVE_ASK_AGAIN);
    cr_assert_not(order.is_whole);
    cr_assert_eq(judge(&order, 2, 1, MESSAGE_ALL_END), LIVE_TAKE);
    cr_assert(order.is_whole);
    cr_assert_eq(judge(&order, 2, 1, MESSAGE_ALL_END), LIVE_DROP);
    cr_assert_eq(judge(&order, 9, 4, 0), LIVE_TAKE_AFTER_LOSS);
    cr_assert_eq(judge(&order, 10, 4, MESSAGE_ALL_END), LIVE_TAKE);
    cr_assert_not(order.is_whole, "the round's beginning was missed");
    order.term.number++;
    cr_assert_eq(judge(&order, 11, 4, 0), LIVE_DROP);
}

/* Host "b", whose primary is "a". */
static view known;
static uint64_t now;

enum {
    ECHO = 1,
    LOG = 2,
    PRIMARY = 4,
    UNABLE_PRIMARY = 8,
    WITNESS = 16,
    ALARM = 32
};

static void hear(const char *name, heartbeat beat)
{
    message from = FIRST;
    (void)snprintf(from.host, sizeof from.host, "%s", name);
    memcpy(beat.host.name, from.host, sizeof from.host);
    view_hear(&known, &from, &beat, now);
}

/* Lets time pass with those signs. Returns after how long it would take over, or 0. */
static uint64_t pass(uint64_t span, unsigned signs)
{
    for (uint64_t passed = HEARTBEAT_MS; passed <= span; passed += HEARTBEAT_MS) {
        now += HEARTBEAT_MS;
        if (signs & ECHO)
            hear("b", (heartbeat){.instance = known.instance});
        if (signs & (PRIMARY | UNABLE_PRIMARY))
            hear("a", (heartbeat){.instance = 11, .is_leading = true, .is_able = signs & PRIMARY});
        if (signs & (WITNESS | ALARM))
            hear("c", (heartbeat){.instance = 13,
                                  .hears_primary = signs & WITNESS,
                                  .fault = signs & ALARM ? FAULT_SHORT : FAULT_NONE});
        if (signs & LOG)
            view_hear_log(&known, now);
        if (signs & LOG && view_takes_over(&known, false, now))
            return passed;
    }
    return 0;
}

static void follow_for_a_while(void)
{
    now = 1000;
    known = (view){.name = "b", .instance = 12, .failover_ms = 3000, .history = FIRST.term.history};
    view_advance(&known, &FIRST, now);
    cr_assert_eq(pass(10000, ECHO | LOG | PRIMARY), 0);
}

TestSuite(takeover, .init = follow_for_a_while);

Test(takeover, comes_after_the_failover_time)
{
    cr_assert_eq(pass(10000, ECHO | LOG), 3000);
}

Test(takeover, counts_the_time_of_an_election)
{
    cr_assert_eq(pass(8000, ECHO), 0);
    cr_assert_eq(pass(10000, ECHO | LOG), GRACE_MS + HEARTBEAT_MS);
}

Test(takeover, does_not_count_a_pause_of_its_own)
{
    cr_assert_eq(pass(60000, 0), 0);
    cr_assert_not(view_takes_over(&known, false, now));
    cr_assert_eq(pass(2900, ECHO | LOG), 0);
    cr_assert_eq(pass(10000, ECHO | LOG | PRIMARY), 0);
}

Test(takeover, is_left_while_another_hears_the_primary)
{
    cr_assert_eq(pass(60000, ECHO | LOG | WITNESS), 0);
}

Test(takeover, replaces_a_primary_that_alone_cannot_reach_the_log)
{
    cr_assert_eq(pass(60000, ECHO | UNABLE_PRIMARY), 0);
    cr_assert_eq(pass(10000, ECHO | LOG | UNABLE_PRIMARY), 3000 + HEARTBEAT_MS);
}

Test(takeover, is_barred_by_a_fault_even_when_its_finder_is_gone)
{
    cr_assert_eq(pass(HEARTBEAT_MS, ECHO | LOG | ALARM), 0);
    cr_assert_eq(pass(60000, ECHO | LOG), 0);
    cr_assert_not(view_takes_over(&known, true, now));
}

Test(takeover, by_hand_waits_for_the_hand)
{
    known.is_manual = true;
    cr_assert_eq(pass(60000, ECHO | LOG), 0);
    cr_assert(view_takes_over(&known, true, now));
}

Test(takeover, leaves_a_primary_in_touch_through_an_election_and_no_longer)
{
    known.is_leading = known.is_ready = known.is_connected = true;
    cr_assert_gt(view_touch_ms(&known, now + ELECTION_MS - 1), 0);
    cr_assert_eq(view_touch_ms(&known, now + ELECTION_MS), 0);
    known.doubt_since = now;
    view_hear_log(&known, now + ELECTION_MS);
    cr_assert_eq(view_touch_ms(&known, now + ELECTION_MS), 0);
}
