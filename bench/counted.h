/* Counting what a command of the uaspace program does, such as a server, for guard.py. The command
 * runs under callgrind, and its clients and writers run here, at full speed. */
#ifndef BENCH_COUNTED_H
#define BENCH_COUNTED_H

#include <functional>

#include "bench/program.h"

/* Defines a row. It calls count() once or more. */
#define COUNTED(name)                                                                              \
    void count_##name();                                                                           \
    const CountedRow registered_##name(#name, count_##name);                                       \
    void count_##name()

struct CountedRow {
    CountedRow(const char *row_name, void (*row_body)()) noexcept;

    const char *name;
    void (*body)();
    const CountedRow *next;
};

/* The `runner` of a Program that can be counted. The calls of the functions `left_out` are not
 * counted: name those that run by the clock, and so more often on a slower machine. None of them
 * may call another. Callgrind 3.19 confuses names that begin alike, so put a `*` before one. */
std::vector<std::string> under_callgrind(const std::vector<std::string> &left_out = {});

/* Counts all that `process` does during `body`, which gives how many operations that was. The
 * process is such a Program, or a child of one. It runs `body` twice, and counts the second. */
void count(const char *name, pid_t process, const std::function<uint64_t()> &body);

/* `uaspace serve` with one worker. Its sweeps, and its watch on the security folder, are left out.
 */
struct CountedServer {
    explicit CountedServer(const Space &space)
        : program({"serve", space.path, "--listen", "127.0.0.1:0", "--shutdown-delay", "0s",
                   "--security-dir", security_folder(space)},
                  under_callgrind({"on_sweep", "*on_watch"})),
          url(program.member("url")), worker(std::stoi(program.member("workers")))
    {
    }

    const Program program;
    const std::string url;
    const pid_t worker;

  private:
    /* One that has its key already, which would take long to make under callgrind. */
    static const std::string &security_folder(const Space &space);
};

#endif
