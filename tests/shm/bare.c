/* The least that a client of a segment can be. */
#include "tests/shm/bare.h"

#include "shm/audit.h"
#include "shm/txn.h"

shm bare;
shm_region bare_region;

void bare_require(bool holds, const char *text, const char *file, int line)
{
    if (!holds)
        test_abort("%s:%d: %s failed; last error: %s", file, line, text, shm_message());
}

static void forked(shm *segment)
{
    (void)segment;
}

static void stages_ended(shm *segment, uint64_t mark, uint64_t place)
{
    (void)segment, (void)mark, (void)place;
}

void bare_setup(void)
{
    static const struct shm_client client = {.forked = forked, .stages_ended = stages_ended};
    shm_options options = {&client, "bare", .timeout_ms = TEST_PATIENCE_SECONDS * 1000};
    ok(shm_create(&bare, test_space_name(), SHM_MIN_SIZE, 0600, &options));
    ok(shm_region_open(&bare, 0, BARE_OWNERS, 4096, &bare_region));
}

void bare_teardown(void)
{
    shm_close(&bare);
}

shm_result bare_audit(const shm_ref *others, size_t count)
{
    shm_audit audit;
    ok(shm_txn_lock(&bare));
    shm_result result = shm_audit_begin(&audit, &bare);
    for (size_t i = 0; !result && i < count; i++)
        result = shm_audit_reach(&audit, others[i], 0, false, "a test's block");
    if (!result)
        result = shm_audit_leaks(&audit);
    shm_audit_end(&audit);
    shm_txn_unlock(&bare);
    return result;
}
