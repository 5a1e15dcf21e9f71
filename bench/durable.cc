/* Synced commits from several processes. The disk is simulated, so that the figure is the same on
 * any: a sync takes 5 ms, and only one runs at a time. */
#include <pthread.h>
#include <sys/syscall.h>

#include "bench/measure.h"

namespace
{

pthread_mutex_t *slow_disk; /* shared; null outside these measurements */

double rate_of_durable_commits(size_t count, double seconds)
{
    const std::string folder = scratch_path();
    auto *commits = shared<uint32_t>(count);
    double elapsed = 0;
    {
        const Space space(uint64_t{256} << 20, folder.c_str());
        const uint64_t before = uas_snapshot_commit(Snapshot(space));
        pthread_mutexattr_t attributes;
        pthread_mutexattr_init(&attributes);
        pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
        pthread_mutex_init(slow_disk = shared<pthread_mutex_t>(), &attributes);

        const double start = now();
        std::vector<pid_t> committers(count);
        for (size_t i = 0; i < count; i++) {
            committers[i] = spawn([&] {
                Batch batch(attach(space, false));
                for (; now() < start + seconds; commits[i]++) {
                    const std::string name = format("Tag%zu.%u", i, commits[i]);
                    batch.add_variable(uas_string_id(1, name.c_str()), name.c_str(),
                                       objects_folder(), uas_double(0));
                    batch.commit();
                }
            });
        }
        for (size_t i = 0; i < count; i++) {
            join(committers[i]);
            commits[0] += i > 0 ? commits[i] : 0;
        }
        elapsed = now() - start;
        slow_disk = nullptr;
        uas_durability state{};
        state.struct_size = sizeof state;
        must(uas_get_durability(space, &state));
        check(state.synced_commit == before + commits[0], "every commit is synced");
    }
    remove_tree(folder);
    return commits[0] / elapsed;
}

void durable_commits(State &state)
{
    report_time(state, 1 / rate_of_durable_commits(8, 1));
}
MEASURE_ONCE(durable_commits);

void durable_commits_alone(State &state)
{
    report_time(state, 1 / rate_of_durable_commits(1, 1));
}
MEASURE_ONCE(durable_commits_alone);

} // namespace

/* Takes the place of the C library's. */
extern "C" int fdatasync(int fildes)
{
    if (slow_disk) {
        pthread_mutex_lock(slow_disk);
        usleep(5000);
        pthread_mutex_unlock(slow_disk);
    }
    return int(syscall(SYS_fdatasync, fildes));
}
