/* Clients that read a plant through a server, each with one Read under way. */
#ifndef BENCH_READERS_H
#define BENCH_READERS_H

#include "bench/plant.h"
#include "bench/program.h"
#include "bench/wire_client.h"

class Readers
{
  public:
    Readers(const Layout &plan, const std::string &url, size_t connections, uint32_t per_read)
        : layout(plan), links(connections), values(per_read)
    {
        for (Link &link : links) {
            link.self = wire_client_open(url.c_str());
            check(link.self, "a Session can be started");
        }
    }

    ~Readers()
    {
        for (Link &link : links) {
            if (echoed == NONE)
                must(wire_client_end_session(link.self));
            wire_client_close(link.self);
        }
    }

    Readers(const Readers &) = delete;

    /* Each client reads `rounds` times, and asks again as soon as it has its answer. */
    void read_steadily(uint32_t rounds)
    {
        for (uint32_t round = 0; round <= rounds; round++) {
            for (Link &link : links) {
                if (round > 0)
                    take(link);
                if (round < rounds)
                    ask(link);
            }
        }
    }

    /* The same, but `server` is stopped until all have asked. So it finds them all waiting, as an
     * overloaded server would, whatever else the machine is doing. */
    void read_in_bursts(uint32_t rounds, pid_t server)
    {
        for (uint32_t round = 0; round < rounds; round++) {
            stop_process(server);
            for (Link &link : links)
                ask(link);
            kill(server, SIGCONT);
            for (Link &link : links)
                take(link);
        }
    }

    /* A response to the first client, as it was on the wire. */
    std::string last_response() const
    {
        const uas_string chunk = wire_client_last_chunk(links[0].self);
        return {chunk.data, chunk.length};
    }

    /* From here on the requests go to `url`, which answers each with last_response(). */
    void turn_to_echo(const std::string &url)
    {
        echoed = layout.requests[links[0].position];
        for (Link &link : links) {
            must(wire_client_end_session(link.self));
            must(wire_client_redirect(link.self, url.c_str()));
        }
    }

  private:
    struct Link {
        client *self = nullptr;
        size_t position = 0; /* in the requests, of its Read */
    };

    void ask(Link &link)
    {
        /* Goes on from run to run, so that none finds the cache warmed by the last. */
        static size_t asked = 0;
        link.position = asked % (layout.requests.size() - values.size());
        asked += values.size();
        must(wire_client_ask(link.self, &layout.request_ids[link.position],
                             uint32_t(values.size())));
    }

    void take(const Link &link)
    {
        must(wire_client_take(link.self, values.data(), uint32_t(values.size())));
        for (size_t i = 0; i < values.size(); i++) {
            const uint32_t number = echoed != NONE ? echoed : layout.requests[link.position + i];
            check(values[i].status == UAS_GOOD && values[i].value.type == UAS_TYPE_DOUBLE &&
                      uint32_t(values[i].value.as.float64) == number,
                  "a Read gives the value that it asked for");
        }
    }

    static constexpr uint32_t NONE = UINT32_MAX;

    const Layout &layout;
    std::vector<Link> links;
    std::vector<uas_data_value> values;
    uint32_t echoed = NONE; /* the Variable whose value an echo gives */
};

#endif
