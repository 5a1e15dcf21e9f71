/* Mapping callers to Roles, with the examples of Part 3, 4.8.3. */
#include <unistd.h>

#include "tests/access/plant.h"

#define STATION_1 "urn:OperatorStation1"
#define STATION_2 "urn:OperatorStation2"
#define GENERIC   "urn:Generic"
#define LOCAL     "opc.tcp://127.0.0.1:48000"
#define REMOTE    "opc.tcp://plant.example:48000"

TestSuite(roles, .init = plant_setup, .fini = plant_teardown);

static uas_identity_rule user(const char *name)
{
    return (uas_identity_rule){UAS_CRITERIA_USER_NAME, uas_str(name)};
}

static const uas_caller *session(const char *name, const char *application, const char *endpoint)
{
    return caller_of((uas_identity){.user_name = uas_str(name),
                                    .application_uri = uas_str(application),
                                    .endpoint_url = uas_str(endpoint),
                                    .security_mode = UAS_MODE_SIGN});
}

static uas_node_id role_id(const char *name)
{
    const uas_snapshot *snapshot = view_as(NULL);
    uas_handle role = 0;
    must(uas_find_role(snapshot, uas_str(name), &role));
    uas_node_id id = uas_node_id_of(snapshot, role);
    must(uas_arena_keep_node_id(&scratch, &id));
    return id;
}

static bool has(const uas_caller *caller, const char *role)
{
    uas_node_id id = role_id(role);
    return uas_has_role(view_as(caller), &id);
}

static void make_table_3(void)
{
    const uas_identity_rule users[] = {user("Joe"), user("Ann"), user("Root")};
    const uas_string stations[] = {uas_str(STATION_1), uas_str(STATION_2)};
    const uas_endpoint_rule local = {.url = uas_str(LOCAL)};
    set_role("Operator1", (uas_role_rules){.identities = users,
                                           .identity_count = 1,
                                           .applications = &stations[0],
                                           .application_count = 1});
    set_role("Operator2", (uas_role_rules){.identities = users,
                                           .identity_count = 2,
                                           .applications = &stations[1],
                                           .application_count = 1});
    set_role("Supervisor", (uas_role_rules){.identities = &users[2], .identity_count = 1});
    set_role("Administrator", (uas_role_rules){.identities = &users[2],
                                               .identity_count = 1,
                                               .endpoints = &local,
                                               .endpoint_count = 1});
}

static void make_table_4(void)
{
    enum {
        READ = UAS_PERMIT_BROWSE | UAS_PERMIT_READ,
        WRITE = READ | UAS_PERMIT_WRITE
    };
    const uas_role_permission users = {ROLE(AuthenticatedUser), UAS_PERMIT_BROWSE};
    const uas_node_id one = role_id("Operator1");
    const uas_node_id two = role_id("Operator2");
    const char *names[] = {"Unit1.Measurement", "Unit2.Measurement", "SetPoint", "DisableDevice"};
    for (size_t i = 0; i < COUNT(names); i++)
        add_variable(NULL, names[i]);
    permit(named(names[0]), GRANTS(users, {one, READ}));
    permit(named(names[1]), GRANTS(users, {two, READ}));
    permit(named(names[2]), GRANTS(users, {ROLE(Supervisor), READ}, {one, WRITE}, {two, WRITE}));
    permit(named(names[3]),
           GRANTS(users, {role_id("Administrator"), WRITE}, {one, READ}, {two, READ}));
}

Test(roles, table_5_holds)
{
    make_table_3();
    const char *roles[] = {"Anonymous", "AuthenticatedUser", "Operator1",
                           "Operator2", "Supervisor",        "Administrator"};
    const struct {
        const char *user, *application, *endpoint, *roles;
    } rows[] = {
        {NULL, GENERIC, LOCAL, "x-----"},     {"Sam", GENERIC, REMOTE, "-x----"},
        {"Joe", STATION_1, REMOTE, "-xx---"}, {"Joe", STATION_2, REMOTE, "-x-x--"},
        {"Joe", GENERIC, REMOTE, "-x----"},   {"Root", STATION_1, REMOTE, "-x--x-"},
        {"Root", GENERIC, LOCAL, "-x--xx"},   {"Root", GENERIC, REMOTE, "-x--x-"},
    };
    for (size_t row = 0; row < COUNT(rows); row++) {
        const uas_caller *caller =
            session(rows[row].user, rows[row].application, rows[row].endpoint);
        for (size_t i = 0; i < COUNT(roles); i++)
            cr_assert(has(caller, roles[i]) == (rows[row].roles[i] == 'x'), "row %zu, %s", row,
                      roles[i]);
    }
}

