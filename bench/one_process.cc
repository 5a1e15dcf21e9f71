/* What one process does to the plant: reading, writing, browsing and adding. */
#include "bench/measure.h"

Workloads &standard_workloads()
{
    static Workloads workloads(standard_plant());
    return workloads;
}

namespace
{

void repeat_step(State &state, Workloads::Step step)
{
    Workloads &workloads = standard_workloads();
    repeat(state, PER_CALL, [&] { (workloads.*step)(); });
}

void read_one(State &state)
{
    repeat_step(state, &Workloads::read_one);
}
MEASURE(read_one);

void read_batch(State &state)
{
    repeat_step(state, &Workloads::read_batch);
}
MEASURE(read_batch);

void read_handles(State &state)
{
    repeat_step(state, &Workloads::read_handles);
}
MEASURE(read_handles);

void write_one(State &state)
{
    repeat_step(state, &Workloads::write_one);
    standard_workloads().check_written();
}
MEASURE(write_one);

void write_handles(State &state)
{
    repeat_step(state, &Workloads::write_handles);
    standard_workloads().check_written();
}
MEASURE(write_handles);

void browse(State &state)
{
    repeat_step(state, &Workloads::browse);
}
MEASURE(browse);

/* Each of the commits adds a Variable to some device, and so changes it and the Variables' type. */
void old_snapshot(State &state)
{
    constexpr uint32_t AGE = 100000;
    static const Plant plant(standard_layout());
    static Workloads workloads(plant);
    static const Snapshot snapshot(plant.space);
    static uint32_t age = 0;
    for (; age < AGE; age += PER_CALL)
        workloads.commit_one();
    repeat(state, PER_CALL, [&] { workloads.browse_through(snapshot); });
}
MEASURE(old_snapshot);

void translate(State &state)
{
    repeat_step(state, &Workloads::translate);
}
MEASURE(translate);

void add_nodes(State &state)
{
    const Layout &layout = standard_layout();
    Space space(room_for(layout));
    repeat(state, layout.variables, [&] { build_plant(space, layout); });
    check_plant(space, layout);
}
MEASURE(add_nodes)->Iterations(1);

void commit_one(State &state)
{
    repeat_step(state, &Workloads::commit_one);
    standard_workloads().delete_added();
}
MEASURE(commit_one)->Iterations(50);

/* Both folders are in one space, and each is cut back to its size after every 50 commits. */
void add_to_folder(State &state, bool is_wide)
{
    static Space space;
    static Folder wide(space, "Wide", 1000000);
    static Folder narrow(space, "Thin", 100);
    Folder &folder = is_wide ? wide : narrow;
    repeat(state, 50, [&] {
        folder.commit_each(50);
        state.PauseTiming();
        folder.delete_last(50);
        state.ResumeTiming();
    });
}

void wide_folder(State &state)
{
    add_to_folder(state, true);
}
MEASURE(wide_folder)->Iterations(400);

void narrow_folder(State &state)
{
    add_to_folder(state, false);
}
MEASURE(narrow_folder)->Iterations(400);

void bytes_per_variable(State &state)
{
    const Plant &plant = standard_plant();
    repeat(state, 0, [] {});
    state.counters["bytes"] = double(plant.bytes_used) / plant.layout.variables;
}
MEASURE(bytes_per_variable)->Iterations(1);

} // namespace
