/* Writing retained Variables over the wire. */
#include "tests/server/serving.h"
#include "tests/support/named.h"

TestSuite(retained, .init = serving_setup, .fini = serving_teardown);

enum {
    COUNT = 100,
    WRONG = 7
};

Test(retained, values_in_one_write_are_one_commit_and_fail_alone)
{
    ua_write_value operations[COUNT];
    add_many(COUNT);
    for (int i = 0; i < COUNT; i++) {
        const char *name = test_format("V%d", i);
        named_set(name, UAS_ATTR_RETAINED, uas_boolean(true));
        operations[i] =
            (ua_write_value){.node_id = ID(name),
                             .attribute_id = UAS_ATTR_VALUE,
                             .value.value = i == WRONG ? uas_text("no Double") : uas_double(-i)};
    }
    named_commit();
    start_usual_server();
    named_set("V0", UAS_ATTR_VALUE, uas_double(1));
    const uint64_t before = named_commit();

    ua_write_response response;
    assert_good(CLIENT_CALL(&user, write, (&(ua_write_request){operations, COUNT}), &response));
    for (int i = 0; i < COUNT; i++)
        assert_status(response.results[i], i == WRONG ? UAS_BAD_TYPE_MISMATCH : UAS_GOOD);
    assert_same(named_text("V99"), "-99");
    named_set("V0", UAS_ATTR_VALUE, uas_double(2));
    cr_assert_eq(named_commit(), before + 2);
}
