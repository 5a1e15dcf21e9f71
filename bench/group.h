/* A plant with one replica, through one NATS server that syncs each message to shared memory. */
#ifndef BENCH_GROUP_H
#define BENCH_GROUP_H

#include <fstream>
#include <optional>

#include "bench/plant.h"
#include "bench/program.h"

class NatsServer
{
  public:
    NatsServer()
    {
        const std::string folder = scratch_path(), settings = scratch_path(), log = scratch_path();
        std::ofstream(settings) << "listen: \"127.0.0.1:-1\"\nlog_file: \"" << log
                                << "\"\njetstream { store_dir: \"" << folder
                                << "\", sync_interval: always }\n";
        child = spawn([&] {
            execl(BENCH_SOURCE_DIR "/build/nats/nats-server", "nats-server", "-c", settings.c_str(),
                  nullptr);
            die("cannot run nats-server", "tools/dev bench installs it");
        });
        const std::string before = "client connections on ";
        for (const double deadline = now() + 60; url.empty(); usleep(10000)) {
            check(now() < deadline, "nats-server starts");
            std::ifstream lines(log);
            for (std::string line; std::getline(lines, line) && !lines.eof();) {
                if (const size_t at = line.find(before); at != std::string::npos)
                    url = "nats://" + line.substr(at + before.size());
            }
        }
    }

    ~NatsServer()
    {
        kill(child, SIGKILL);
        waitpid(child, nullptr, 0);
    }

    NatsServer(const NatsServer &) = delete;

    std::string url;

  private:
    pid_t child = 0;
};

class Group
{
  public:
    /* Each replicator is started by the command `runner`, if there is one. */
    explicit Group(const Plant &source, const std::vector<std::string> &runner = {})
        : plant(source), primary(arguments_for(plant.space.path, "a"), runner)
    {
        await([&] { return is_in_touch(plant.space); });
        const double began = now();
        replica.emplace(arguments_for(copy_path, "b"), runner);
        await([&] { return uas_attach(copy_path.c_str(), nullptr, &copy) == UAS_GOOD; });
        await([&] { return is_in_touch(copy); });
        seconds_to_join = now() - began;
    }

    ~Group()
    {
        replica.reset();
        uas_detach(copy);
        (void)uas_destroy(copy_path.c_str());
    }

    Group(const Group &) = delete;

    /* Gives every Variable a new value. */
    void write_all()
    {
        values.resize(plant.layout.variables);
        fraction += 1e-6;
        for (uint32_t i = 0; i < values.size(); i++)
            values[i].value = uas_double(i + fraction);
        must(uas_write_many(plant.space, &plant.layout.ids[0], values.data(), values.size(),
                            nullptr));
    }

    /* Waits until the replica has the primary's last commit, and all its values. */
    void await_agreement() const
    {
        await([&] {
            const Snapshot here(plant.space), there(copy);
            for (uint32_t i = 0; i < plant.layout.variables; i++) {
                uas_data_value expected, found;
                must(uas_read(here, &plant.layout.ids[i], &expected));
                must(uas_read(there, &plant.layout.ids[i], &found));
                if (!uas_variant_equal(&found.value, &expected.value))
                    return false;
            }
            return uas_snapshot_commit(here) == uas_snapshot_commit(there);
        });
    }

    uint64_t values_copied() const
    {
        return writes_to(copy);
    }

    const Plant &plant;
    const NatsServer nats;
    const Program primary;
    std::optional<Program> replica;
    double seconds_to_join = 0;

  private:
    std::vector<std::string> arguments_for(const std::string &space, const char *host) const
    {
        return {"replicate", space,    "--nats", nats.url,           "--name",
                "plant",     "--host", host,     "--failover-after", "1m"};
    }

    static bool is_in_touch(uas_space *space)
    {
        uas_replication state = UAS_INIT(uas_replication);
        must(uas_get_replication(space, &state));
        return state.self.is_in_touch;
    }

    template <typename Condition> static void await(Condition holds)
    {
        for (const double deadline = now() + 120; !holds(); usleep(5000))
            check(now() < deadline, "the replica follows its primary");
    }

    const std::string copy_path = scratch_path();
    uas_space *copy = nullptr;
    std::vector<uas_data_value> values;
    double fraction = 0;
};

#endif
