/* Applies arbitrary records to a replica, and gives their Events to a subscriber. Each header is
 * put right first, so that it follows the space's place, or hardly any mutation would get past it.
 */
#include <stdlib.h>

#include <uaspace/uaspace.h>

#include "engine/replica/record.h"
#include "tests/support/fixture.h"
#include "tests/support/named.h"

enum {
    INPUTS_FOR_A_SPACE = 300
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static uas_replicator *replicator;
static uas_subscription *subscription;
static uas_caller *guest;

static void finish(void)
{
    must(uas_check_store(fixture.space));
    uas_unsubscribe(subscription);
    uas_caller_free(guest);
    uas_replicator_close(replicator);
    fixture_teardown();
}

/* The seeds were made by a primary with these nodes. */
static void start(void)
{
    fixture_setup();
    named_object("i=85", "Pump", true);
    named_variable("Pump", "Pump.Speed", false);
    named_commit();
    guest = named_caller("guest", 0);
    must(uas_replicator_open(fixture.space, "plant", &replicator));
    must(uas_replicator_set_role(replicator, UAS_REPLICA));
    must(uas_subscribe(fixture.space, &UAS_INIT(uas_subscribe_options, .caller = guest),
                       &subscription));
}

static void apply(record_header header, const uint8_t *body)
{
    uas_replication state = {.struct_size = sizeof state};
    uas_encoder record = {0};
    must(uas_get_replication(fixture.space, &state));
    header.commit = state.place.commit + (header.kind == RECORD_OF_COMMIT);
    header.previous = state.place.chain;
    uas_encode_space(&record, sizeof header);
    uas_encode_bytes(&record, body, header.size);
    if (header.kind == RECORD_OF_COMMIT && header.size >= sizeof header.commit)
        memcpy(record.data + sizeof header, &header.commit, sizeof header.commit);
    must(record_seal(&record, 0, &header));
    (void)uas_replicator_apply(replicator, record.data, record.size);
    uas_encoder_free(&record);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static unsigned inputs;
    if (inputs == 0) {
        fixture_make_original();
        start();
        atexit(finish);
    } else if (inputs % INPUTS_FOR_A_SPACE == 0) {
        finish();
        start();
    }
    inputs++;
    (void)uas_replicator_apply(replicator, data, size);
    for (record_header header; size >= sizeof header;) {
        memcpy(&header, data, sizeof header);
        size -= sizeof header;
        header.size = header.size < size ? header.size : (uint32_t)size;
        apply(header, data + sizeof header);
        data += sizeof header + header.size;
        size -= header.size;
    }
    for (const uas_event *event; uas_subscription_next(subscription, 0, &event) == UAS_GOOD;)
        continue;
    return 0;
}
