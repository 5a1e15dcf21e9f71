/* What a mirror of the plant costs. */
#include "bench/mirrored.h"
#include "bench/study.h"

namespace
{

/* The mirror's CPU time for each value, of 100,000 that all change each 100 ms. */
void mirror_value(State &state)
{
    static const Layout layout(10, PER_CALL);
    static const Plant plant(layout);
    static double fraction = 0;
    constexpr int ROUNDS = 20;
    const Mirrored pair(plant);
    std::vector<uas_data_value> values(layout.variables);
    const uint64_t first = writes_to(pair.copy);
    const double before = cpu_seconds_of(pair.mirror.pid());
    for (int round = 0; round < ROUNDS; round++) {
        const double due = now() + 0.1;
        fraction += 1e-6;
        for (uint32_t i = 0; i < layout.variables; i++)
            values[i].value = uas_double(i + fraction);
        must(uas_write_many(plant.space, &layout.ids[0], values.data(), values.size(), nullptr));
        usleep(useconds_t(std::max(due - now(), 0.0) * 1e6));
    }
    pair.await_agreement();
    const double seconds = cpu_seconds_of(pair.mirror.pid()) - before;
    const uint64_t taken = writes_to(pair.copy) - first;
    check(taken >= layout.variables && taken <= uint64_t{ROUNDS} * layout.variables,
          "only values of the source are counted");
    report_time(state, seconds, taken);
}
MEASURE_ONCE(mirror_value);

/* From the start of the mirror until the model and all first values are in. */
STUDY(mirror_the_plant)
{
    const Mirrored pair(standard_plant());
    note_time("elapsed", pair.seconds);
    note_time("mirror_cpu", cpu_seconds_of(pair.mirror.pid()));
    note_time("server_cpu", cpu_seconds_of(std::stoi(pair.server.member("workers"))));
    pair.await_agreement();
    note_amount("bytes_per_variable", double(pair.copy.bytes_used()) / pair.plant.layout.variables);
}

} // namespace
