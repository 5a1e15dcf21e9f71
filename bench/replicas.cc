/* The plant through `uaspace replicate`. */
#include <nats/nats.h>

#include "bench/group.h"
#include "bench/study.h"

namespace
{

constexpr int COMMITS = 2000;

double cpu_seconds_of(const Group &group)
{
    return ::cpu_seconds_of(group.primary.pid()) + ::cpu_seconds_of(group.replica->pid());
}

/* The CPU time of both replicators for each value, of 100,000 that all change each 100 ms. */
void replica_value(State &state)
{
    static const Layout layout(10, PER_CALL);
    const Plant plant(layout);
    Group group(plant);
    const uint64_t first = group.values_copied();
    const double before = cpu_seconds_of(group);
    for (int round = 0; round < 20; round++) {
        const double due = now() + 0.1;
        group.write_all();
        usleep(useconds_t(std::max(due - now(), 0.0) * 1e6));
    }
    group.await_agreement();
    report_time(state, cpu_seconds_of(group) - before, group.values_copied() - first);
}
MEASURE_ONCE(replica_value);

template <typename Step> double median_time(Step step)
{
    std::vector<double> samples(COMMITS);
    for (double &sample : samples)
        sample = seconds_for(step);
    return quantile(samples, 0.5);
}

const Layout &small_layout()
{
    static const Layout layout(1, PER_CALL);
    return layout;
}

double time_to_commit(const Plant &plant)
{
    Folder folder(plant.space, "Added", 0);
    return median_time([&] { folder.commit_each(1); });
}

void replica_commit(State &state)
{
    const Plant plant(small_layout());
    const Group group(plant);
    const double seconds = time_to_commit(plant);
    group.await_agreement();
    report_time(state, seconds);
}
MEASURE_ONCE(replica_commit);

/* A message of a small commit's size, to a stream that nobody reads. */
double time_to_publish(const NatsServer &nats)
{
    const char bytes[256] = "";
    const char *subjects[] = {"bare"};
    natsOptions *options = nullptr;
    natsConnection *connection = nullptr;
    jsCtx *context = nullptr;
    jsStreamConfig stream;
    jsStreamConfig_Init(&stream);
    stream.Name = "bare";
    stream.Subjects = subjects;
    stream.SubjectsLen = 1;
    check(natsOptions_Create(&options) == NATS_OK &&
              natsOptions_SetURL(options, nats.url.c_str()) == NATS_OK &&
              natsOptions_SetSendAsap(options, true) == NATS_OK &&
              natsConnection_Connect(&connection, options) == NATS_OK &&
              natsConnection_JetStream(&context, connection, nullptr) == NATS_OK &&
              js_AddStream(nullptr, context, &stream, nullptr, nullptr) == NATS_OK,
          "a stream can be made");
    const double seconds = median_time([&] {
        check(js_Publish(nullptr, context, "bare", bytes, sizeof bytes, nullptr, nullptr) ==
                  NATS_OK,
              "the stream takes a message");
    });
    jsCtx_Destroy(context);
    natsConnection_Destroy(connection);
    natsOptions_Destroy(options);
    return seconds;
}

/* In a child, since libnats keeps threads, and other measurements count this process's CPU time. */
void publish_and_commit(State &state)
{
    static auto *const publishing = shared<double>();
    const NatsServer nats;
    join(spawn([&] { *publishing = time_to_publish(nats); }));
    report_time(state, *publishing + time_to_commit(Plant(small_layout())));
}
MEASURE_ONCE(publish_and_commit);

/* From the start of a new host, before the primary has stored its first checkpoint, until it is in
 * touch. Then the time for a new value of every Variable to arrive. */
STUDY(join_the_plant)
{
    const Plant plant(standard_layout());
    Group group(plant);
    note_time("elapsed", group.seconds_to_join);
    group.await_agreement();
    const uint64_t wanted = group.values_copied() + plant.layout.variables;
    note_time("all_values", seconds_for([&] {
                  group.write_all();
                  while (group.values_copied() < wanted)
                      usleep(2000);
              }));
    group.await_agreement();
}

} // namespace
