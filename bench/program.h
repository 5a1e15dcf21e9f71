/* Running the uaspace program beside a measurement. */
#ifndef BENCH_PROGRAM_H
#define BENCH_PROGRAM_H

#include <csignal>
#include <cstdio>
#include <ctime>

#include <fcntl.h>
#include <sys/wait.h>

#include "bench/harness.h"

inline double cpu_seconds_of(pid_t process)
{
    clockid_t clock = 0;
    timespec used = {};
    check(clock_getcpuclockid(process, &clock) == 0 && clock_gettime(clock, &used) == 0,
          "a process's CPU time can be read");
    return double(used.tv_sec) + double(used.tv_nsec) / 1e9;
}

/* Returns once the process has stopped. SIGCONT lets it go on. */
inline void stop_process(pid_t process)
{
    kill(process, SIGSTOP);
    const std::string path = format("/proc/%d/stat", process);
    for (char state = 0; state != 'T'; usleep(50)) {
        FILE *file = fopen(path.c_str(), "re");
        check(file && fscanf(file, "%*[^)]) %c", &state) == 1 && state != 'Z', "the process lives");
        fclose(file);
    }
}

/* A run of the uaspace program with --json, up to its first line of output. It is started by the
 * command `runner`, if there is one. */
class Program
{
  public:
    explicit Program(std::vector<std::string> arguments,
                     const std::vector<std::string> &runner = {})
    {
        int ends[2];
        check(pipe2(ends, O_CLOEXEC) == 0, "a pipe can be made");
        arguments.insert(arguments.begin(), BENCH_PROGRAM);
        arguments.insert(arguments.begin(), runner.begin(), runner.end());
        arguments.emplace_back("--json");
        child = spawn([&] {
            std::vector<char *> argv(arguments.size() + 1);
            for (size_t i = 0; i < arguments.size(); i++)
                argv[i] = arguments[i].data();
            dup2(ends[1], STDOUT_FILENO);
            execvp(argv[0], argv.data());
            die("cannot run", argv[0]);
        });
        close(ends[1]);
        output = fdopen(ends[0], "r");
        check(output && fgets(line, sizeof line, output), "the program prints its result");
    }

    ~Program()
    {
        kill(child, SIGTERM);
        waitpid(child, nullptr, 0);
        fclose(output);
    }

    Program(const Program &) = delete;

    /* A member's string or number, or the first element of its array. */
    std::string member(const char *name) const
    {
        const std::string key = format("\"%s\":", name);
        const char *value = strstr(line, key.c_str());
        if (!value)
            die(format("no %s in", name).c_str(), line);
        value += key.size();
        value += strspn(value, " [\"");
        return {value, strcspn(value, "\",]}")};
    }

    pid_t pid() const
    {
        return child;
    }

  private:
    pid_t child = 0;
    FILE *output = nullptr;
    char line[4096] = "";
};

#endif
