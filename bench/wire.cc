/* The plant as a client meets it: through `uaspace serve`, loaded by `uaspace generate-load`. */
#include <cstdio>

#include "bench/program.h"
#include "bench/study.h"

namespace
{

/* A file of `count` NodeIds, one a line: every `stride`-th of `ids`. */
std::string id_file(const IdList &ids, size_t count, size_t stride)
{
    std::string path = scratch_path();
    FILE *file = fopen(path.c_str(), "we");
    check(file, "a file can be written");
    for (size_t i = 0; i < count; i++) {
        uas_string id = ids[i * stride].as.string;
        fprintf(file, "ns=1;s=%.*s\n", int(id.length), id.data);
    }
    check(fclose(file) == 0, "a file can be written");
    return path;
}

/* One worker, which trusts its own certificate so that the load generator can borrow that. */
class Server
{
  public:
    explicit Server(const Space &space)
        : program({"serve", space.path, "--listen", "127.0.0.1:0", "--security-dir", folder})
    {
        check(link((folder + "/own/certs/server.der").c_str(),
                   (folder + "/trusted/certs/server.der").c_str()) == 0,
              "the server has a certificate");
    }

    /* Runs the load generator, and gives one figure of its report. */
    double load(const char *figure, const std::string &file, std::vector<std::string> options) const
    {
        options.insert(options.begin(),
                       {"generate-load", program.member("url"), file, "--security-dir", folder,
                        "--server-pid", program.member("workers")});
        return std::stod(Program(options).member(figure));
    }

  private:
    const std::string folder = scratch_path();
    const Program program;
};

/* The server's CPU time for each value, over Read requests of PER_CALL values. */
double server_time_per_value(std::vector<std::string> options = {})
{
    const Layout &layout = standard_layout();
    static const std::string file = id_file(layout.request_ids, layout.requests.size(), 1);
    static const Server server(standard_plant().space);
    options.insert(options.end(), {"--values", std::to_string(PER_CALL), "--requests", "2000"});
    /* A new mapping faults on each of its pages once. */
    [[maybe_unused]] static const double warm_up = server.load("seconds", file, options);
    return server.load("cpu_ns_per_value", file, options) / 1e9;
}

void wire_read(State &state)
{
    report_time(state, server_time_per_value());
}
MEASURE_ONCE(wire_read);

/* The server's CPU time for each notification, of 100,000 items that all change each 100 ms. The
 * plant is its own, since the load generator overwrites values. */
void wire_notify(State &state)
{
    static const Layout layout(10, PER_CALL);
    static const Plant plant(layout);
    static const std::string file = id_file(layout.ids, layout.variables, 1);
    const Server server(plant.space);
    report_time(state, server.load("cpu_ns_per_value", file,
                                   {"--monitor", plant.space.path, "--changes",
                                    std::to_string(10 * layout.variables), "--seconds", "2"}) /
                           1e9);
}
MEASURE_ONCE(wire_notify);

STUDY(encrypted_reads)
{
    auto note_median = [](const char *what, const std::vector<std::string> &options) {
        std::vector<double> samples(3);
        for (double &sample : samples)
            sample = server_time_per_value(options);
        note_time(what, quantile(samples, 0.5));
    };
    note_median("plain", {});
    note_median("signed", {"--policy", "Basic256Sha256", "--sign-only"});
    note_median("encrypted_aes128", {"--policy", "Aes128_Sha256_RsaOaep"});
    note_median("encrypted_aes256", {"--policy", "Basic256Sha256"});
}

/* Every tenth Variable of a plant, sampled and published each 100 ms. The plant is its own, since
 * the load generator overwrites values. */
STUDY(monitored_items)
{
    const uint32_t items = 100000;
    const Plant plant(standard_layout());
    const Server server(plant.space);
    const std::string file = id_file(plant.layout.ids, items, plant.layout.variables / items);
    auto percent_of_a_core = [&](uint32_t changes) {
        return server.load("cpu_percent", file,
                           {"--monitor", plant.space.path, "--changes", std::to_string(changes),
                            "--seconds", "5"});
    };
    note_amount("cpu_percent_unchanging", percent_of_a_core(0));
    note_amount("cpu_percent_ten_changing", percent_of_a_core(10));
    note_amount("cpu_percent_tenth_changing", percent_of_a_core(items / 10));
}

} // namespace
