/* The plant from Python, and asyncua beside it. python_rows.py does the work, in one process that
 * lasts for the run, so that its repetitions fall between those of the other rows. */
#include <cstdio>

#include <fcntl.h>

#include "bench/measure.h"

namespace
{

std::string requests_file(const Plant &plant)
{
    std::vector<uint64_t> words = plant.request_handles;
    words.insert(words.end(), plant.layout.requests.begin(), plant.layout.requests.end());
    std::string path = scratch_path();
    FILE *file = fopen(path.c_str(), "we");
    check(file && fwrite(words.data(), sizeof words[0], words.size(), file) == words.size() &&
              fclose(file) == 0,
          "a file can be written");
    return path;
}

class Python
{
  public:
    explicit Python(const Plant &plant)
    {
        const std::string requests = requests_file(plant);
        int in[2], out[2];
        check(pipe2(in, O_CLOEXEC) == 0 && pipe2(out, O_CLOEXEC) == 0, "a pipe can be made");
        spawn([&] {
            dup2(in[0], STDIN_FILENO);
            dup2(out[1], STDOUT_FILENO);
            execlp("env", "env", "PYTHONPATH=" BENCH_BUILD_DIR "/python", "OPENBLAS_NUM_THREADS=1",
                   BENCH_BUILD_DIR "/pytest/bin/python", "-B",
                   BENCH_SOURCE_DIR "/bench/python_rows.py", plant.space.path.c_str(),
                   requests.c_str(), nullptr);
            die("cannot run", "env");
        });
        close(in[0]);
        close(out[1]);
        questions = in[1];
        answers = fdopen(out[0], "r");
    }

    double seconds_for(const char *measurement) const
    {
        char line[64];
        check(dprintf(questions, "%s\n", measurement) > 0 && fgets(line, sizeof line, answers),
              "Python answers; `tools/dev bench` installs what it needs");
        return std::stod(line);
    }

  private:
    int questions = -1;
    FILE *answers = nullptr;
};

void measure_in_python(State &state, const char *measurement)
{
    static const Python python(standard_plant());
    constexpr uint64_t ITEMS = 1000000; /* the time of one would be lost to rounding */
    report_time(state, python.seconds_for(measurement) * ITEMS, ITEMS);
}

void python_batch(State &state)
{
    measure_in_python(state, __func__);
}
MEASURE_ONCE(python_batch);

void python_one(State &state)
{
    measure_in_python(state, __func__);
}
MEASURE_ONCE(python_one);

void asyncua_write(State &state)
{
    measure_in_python(state, __func__);
}
MEASURE_ONCE(asyncua_write);

} // namespace