Test(roles, table_6_holds)
{
    make_table_3();
    make_table_4();
    const uas_status denied = UAS_BAD_USER_ACCESS_DENIED;
    cr_assert(!can_browse(session(NULL, GENERIC, LOCAL), "Unit1.Measurement"));
    cr_assert(can_browse(session("Sam", STATION_1, REMOTE), "Unit1.Measurement"));
    assert_status(try_read(session("Sam", STATION_2, REMOTE), "Unit1.Measurement"), denied);
    assert_good(try_read(session("Joe", STATION_1, REMOTE), "Unit1.Measurement"));
    assert_status(try_read(session("Joe", STATION_2, REMOTE), "Unit1.Measurement"), denied);
    assert_status(try_read(session("Joe", GENERIC, REMOTE), "Unit1.Measurement"), denied);
    assert_good(try_write(session("Joe", STATION_1, REMOTE), "SetPoint"));
    assert_status(try_write(session("Root", STATION_1, REMOTE), "SetPoint"), denied);
    assert_status(try_write(session("Joe", STATION_1, REMOTE), "DisableDevice"), denied);
    assert_status(try_write(session("Root", STATION_1, REMOTE), "DisableDevice"), denied);
    assert_good(try_write(session("Root", GENERIC, LOCAL), "DisableDevice"));
}

Test(roles, application_counts_only_on_a_signed_channel)
{
    make_table_3();
    uas_identity joe = {.user_name = uas_str("Joe"), .application_uri = uas_str(STATION_1)};
    cr_assert(!has(caller_of(joe), "Operator1") && !has(caller_of(joe), "TrustedApplication"));
    joe.security_mode = UAS_MODE_SIGN;
    cr_assert(has(caller_of(joe), "Operator1") && has(caller_of(joe), "TrustedApplication"));
}

Test(roles, lists_can_exclude)
{
    const uas_identity_rule users = {.criteria_type = UAS_CRITERIA_AUTHENTICATED_USER};
    const uas_string station = uas_str(STATION_1);
    const uas_endpoint_rule remote = {.url = uas_str("OPC.TCP://Plant.Example:48000/")};
    set_role("Engineer", (uas_role_rules){0, &users, 1, &station, 1, &remote, 1, true, true});
    cr_assert(has(session("Sam", GENERIC, LOCAL), "Engineer"));
    cr_assert(!has(session("Sam", STATION_1, LOCAL), "Engineer"));
    cr_assert(!has(session("Sam", GENERIC, REMOTE), "Engineer"));
}

Test(roles, certificates_and_groups_map)
{
    const uas_identity_rule rules[] = {{UAS_CRITERIA_THUMBPRINT, uas_str("00AB")},
                                       {UAS_CRITERIA_X509_SUBJECT, uas_str("CN=\"Ann\"")},
                                       {UAS_CRITERIA_GROUP, uas_str("night")}};
    set_role("Operator", (uas_role_rules){.identities = rules, .identity_count = COUNT(rules)});
    const uas_string groups[] = {uas_str("day"), uas_str("night")};
    uas_identity who = {.user_thumbprint = uas_str("00ab")};
    cr_assert(has(caller_of(who), "Operator") && has(caller_of(who), "AuthenticatedUser"));
    who = (uas_identity){.user_thumbprint = uas_str("00ac"), .groups = groups, .group_count = 1};
    cr_assert(!has(caller_of(who), "Operator"));
    who.group_count = 2;
    cr_assert(has(caller_of(who), "Operator"));
    who = (uas_identity){.user_thumbprint = uas_str("00ac"), .user_subject = rules[1].criteria};
    cr_assert(has(caller_of(who), "Operator"));
}

