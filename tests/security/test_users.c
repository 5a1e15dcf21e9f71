/* Passwords, and the commands for users, Roles and Permissions. */
#include <unistd.h>

#include "tests/security/pki.h"
#include "tools/server/security/passwords.h"

TestSuite(users, .init = pki_setup, .fini = pki_teardown);

#define with_input(input, ...) test_run(input, TEST_ARGV(TEST_PROGRAM, __VA_ARGS__))
#define succeed(...)           output_of(run_uaspace(__VA_ARGS__))

static const char *output_of(test_result result)
{
    return assert_exit(result, 0).out;
}

static bool logs_in(const char *user, const char *password)
{
    password_hash hash = password_read(security_folder(), uas_str(user));
    return password_matches(&hash, uas_str(password));
}

Test(users, only_a_salted_hash_is_kept_in_a_private_file)
{
    const char *name = "../Jo\xC3\xAB";
    assert_exit(with_input("\xEF\xBB\xBF s3cret \r\n", "user", "add", fixture.name, name, "--role",
                           "Operator"),
                0);
    assert_contains(succeed("user", "list", fixture.name), "../Jo\xC3\xAB  Operator");
    file_path path = password_path(security_folder(), uas_str(name));
    struct stat about;
    cr_assert(stat(path.text, &about) == 0 && (about.st_mode & 0777) == 0600);
    const char *first = test_read_file(path.text, NULL);
    assert_contains(first, "$scrypt$ln=15,r=8,p=3$");
    cr_assert(logs_in(name, " s3cret ") && !logs_in(name, "s3cret"));

    assert_exit(with_input("other", "user", "add", fixture.name, name), 1);
    assert_exit(with_input(" s3cret ", "user", "password", fixture.name, name), 0);
    cr_assert(strcmp(first, test_read_file(path.text, NULL)) != 0);
    succeed("user", "remove", fixture.name, name);
    cr_assert(!logs_in(name, " s3cret ") && !strstr(succeed("role", "list", fixture.name), "Jo"));
}

Test(users, bad_input_adds_nobody)
{
    assert_exit(with_input("", "user", "add", fixture.name, "joe"), 1);
    assert_exit(with_input(test_format("%600d", 1), "user", "add", fixture.name, "joe"), 1);
    assert_exit(with_input("x", "user", "add", fixture.name, ""), 2);
    assert_exit(with_input("x", "user", "add", fixture.name, "joe", "password"), 2);
    assert_contains(
        assert_exit(with_input("x", "user", "add", fixture.name, "joe", "--role", "Boss"), 1).err,
        "no Role \"Boss\"");
    assert_exit(with_input("x", "user", "password", fixture.name, "joe"), 1);
    assert_contains(succeed("user", "list", fixture.name, "--json"), "[]");
}

Test(users, name_and_password_have_a_largest_size)
{
    const char *name = test_format("%080d", 1), *password = test_format("%0512d", 1);
    assert_exit(with_input(password, "user", "add", fixture.name, test_format("%s1", name)), 2);
    assert_exit(with_input(test_format("%s1", password), "user", "add", fixture.name, name), 1);
    assert_exit(with_input(password, "user", "add", fixture.name, name), 0);
}

Test(users, hash_that_is_cut_short_or_absurd_matches_nothing)
{
    const char *damaged[] = {"$scrypt$ln=4,r=1,p=1$AAAAAAAAAAAAAAAAAAAAAA$",
                             "$scrypt$ln=20,r=32,p=16$AAAAAAAAAAAAAAAAAAAAAA$AAAA", "secret"};
    for (size_t i = 0; i < sizeof damaged / sizeof *damaged; i++) {
        password_hash hash;
        (void)snprintf(hash.text, sizeof hash.text, "%s", damaged[i]);
        cr_assert(!password_matches(&hash, uas_str("secret")));
    }
}

Test(users, rules_added_at_once_by_many_are_all_kept)
{
    test_process racers[6];
    for (size_t i = 0; i < 6; i++)
        racers[i] =
            start_uaspace("role", "add", fixture.name, "Night", "--user", test_format("u%zu", i));
    for (size_t i = 0; i < 6; i++)
        assert_exit(test_finish(&racers[i], 0), 0);
    const char *listed = succeed("role", "list", fixture.name);
    for (size_t i = 0; i < 6; i++)
        assert_contains(listed, test_format("user u%zu", i));
    cr_assert(!strstr(succeed("role", "remove", fixture.name, "Night", "--user", "u3"), "u3"));
    assert_exit(run_uaspace("role", "remove", fixture.name, "Night", "--user", "u3"), 1);
    assert_exit(run_uaspace("role", "add", fixture.name, "Night", "--endpoint", "opc.tcp://a:1"),
                2);
    assert_exit(run_uaspace("role", "add", fixture.name, "operator", "--user", "joe"), 1);
    succeed("role", "remove", fixture.name, "Night");
    cr_assert(!strstr(succeed("role", "list", fixture.name, "--json"), "Night"));
}

Test(users, permit_binds_nodes_subtrees_and_namespaces)
{
    const char *space = fixture.name;
    const char *speed = "/Objects/Pump/Speed";
    succeed("add", space, "/Objects", "Pump", "--type", "BaseObjectType");
    succeed("add", space, "/Objects/Pump", "Speed", "--type", "BaseDataVariableType");
    succeed("permit", space, "/Objects/Pump", "--recursive", "Observer=read,write");
    assert_contains(succeed("permit", space, speed), "Observer  Browse,Read,Write");
    succeed("write", space, speed, "1", "--role", "Observer");
    assert_exit(run_uaspace("write", space, speed, "2", "--role", "Operator"), 1);
    assert_exit(run_uaspace("permit", space, speed, "Observer=Reed"), 2);

    succeed("permit", space, "/Objects/Pump", "--recursive", "--clear");
    succeed("write", space, speed, "2", "--role", "Operator");
    succeed("permit", space, "--namespace", "1", "Operator=Read");
    assert_contains(succeed("permit", space, "--namespace", "1", "--require", "Signing"),
                    "Operator  Browse,Read\nRequires Signing");
    assert_exit(run_uaspace("write", space, speed, "3", "--role", "Operator"), 1);
}
