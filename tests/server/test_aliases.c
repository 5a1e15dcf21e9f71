/* An alias from RegisterNodes leads to its own node or to none, however long a client keeps it. */
#include <signal.h>

#include "tests/server/serving.h"

TestSuite(aliases, .init = serving_setup, .fini = serving_teardown);

static double value_of(uas_node_id id)
{
    uas_data_value read = read_of(id, UAS_ATTR_VALUE);
    assert_good(read.status);
    return read.value.as.float64;
}

static void unregister(uas_node_id alias)
{
    ua_unregister_nodes_request body = {&alias, 1};
    assert_good(CLIENT_CALL(&user, unregister_nodes, &body, &(ua_unregister_nodes_response){0}));
}

Test(aliases, alias_of_an_earlier_session_or_server_reaches_its_own_node)
{
    start_usual_server();
    uas_node_id old = register_node(&user, ID("A"));
    client_close(&user);
    assert_exit(test_finish(&served.process, SIGTERM), 0);
    start_usual_server();
    uas_node_id fresh = register_node(&user, ID("B"));
    assert_good(write_value(&user, old, uas_double(9)));
    cr_assert(value_of(ID("A")) == 9 && value_of(old) == 9 && value_of(fresh) == 2);
    unregister(old);
    cr_assert_eq(value_of(fresh), 2);

    change_space("delete", "ns=1;s=A");
    change_space("add", "/Objects", "D", "--type", "Double");
    assert_status(write_value(&user, old, uas_double(9)), UAS_BAD_NODE_ID_UNKNOWN);
}

Test(aliases, alias_from_another_space_reaches_no_node_in_the_same_place)
{
    change_space("add", "/Objects", "Here", "--type", "Double");
    start_usual_server();
    uas_node_id old = register_node(&user, ID("Here"));
    serving_teardown();
    serving_setup();
    change_space("add", "/Objects", "There", "--type", "Double");
    start_usual_server();
    register_node(&user, ID("There"));
    assert_status(write_value(&user, old, uas_double(9)), UAS_BAD_NODE_ID_UNKNOWN);
}

Test(aliases, alias_that_was_given_up_never_comes_back)
{
    start_usual_server();
    uas_node_id old = register_node(&user, ID("A"));
    unregister(old);
    for (int i = 0; i < 600; i++) {
        uas_node_id other = register_node(&user, ID("B"));
        assert_status(read_of(old, UAS_ATTR_VALUE).status, UAS_BAD_NODE_ID_UNKNOWN);
        unregister(other);
    }
}
