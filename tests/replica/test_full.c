/* A group whose spaces are full. */
#include <unistd.h>

#include "tests/replica/pair.h"

static const uas_create_options small = {sizeof small, .max_size = 16 << 20};

TestSuite(full, .fini = group_teardown);

static void fill_primary(void)
{
    int count = 0;
    assert_good(try_folder("Ballast"));
    for (int at_once = 2000; at_once;) {
        for (int i = 0; i < at_once; i++)
            named_variable("Ballast", test_format("Ballast.%d", count++), false);
        const uas_status status = named_try(NULL);
        cr_assert(status == UAS_GOOD || status == UAS_BAD_OUT_OF_MEMORY);
        at_once = status ? at_once / 2 : at_once;
    }
}

static void found_and_fill(void)
{
    fixture.name = test_space_name();
    must(uas_create(fixture.name, &small));
    must(uas_attach(fixture.name, NULL, &fixture.space));
    add_pump();
    group_found(&small);
    group_carry();
    fill_primary();
}

static void assert_replica_takes_over_and_makes_room(void)
{
    group_carry();
    group_fail_over();
    assert_good(named_write(SPEED, uas_double(2), NULL));
    group_carry();
    assert_same(text_on(&replica, SPEED), "2");
    named_delete("Ballast");
    named_commit();
    assert_good(try_folder("Room"));
    group_carry();
    assert_hosts_equal();
}

Test(full, a_replica_takes_over, .init = found_and_fill)
{
    assert_replica_takes_over_and_makes_room();
}

Test(full, a_replica_is_built_and_takes_over, .init = found_and_fill)
{
    host_close(&replica);
    uas_detach(replica.space);
    must(uas_destroy(replica.name));
    const int file = group_save();
    assert_good(uas_create_replica(replica.name, &small, file));
    close(file);
    must(uas_attach(replica.name, NULL, &replica.space));
    host_open(&replica);
    uas_encoder round = {0};
    group_gather(true, &round);
    assert_good(uas_replicator_apply(replica.replicator, round.data, round.size));
    uas_encoder_free(&round);
    assert_replica_takes_over_and_makes_room();
}
