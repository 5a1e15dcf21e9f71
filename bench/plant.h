/* The plant that is measured: areas of 100 devices of 100 Double Variables, such as
 * "Area17.Device42.Tag07". The whole part of a Variable's value is always its number, so every
 * read can be checked. */
#ifndef BENCH_PLANT_H
#define BENCH_PLANT_H

#include "bench/harness.h"

constexpr uint32_t FAN_OUT = 100;
constexpr uint32_t PER_AREA = FAN_OUT * FAN_OUT;

/* How many items go into one call or commit. */
constexpr uint32_t PER_CALL = 1000;

enum class IdShape {
    String,
    LongString,
    Numeric,
    Guid
};

/* NodeIds whose strings lie in the order of the list, as they would in a request. */
class IdList
{
  public:
    /* The NodeIds of the Variables with these numbers. */
    IdList(const std::vector<uint32_t> &numbers, IdShape shape);
    IdList(const IdList &) = delete;

    const uas_node_id &operator[](size_t position) const
    {
        return ids[position];
    }

  private:
    std::vector<uas_node_id> ids;
    std::string text;
};

/* All that is made before the clock starts: a plant's names, and uniformly random requests. Ours
 * and the baselines' measurements take theirs from the same one. */
struct Layout {
    Layout(uint32_t areas, size_t request_count, IdShape shape = IdShape::String);

    /* The identifier of one more Variable of a device, after `earlier` such. */
    std::string extra_id(uint32_t device, uint32_t earlier) const
    {
        return device_ids[device] + ".Tag" + std::to_string(FAN_OUT + earlier);
    }

    const uint32_t variables;
    const IdList ids; /* by number */
    std::vector<std::string> area_names, device_names, tag_names;
    std::vector<std::string> device_ids; /* by a Variable's number / FAN_OUT */

    const std::vector<uint32_t> requests; /* Variables' numbers; a multiple of PER_CALL */
    const IdList request_ids;
};

/* Adds the plant to a space, PER_CALL Variables a commit. */
void build_plant(uas_space *space, const Layout &layout);

/* A data directory whose checkpoint holds the plant, and whose journal is empty. */
std::string save_plant(const Layout &layout);

/* Enough room for a plant, and for what is done to it. */
uint64_t room_for(const Layout &layout);

/* Reads every request from `space`, and checks the results. */
void check_plant(uas_space *space, const Layout &layout);

struct Plant {
    explicit Plant(const Layout &plan);

    const Layout &layout;
    const Space space;
    double build_seconds = 0;
    uint64_t bytes_used = 0; /* as it was built */
    std::vector<uas_handle> request_handles;
};

/* The million Variables that the targets are stated for. Each is made at its first use. */
const Layout &standard_layout();
const Plant &standard_plant();

/* The same pseudo-random numbers on every run (SplitMix64). */
inline uint64_t scramble(uint64_t number)
{
    uint64_t bits = (number + 1) * 0x9E3779B97F4A7C15U;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBU;
    return bits ^ (bits >> 31);
}

/* Walks a list of requests PER_CALL at a time, round and round. */
class Rounds
{
  public:
    explicit Rounds(const Layout &layout) : size(layout.requests.size())
    {
    }

    size_t next()
    {
        size_t start = position;
        position = (position + PER_CALL) % size;
        return start;
    }

  private:
    size_t size;
    size_t position = 0;
};

#endif
