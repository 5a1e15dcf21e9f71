/* The plant through `uaspace mirror`, from a `uaspace serve` of another space. */
#ifndef BENCH_MIRRORED_H
#define BENCH_MIRRORED_H

#include "bench/plant.h"
#include "bench/program.h"

/* A server of a plant, and a mirror of it that has all its first values. */
struct Mirrored {
    explicit Mirrored(const Plant &source, const std::vector<std::string> &runner = {})
        : plant(source), copy(2 * room_for(plant.layout)),
          server({"serve", plant.space.path, "--listen", "127.0.0.1:0", "--max-items", "2000000",
                  "--shutdown-delay", "0s", "--security-dir", scratch_path()}),
          began(now()), mirror({"mirror", copy.path, server.member("url"), "--at", "/Objects/Copy",
                                "--interval", "100ms", "--rescan", "0", "--timeout", "60s"},
                               runner),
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

    const Plant &plant;
    const Space copy;
    const Program server;
    const double began;
    const Program mirror;
    const double seconds;
};

#endif
