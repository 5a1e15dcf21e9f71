/* Short runs of `uaspace stress`, and that it notices what it is there to notice. */
#include <signal.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

#include "tests/support/named.h"
#include "tests/support/support.h"
#include "tools/stress/histogram.h"

/* The number after `"key":`, from `"within"` on. */
static double number_at(const char *json, const char *within, const char *key)
{
    const char *start = strstr(json, test_format("\"%s\"", within));
    const char *found = start ? strstr(start, test_format("\"%s\":", key)) : NULL;
    if (!found)
        test_abort("there is no %s of %s in %s", key, within, json);
    return strtod(strchr(found, ':') + 1, NULL);
}

Test(stress, kills_and_stops_hurt_nobody)
{
    const char *name = test_space_name();
    const char *json =
        assert_exit(run_uaspace("stress", name, "--kills", "150", "--kill-every", "10ms",
                                "--variables", "1000", "--seed", "1", "--json"),
                    0)
            .out;
    cr_assert_eq(number_at(json, "seed", "kills"), 150);
    cr_assert(number_at(json, "seed", "stops") > 0 && number_at(json, "seed", "audits") > 0);
    static const char *const operations[] = {"reads", "writes", "commits", "events", "repairs"};
    const char *table = strstr(json, "\"operations\"");
    for (size_t i = 0; i < sizeof operations / sizeof *operations; i++) {
        cr_assert_gt(number_at(table, operations[i], "per_second"), 0);
        cr_assert_gt(number_at(table, operations[i], "p50_ns"), 0);
        cr_assert_leq(number_at(table, operations[i], "p99_ns"),
                      number_at(table, operations[i], "p999_ns"));
    }
    cr_assert_neq(access(test_space_path(name), F_OK), 0);
}

Test(stress, durable_run_is_restored_and_leaves_other_files_alone)
{
    const char *folder = test_temp_dir(), *notes = test_write_file(folder, "notes", "mine");
    test_result run = run_uaspace("stress", test_space_name(), "--kills", "60", "--variables",
                                  "100", "--seed", "2", "--data-dir", folder);
    assert_contains(assert_exit(run, 0).out, "a restore has every commit");
    assert_contains(run.out, "P99.9");
    cr_assert(unlink(notes) == 0 && rmdir(folder) == 0);
}

Test(stress, harsh_run_fills_the_space_and_survives_restores)
{
    test_result run =
        run_uaspace("stress", test_space_name(), "--harsh", "--kills", "200", "--duration", "30s",
                    "--variables", "1000", "--max-size", "24M", "--restore-every", "1s", "--seed",
                    "3", "--data-dir", test_temp_dir(), "--json");
    const char *json = assert_exit(run, 0).out;
    cr_assert_gt(number_at(json, "seed", "restores"), 1);
    static const char *const operations[] = {"commits", "old_reads", "raises", "bins", "takeovers"};
    for (size_t i = 0; i < sizeof operations / sizeof *operations; i++)
        cr_assert_gt(number_at(strstr(json, "\"operations\""), operations[i], "count"), 0);
}

Test(stress, hoarder_goes_on_when_the_commit_of_its_last_life_appears_late)
{
    test_result run = run_uaspace("stress", test_space_name(), "--hoarders", "1", "--readers", "0",
                                  "--writers", "0", "--committers", "0", "--subscribers", "0",
                                  "--kills", "150", "--kill-every", "5ms", "--variables", "100",
                                  "--max-size", "24M", "--data-dir", test_temp_dir());
    assert_contains(assert_exit(run, 0).out, "All checks passed");
}

static test_process start_and_attach(void)
{
    fixture.name = test_space_name();
    test_process run =
        start_uaspace("stress", fixture.name, "--duration", "0", "--variables", "200", "--writers",
                      "0", "--committers", "0", "--subscribers", "0", "--readers", "1",
                      "--kill-every", "0", "--stop-every", "0");
    test_await(uas_attach(fixture.name, NULL, &fixture.space) == UAS_GOOD);
    test_await(named_handle("Line15"));
    return run;
}

Test(stress, torn_value_fails_the_run, .fini = fixture_teardown)
{
    test_process run = start_and_attach();
    assert_good(named_write("Area00.Device01.Tag07", uas_double(1), NULL));
    assert_contains(assert_exit(test_finish(&run, 0), 1).err, "Area00.Device01.Tag07 is torn");
}

Test(stress, half_a_batch_fails_the_run, .fini = fixture_teardown)
{
    test_process run = start_and_attach();
    assert_good(named_write("Line3.Unit0.Part0", uas_uint64(1), NULL));
    assert_contains(assert_exit(test_finish(&run, 0), 1).err, "a Part is of another Generation");
}

Test(stress, interrupt_ends_the_run_with_its_report, .fini = fixture_teardown)
{
    test_process run = start_and_attach();
    test_await(strstr(run_uaspace("stat", fixture.name).out, "stress reader 1"));
    assert_contains(assert_exit(test_finish(&run, SIGINT), 0).out, "All checks passed");
    cr_assert(uas_space_is_destroyed(fixture.space));
}

Test(stress, existing_space_is_left_alone, .init = fixture_setup, .fini = fixture_teardown)
{
    assert_contains(assert_exit(run_uaspace("stress", fixture.name), 1).err, "BadAlreadyExists");
    cr_assert_not(uas_space_is_destroyed(fixture.space));
    assert_exit(run_uaspace("stress", "--kills", "1", "--kill-every", "0"), 2);
}

Test(stress, percentiles_are_upper_bounds_within_a_step)
{
    static stress_histogram histogram;
    cr_assert_eq(stress_histogram_at(&histogram, 500), 0);
    for (uint64_t i = 1; i <= 100000; i++)
        stress_histogram_add(&histogram, i);
    static const unsigned places[] = {1, 500, 990, 999, 1000};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        uint64_t exact = places[i] * 100, found = stress_histogram_at(&histogram, places[i]);
        cr_assert(found >= exact && found <= exact + exact / 32);
    }
    stress_histogram_add(&histogram, UINT64_MAX);
    cr_assert_eq(stress_histogram_at(&histogram, 1000), UINT64_MAX);
}
