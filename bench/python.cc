/* The plant from Python, and asyncua beside it. python_rows.py does the work, in one process that
 * lasts for the run, so that its repetitions fall between those of the other rows. */
#include <cstdio>

#include "bench/conversation.h"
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

void measure_in_python(State &state, const char *measurement)
{
    const char *package = "PYTHONPATH=" BENCH_BUILD_DIR "/python";
    const char *interpreter = BENCH_BUILD_DIR "/pytest/bin/python";
    const char *script = BENCH_SOURCE_DIR "/bench/python_rows.py";
    static const Conversation python({"env", package, "OPENBLAS_NUM_THREADS=1", interpreter, "-B",
                                      script, standard_plant().space.path,
                                      requests_file(standard_plant())});
    constexpr uint64_t ITEMS = 1000000; /* the time of one would be lost to rounding */
    report_time(state, python.ask(measurement) * ITEMS, ITEMS);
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
