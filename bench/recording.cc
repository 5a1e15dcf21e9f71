/* Writing while another process receives every write. */
#include <atomic>

#include "bench/measure.h"

namespace
{

/* The writer pauses, off the clock, when it is this many writes ahead: the row is about a receiver
 * that keeps up. */
constexpr uint64_t LONGEST_LEAD = 32000;

struct Progress {
    std::atomic<uint64_t> received;
    std::atomic<bool> is_over;
};

void receive(const Plant &plant, Pipe &ready, Progress *progress)
{
    uas_space *space = attach(plant.space, false);
    uas_recorder *recorder = nullptr;
    const uas_recorded_write *writes = nullptr;
    size_t count = 0;
    must(uas_recorder_open(space, &recorder));
    for (size_t i = 0; i < plant.request_handles.size(); i++) {
        void *number = reinterpret_cast<void *>(uintptr_t(plant.layout.requests[i]));
        must(uas_recorder_add(recorder, plant.request_handles[i], number));
    }
    while (uas_recorder_next(recorder, 0, &writes, &count) == UAS_GOOD)
        continue; /* the present values */
    ready.signal();

    while (!progress->is_over) {
        if (uas_recorder_next(recorder, 10, &writes, &count) != UAS_GOOD)
            continue;
        for (size_t i = 0; i < count; i++) {
            const uas_recorded_write &write = writes[i];
            check(!write.overrun &&
                      uintptr_t(write.value.value.as.float64) == uintptr_t(write.context),
                  "each write arrives");
        }
        progress->received += count;
    }
    uas_recorder_close(recorder);
}

void write_recorded(State &state)
{
    Workloads &writer = standard_workloads();
    auto *progress = shared<Progress>();
    Pipe ready;
    pid_t receiver = spawn([&] { receive(standard_plant(), ready, progress); });
    ready.wait();
    uint64_t written = 0;
    auto catch_up = [&] {
        for (double start = now(); progress->received < written; usleep(200))
            check(now() - start < 60, "the receiver goes on");
    };
    repeat(state, PER_CALL, [&] {
        writer.write_handles();
        written += PER_CALL;
        if (written - progress->received <= LONGEST_LEAD)
            return;
        state.PauseTiming();
        catch_up();
        state.ResumeTiming();
    });
    catch_up();
    progress->is_over = true;
    join(receiver);
    check(progress->received == written, "no write arrives twice");
    writer.check_written();
}
MEASURE(write_recorded)->Iterations(3000);

} // namespace
