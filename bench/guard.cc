/* Runs each hot path between two callgrind dumps, on a small plant. guard.py reads the dumps. */
#include <cstdlib>
#include <optional>
#include <thread>

#include <sys/mman.h>
#include <valgrind/callgrind.h>

#include "bench/workloads.h"

namespace
{

/* All else runs without instrumentation, which is several times as fast. */
template <typename Body> void count(const char *name, uint32_t operations, Body body)
{
    const std::string label = format("%s %u", name, operations);
    CALLGRIND_START_INSTRUMENTATION;
    CALLGRIND_ZERO_STATS;
    body();
    CALLGRIND_DUMP_STATS_AT(label.c_str());
    CALLGRIND_STOP_INSTRUMENTATION;
}

/* `step` does `operations` of them. */
template <typename Step> void count_steps(const char *name, uint32_t operations, Step step)
{
    step(); /* binds symbols, and is the thread's first */
    count(name, 2 * operations, [&] {
        step();
        step();
    });
}

void count_workloads(const Plant &plant)
{
    Workloads workloads(plant);
    const struct {
        const char *name;
        Workloads::Step step;
    } steps[] = {
        {"read_one", &Workloads::read_one},           {"read_batch", &Workloads::read_batch},
        {"read_handles", &Workloads::read_handles},   {"write_one", &Workloads::write_one},
        {"write_handles", &Workloads::write_handles}, {"browse", &Workloads::browse},
        {"translate", &Workloads::translate},         {"commit_one", &Workloads::commit_one},
    };
    for (const auto &entry : steps)
        count_steps(entry.name, PER_CALL, [&] { (workloads.*entry.step)(); });
    workloads.delete_added();

    /* Each device gets ten revisions, as in the timed row. */
    const Snapshot old(plant.space);
    for (size_t age = 0; age < 10 * plant.layout.device_ids.size(); age += PER_CALL)
        workloads.commit_one();
    count_steps("old_snapshot", PER_CALL, [&] { workloads.browse_through(old); });
}

/* The writer's side. The recorder keeps up without reading, since the writes do not fill its ring.
 */
void count_recorded_writes(const Plant &plant)
{
    uas_recorder *recorder = nullptr;
    must(uas_recorder_open(plant.space, &recorder));
    for (uas_handle node : plant.request_handles)
        must(uas_recorder_add(recorder, node, nullptr));
    auto receive = [&] {
        const uas_recorded_write *writes = nullptr;
        size_t total = 0;
        for (size_t some = 0; uas_recorder_next(recorder, 0, &writes, &some) == UAS_GOOD;)
            total += some;
        return total;
    };
    receive(); /* the present values */
    Workloads workloads(plant);
    count_steps("write_recorded", PER_CALL, [&] { workloads.write_handles(); });
    check(receive() == size_t{3} * PER_CALL, "each write arrives");
    uas_recorder_close(recorder);
}

/* With the detaching. */
void count_attaching(const Plant &plant)
{
    count_steps("attach", 1, [&] {
        uas_space *space = attach(plant.space, true);
        uas_data_value value;
        must(uas_read(Snapshot(space), &plant.layout.request_ids[0], &value));
        uas_detach(space);
    });
}

/* Both sides, with no sleep between them. */
void count_events()
{
    const Space space;
    Batch batch(space);
    const uas_node_id line = uas_string_id(1, "Line");
    batch.add_object(line, "Line", objects_folder(), true);
    batch.commit();
    uas_subscription *subscription = nullptr;
    must(uas_subscribe(space, nullptr, &subscription));
    uint32_t number = 0;
    count_steps("event_wake", FAN_OUT, [&] {
        for (uint32_t i = 0; i < FAN_OUT; i++) {
            const std::string name = "Tag" + std::to_string(++number);
            batch.add_variable(uas_numeric_id(1, number), name.c_str(), line, uas_double(0));
            batch.commit();
            const uas_event *event = nullptr;
            must(uas_subscription_next(subscription, 0, &event));
            check(event->change_count == 1, "each Event arrives");
        }
    });
    uas_unsubscribe(subscription);
}

void count_commits_under(const char *name, uint32_t children, const char *data_dir)
{
    const Space space(uint64_t{256} << 20, data_dir);
    Folder folder(space, "Wide", children);
    count_steps(name, 500, [&] { folder.commit_each(500); });
}

/* The library's work on both hosts. The replicators' own is for each message, not each value. */
void count_replicating(const Layout &layout)
{
    const Plant plant(layout);
    const std::string path = scratch_path();
    uas_space *copy = nullptr;
    uas_replicator *here = nullptr, *there = nullptr;
    uas_replication state = UAS_INIT(uas_replication);
    const int file = memfd_create("checkpoint", MFD_CLOEXEC);
    state.self.is_in_touch = true;
    must(uas_replicator_open(plant.space, "plant", &here));
    must(uas_replicator_report(here, &state, UINT32_MAX, nullptr));
    must(uas_replicator_save(here, file, &state.place));
    must(uas_create_replica(path.c_str(), nullptr, file));
    must(uas_attach(path.c_str(), nullptr, &copy));
    must(uas_replicator_open(copy, "plant", &there));

    auto carry_values = [&] {
        for (const uas_records *live = nullptr; !live || live->size;) {
            must(uas_replicator_gather(here, false, &live));
            must(uas_replicator_apply(there, live->bytes, live->size));
        }
    };
    carry_values();
    std::vector<uas_data_value> values(layout.variables);
    for (uint32_t i = 0; i < layout.variables; i++)
        values[i].value = uas_double(i + 0.5);
    must(uas_write_many(plant.space, &layout.ids[0], values.data(), values.size(), nullptr));
    count("replica_value", layout.variables, carry_values);
    uas_data_value last;
    must(uas_read(Snapshot(copy), &layout.ids[layout.variables - 1], &last));
    check(uas_variant_equal(&last.value, &values.back().value), "the values arrive");

    constexpr uint32_t commits = 200;
    std::thread taker([&] {
        for (uint32_t i = 0; i < 1 + 3 * commits; i++) {
            const uas_records *taken = nullptr;
            must(uas_replicator_take(here, UAS_FOREVER, &taken));
            must(uas_replicator_apply(there, taken->bytes, taken->size));
            uas_replicator_answer(here, UAS_GOOD, nullptr);
        }
    });
    Folder folder(plant.space, "Added", 0);
    count_steps("replica_commit", commits, [&] { folder.commit_each(commits); });
    taker.join();
    uas_replicator_close(there);
    uas_replicator_close(here);
    uas_detach(copy);
    close(file);
}

/* For the whole of a model and those that it requires. */
void count_loading()
{
    const Space space;
    const char *file = BENCH_NODESET_DIR "/Opc.Ua.Robotics.NodeSet2.xml";
    count("load_xml", 1, [&] { must(uas_load(space, &file, 1, nullptr, nullptr)); });
}

/* Namespace 0 is restored too, so the plant is a larger one. */
void count_restoring()
{
    const Layout layout(10, PER_CALL);
    const std::string saved = save_plant(layout);
    std::optional<Space> space;
    count("restore", layout.variables, [&] { space.emplace(room_for(layout), saved.c_str()); });
    check_plant(*space, layout);
}

} // namespace

int main()
{
    const Layout layout(2, size_t{20} * PER_CALL);
    const Plant plant(layout);
    count_workloads(plant);
    count_recorded_writes(plant);
    count_attaching(plant);
    const Space empty(room_for(layout));
    count("add_nodes", layout.variables, [&] { build_plant(empty, layout); });
    count_commits_under("wide_folder", 50000, nullptr);
    count_commits_under("durable_commits", FAN_OUT, scratch_path().c_str());
    count_events();
    count_replicating(layout);
    count_loading();
    count_restoring();

    /* Shows that an allocation and a system call would be noticed. */
    count("control", 1, [] {
        void *volatile memory = malloc(size_t(getppid() % 8 + 1));
        free(memory);
    });
    return 0;
}
