/* Runs the rows of guard_*.cc, or those that are named.
 *
 *     bench_guard_commands [ROW...] -- valgrind OPTION...
 */
#include "bench/counted.h"

#include <algorithm>

namespace
{

const CountedRow *rows = nullptr;
char **callgrind = nullptr; /* the words of its command, up to a null */

/* Gives callgrind a command in a running process, and waits until it is done. */
void tell_callgrind(pid_t process, const std::string &command)
{
    const std::string target = format("--pid=%d", process);
    join(spawn([&] {
        const int silence = open("/dev/null", O_WRONLY);
        dup2(silence, STDOUT_FILENO);
        dup2(silence, STDERR_FILENO);
        execlp("vgdb", "vgdb", target.c_str(), command.c_str(), nullptr);
        _exit(1);
    }));
}

} // namespace

CountedRow::CountedRow(const char *row_name, void (*row_body)()) noexcept
    : name(row_name), body(row_body), next(rows)
{
    rows = this;
}

std::vector<std::string> under_callgrind(const std::vector<std::string> &left_out)
{
    std::vector<std::string> words;
    for (char **word = callgrind; *word; word++)
        words.emplace_back(*word);
    words.emplace_back("--trace-children=yes"); /* without which a child takes no commands */
    for (const std::string &function : left_out)
        words.insert(words.end(), {"--dump-before=" + function, "--dump-after=" + function});
    return words;
}

void count(const char *name, pid_t process, const std::function<uint64_t()> &body)
{
    tell_callgrind(process, "instrumentation on");
    /* This binds symbols, and outlasts a call that is left out but whose start was not seen. */
    body();
    tell_callgrind(process, "dump begin");
    const uint64_t operations = body();
    tell_callgrind(process, format("dump %s %s", name, std::to_string(operations).c_str()));
}

const std::string &CountedServer::security_folder(const Space &space)
{
    static const std::string folder = [&] {
        std::string path = scratch_path();
        const Program maker(
            {"serve", space.path, "--listen", "127.0.0.1:0", "--security-dir", path});
        return path;
    }();
    return folder;
}

int main(int argc, char **argv)
{
    auto find = [&](char **end, const char *wanted) {
        return std::find_if(argv + 1, end, [&](const char *word) { return !strcmp(word, wanted); });
    };
    char **dashes = find(argv + argc, "--");
    check(dashes < argv + argc - 1, "callgrind's command is given");
    callgrind = dashes + 1;
    for (const CountedRow *row = rows; row; row = row->next)
        if (dashes == argv + 1 || find(dashes, row->name) != dashes)
            row->body();
    return 0;
}
