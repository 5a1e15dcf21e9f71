/* One worker with 1,000 Sessions of 1,000 items each, sampled and published each 100 ms. */
#include <fstream>

#include <sys/resource.h>

#include "bench/program.h"
#include "bench/study.h"
#include "bench/subscribers.h"

namespace
{

constexpr uint32_t SESSIONS = 1000;
constexpr uint32_t ITEMS = 1000;

/* Counts delays in steps of a tenth of a millisecond, up to a minute. */
class Delays
{
  public:
    void add(int64_t ticks)
    {
        counts[size_t(std::clamp<int64_t>(ticks / TICKS_A_STEP, 0, STEPS - 1))]++;
    }

    /* The seconds within which the `rank` quickest came. */
    double at(double rank) const
    {
        size_t step = 0;
        for (double seen = 0; step < counts.size() && seen < rank; step++)
            seen += double(counts[step]);
        return double(step) * TICKS_A_STEP / 1e7;
    }

  private:
    static constexpr int64_t TICKS_A_STEP = 1000, STEPS = 600000;
    std::vector<uint64_t> counts = std::vector<uint64_t>(STEPS);
};

/* What a worker has in memory besides the space and its code: its heap, and its ledgers. */
double resident_bytes(pid_t worker)
{
    std::ifstream maps(format("/proc/%d/smaps", worker));
    bool is_ledger = false;
    double kib = 0;
    for (std::string line; std::getline(maps, line);) {
        const size_t colon = line.find(':');
        if (line.find(' ') < colon)
            is_ledger = line.find("/uaspace-sessions") != std::string::npos;
        else if (line.compare(0, colon, is_ledger ? "Rss" : "Anonymous") == 0)
            kib += std::stod(line.substr(colon + 1));
    }
    return kib * 1024;
}

/* Each Variable is written once in `period` seconds, and the writes are spread over that time. */
void watch(const std::string &name, Subscribers &clients, pid_t worker, Changer &changer,
           uint32_t variables, double period)
{
    const double start = now();
    uint64_t written = 0;
    const Background writer([&] {
        const auto due = uint64_t((now() - start) / period * variables);
        changer.change(std::min<uint64_t>(due - written, variables));
        written = due;
        usleep(1000);
    });
    for (const double end = now() + 2.5; now() < end;)
        clients.take([](int64_t) {});

    Delays delays;
    double count = 0;
    const double began = now(), before = cpu_seconds_of(worker);
    while (now() < began + 5)
        count += clients.take([&](int64_t ticks) { delays.add(ticks); });
    const double cpu = cpu_seconds_of(worker) - before, seconds = now() - began;
    note_amount(name + ".notifications_a_second", count / seconds);
    note_time(name + ".cpu_a_notification", cpu / count);
    note_amount(name + ".cpu_percent", 100 * cpu / seconds);
    note_time(name + ".delay.p50", delays.at(0.5 * count));
    note_time(name + ".delay.p99", delays.at(0.99 * count));
    note_amount(name + ".bytes_an_item", resident_bytes(worker) / (SESSIONS * ITEMS));
}

/* The delay is from a write until its message has reached the client. Waiting for the next cycle
 * makes up 50 ms of it at p50, and 99 ms at p99. */
STUDY(many_subscribers)
{
    rlimit files = {};
    check(getrlimit(RLIMIT_NOFILE, &files) == 0, "the limit of open files can be read");
    files.rlim_cur = files.rlim_max;
    check(setrlimit(RLIMIT_NOFILE, &files) == 0, "the limit of open files can be raised");

    const Plant plant(standard_layout());
    const std::string folder = scratch_path();
    for (const uint32_t stride : {0U, ITEMS}) {
        const std::string name = stride ? "apart" : "alike"; /* their Variables */
        const uint32_t variables = (SESSIONS - 1) * stride + ITEMS;
        const Program server({"serve", plant.space.path, "--listen", "127.0.0.1:0",
                              "--shutdown-delay", "0s", "--security-dir", folder});
        const pid_t worker = std::stoi(server.member("workers"));
        Changer changer(plant, variables);
        Subscribers clients(plant.layout, server.member("url"), SESSIONS, ITEMS, stride, 1);
        watch(name, clients, worker, changer, variables, INTERVAL_MS / 1e3);
    }
}

} // namespace
