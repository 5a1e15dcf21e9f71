/* The plant through `uaspace mirror`, from a `uaspace serve` of another space. */
#include "bench/program.h"
#include "bench/study.h"

namespace
{

/* A server of a plant, and a mirror of it that has all its first values. */
struct Mirrored {
    explicit Mirrored(const Plant &source)
        : plant(source), copy(2 * room_for(plant.layout)),
          server({"serve", plant.space.path, "--listen", "127.0.0.1:0", "--max-items", "2000000",
                  "--shutdown-delay", "0s", "--security-dir", scratch_path()}),
          began(now()), mirror({"mirror", copy.path, server.member("url"), "--at", "/Objects/Copy",
                                "--interval", "100ms", "--rescan", "0", "--timeout", "60s"}),
          seconds(now() - began)
    {
        check(std::stoul(mirror.member("monitored")) >= plant.layout.variables,
              "every Variable is monitored");
    }

    /* Whether each Variable of the copy has the value of its original. */
    bool agrees() const
    {
        const Snapshot original(plant.space), mirrored(copy);
        const uas_string uri = uas_namespace_uri(original, 1);
        const std::string own = format("urn:uaspace:mirror:Copy:%.*s", int(uri.length), uri.data);
        uint16_t index = 0;
        must(uas_namespace_index(mirrored, uas_str(own.c_str()), &index));
        for (uint32_t i = 0; i < plant.layout.variables; i++) {
            uas_node_id id = plant.layout.ids[i];
            uas_data_value expected, found;
            must(uas_read(original, &id, &expected));
            id.namespace_index = index;
            must(uas_read(mirrored, &id, &found));
            if (found.status != UAS_GOOD || !uas_variant_equal(&found.value, &expected.value))
                return false;
        }
        return true;
    }

    void await_agreement() const
    {
        for (const double deadline = now() + 60; !agrees(); usleep(50000))
            check(now() < deadline, "the copy gets every value");
    }

    uint64_t values_published() const
    {
        uas_stats *stats = nullptr;
        must(uas_stats_update(copy, &stats));
        const uint64_t total = stats->writes.total;
        uas_stats_free(stats);
        return total;
    }

    const Plant &plant;
    const Space copy;
    const Program server;
    const double began;
    const Program mirror;
    const double seconds;
};

/* The mirror's CPU time for each value, of 100,000 that all change each 100 ms. */
void mirror_value(State &state)
{
    static const Layout layout(10, PER_CALL);
    static const Plant plant(layout);
    static double fraction = 0;
    const Mirrored pair(plant);
    std::vector<uas_data_value> values(layout.variables);
    const uint64_t first = pair.values_published();
    const double before = cpu_seconds_of(pair.mirror.pid());
    for (int round = 0; round < 20; round++) {
        const double due = now() + 0.1;
        fraction += 1e-6;
        for (uint32_t i = 0; i < layout.variables; i++)
            values[i].value = uas_double(i + fraction);
        must(uas_write_many(plant.space, &layout.ids[0], values.data(), values.size(), nullptr));
        usleep(useconds_t(std::max(due - now(), 0.0) * 1e6));
    }
    pair.await_agreement();
    report_time(state, cpu_seconds_of(pair.mirror.pid()) - before, pair.values_published() - first);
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
