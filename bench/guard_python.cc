/* Counts the interpreter's work and ours for writes from Python, which python_steps.py makes.
 * The interpreter is the distribution's, since another build would count otherwise. */
#include "bench/conversation.h"
#include "bench/counted.h"
#include "bench/plant.h"

namespace
{

COUNTED(python)
{
    const Layout layout(1, PER_CALL);
    const Plant plant(layout);
    const char *script = BENCH_SOURCE_DIR "/bench/python_steps.py";
    std::vector<std::string> words = under_callgrind();
    words.insert(words.begin(),
                 {"env", "PYTHONHASHSEED=0", "PYTHONPATH=" BENCH_BUILD_DIR "/python"});
    words.insert(words.end(), {"/usr/bin/python3", "-B", "-S", script, plant.space.path});
    Conversation python(words);
    auto ask = [&](const char *step) { return uint64_t(python.ask(step)); };
    ask("python_one"); /* by its answer, callgrind takes commands */
    for (const char *step : {"python_batch", "python_one"})
        count(step, python.pid(), [&] { return ask(step); });
}

} // namespace