static int take_operator_from_everyone(void *context)
{
    (void)context;
    set_role("Operator", (uas_role_rules){0});
    return 0;
}

Test(roles, change_of_rules_in_another_process_binds_existing_callers)
{
    add_variable(NULL, "Speed");
    const uas_caller *joe = session("Joe", GENERIC, LOCAL);
    assert_status(try_write(joe, "Speed"), UAS_BAD_USER_ACCESS_DENIED);
    const uas_identity_rule rule = user("Joe");
    set_role("Operator", (uas_role_rules){.identities = &rule, .identity_count = 1});
    assert_good(try_write(joe, "Speed"));
    cr_assert(test_wait(test_fork(take_operator_from_everyone, NULL)) == 0);
    assert_status(try_write(joe, "Speed"), UAS_BAD_USER_ACCESS_DENIED);
}

Test(roles, rules_read_back_and_guard_against_lost_updates)
{
    make_table_3();
    uas_role_rules rules = {.struct_size = sizeof rules};
    uas_handle role = handle_of(role_id("Operator2"));
    assert_status(uas_read_role(view_as(anonymous()), role, &scratch, &rules),
                  UAS_BAD_USER_ACCESS_DENIED);
    assert_good(uas_read_role(view_as(NULL), role, &scratch, &rules));
    cr_assert(rules.identity_count == 2 && rules.application_count == 1 && !rules.endpoint_count);
    cr_assert(uas_string_equal(rules.identities[1].criteria, uas_str("Ann")));

    for (int round = 0; round < 2; round++) {
        uas_batch *batch = batch_as(NULL);
        uas_batch_require_role(batch, uas_str("Operator2"), &rules);
        uas_batch_set_role(batch, uas_str("Operator2"), NULL);
        assert_status(uas_batch_commit(batch, NULL), round ? UAS_BAD_INVALID_STATE : UAS_GOOD);
    }
}

Test(roles, senseless_rules_fail_the_batch)
{
    const uas_identity_rule wrong[] = {
        {0, {0}}, {10, uas_str("x")}, user(""), {UAS_CRITERIA_ANONYMOUS, uas_str("Joe")}};
    for (size_t i = 0; i < COUNT(wrong); i++) {
        uas_role_rules rules = {sizeof rules, .identities = &wrong[i], .identity_count = 1};
        uas_batch *batch = batch_as(NULL);
        uas_batch_set_role(batch, uas_str("Operator"), &rules);
        assert_status(uas_batch_commit(batch, NULL), UAS_BAD_INVALID_ARGUMENT);
    }
    uas_handle role = 0;
    assert_status(uas_find_role(view_as(NULL), uas_str("Operater"), &role), UAS_BAD_NOT_FOUND);
    assert_error_mentions("Operator, ");
}

Test(roles, a_long_name_is_cut_between_characters_in_a_message)
{
    char name[2 + 2 * 200] = "x";
    for (char *end = name + 1; end < name + sizeof name - 1;)
        end = stpcpy(end, "ä");
    uas_handle role = 0;
    assert_status(uas_find_role(view_as(NULL), uas_str(name), &role), UAS_BAD_NOT_FOUND);
    assert_error_mentions("ä...\"; the space has");
}

static int report_session(void *context)
{
    uint64_t id = uas_caller_session(anonymous());
    return write(*(int *)context, &id, sizeof id) != sizeof id;
}

Test(roles, sessions_differ_across_processes_and_survive_a_new_identity)
{
    int ends[2];
    cr_assert(pipe(ends) == 0);
    cr_assert(test_wait(test_fork(report_session, &ends[1])) == 0);
    uint64_t childs = 0;
    cr_assert(read(ends[0], &childs, sizeof childs) == sizeof childs);
    const uas_caller *first = anonymous();
    cr_assert(childs && childs != uas_caller_session(first));
    cr_assert(uas_caller_session(anonymous()) != uas_caller_session(first));
    const uas_caller *again =
        caller_of((uas_identity){.user_name = uas_str("A"), .continues = first});
    cr_assert(uas_caller_session(again) == uas_caller_session(first));
}
