/* Runs the rows of the benchmark table, prints it, and writes it as JSON.
 *
 *     bench [--scale] [--report=FILE] [NAME...] [--benchmark_OPTION...]
 *
 * The speed of a shared machine changes from second to second. So a row and its baseline are
 * measured one right after the other, in random order, and its figure is the median of the ratios
 * of such pairs. --benchmark_repetitions says how many. */
#include <algorithm>
#include <cstdio>
#include <map>

#include "bench/study.h"

namespace
{

struct Row {
    const char *name;     /* also that of our measurement */
    const char *baseline; /* a measurement; null for a size, of which less is better */
    int baseline_items;   /* how many of the baseline's items stand against one of ours */
    double floor, target; /* no change may go below the floor, which is 0 where there is none */
};

const Row ROWS[] = {
    {"read_one", "lfht_lookup", 1, 1, 1.2},
    {"read_batch", "lfht_lookups", 1, 4.5, 6},
    {"read_handles", "random_loads", 1, 0.33, 0.7},
    {"write_one", "read_one", 1, 0, 0.8},
    {"write_handles", "lmdb_put", 1, 70, 100},
    {"write_recorded", "write_handles", 1, 0, 0.4},
    {"browse", "lmdb_get", 100, 35, 50},
    {"translate", "lfht_lookup", 3, 0.85, 1.2},
    {"add_nodes", "lmdb_insert", 1, 2, 4},
    {"commit_one", "lmdb_commit_one", 1, 0.45, 1},
    {"wide_folder", "narrow_folder", 1, 0.5, 0.7},
    {"durable_commits", "durable_commits_alone", 1, 0, 4},
    {"two_readers", "one_reader", 1, 1.6, 1.9},
    {"read_under_commits", "read_batch", 1, 0.8, 0.9},
    {"old_snapshot", "browse", 1, 0, 0.3},
    {"attach", "attach_small", 1, 0.8, 0.9},
    {"event_wake", "pipe_wake", 1, 0.22, 0.5},
    {"load_xml", "expat_alone", 1, 0.33, 0.5},
    {"restore", "add_nodes", 1, 2, 3},
    {"wire_read", "read_batch", 1, 0.3, 0.5},
    {"wire_small", "epoll_echo", 1, 0, 0.8},
    {"wire_notify", "wire_read", 1, 0, 0.8},
    {"mirror_value", "wire_notify", 1, 0, 0.7},
    {"replica_value", "wire_notify", 1, 0, 1},
    {"replica_commit", "publish_and_commit", 1, 0, 0.6},
    {"python_batch", "write_handles", 1, 0, 0.6},
    {"python_one", "asyncua_write", 1, 0, 20},
    {"bytes_per_variable", nullptr, 0, 205, 180},
};

/* Runs measurements once each, and keeps their seconds an item, or their counter "bytes". */
class Collector : public benchmark::BenchmarkReporter
{
  public:
    explicit Collector(const char *name, const char *other = nullptr)
    {
        benchmark::RunSpecifiedBenchmarks(this,
                                          format("^(%s|%s)(/|$)", name, other ? other : name));
    }

    bool ReportContext(const Context &) override
    {
        return true;
    }

    void ReportRuns(const std::vector<Run> &runs) override
    {
        for (const Run &run : runs) {
            auto bytes = run.counters.find("bytes");
            results[run.run_name.function_name] =
                bytes != run.counters.end() ? bytes->second.value
                                            : 1 / run.counters.at("items_per_second").value;
        }
    }

    std::map<std::string, double> results;
};

struct Samples {
    const Row *row;
    std::vector<double> ours, baseline, ratios;

    void take()
    {
        const Collector pair(row->name, row->baseline);
        ours.push_back(pair.results.at(row->name));
        if (!row->baseline)
            return;
        baseline.push_back(pair.results.at(row->baseline) * row->baseline_items);
        ratios.push_back(baseline.back() / ours.back());
    }
};

const char *verdict(bool meets_floor, bool meets_target)
{
    return meets_target ? "target" : meets_floor ? "floor" : "neither";
}

Figures print_table(std::vector<Samples> &table)
{
    Figures figures;
    printf("\n%-19s %10s %10s  %-20s %7s %6s %6s  %s\n", "name", "ours", "baseline", "", "figure",
           "floor", "target", "meets");
    for (Samples &samples : table) {
        const Row &row = *samples.row;
        double ours = quantile(samples.ours, 0.5);
        if (!row.baseline) {
            printf("%-19s %43s %7.1f %6g %6g  %s\n", row.name, "", ours, row.floor, row.target,
                   verdict(ours <= row.floor, ours <= row.target));
            figures.emplace_back(row.name, ours);
            continue;
        }
        double baseline = quantile(samples.baseline, 0.5);
        double ratio = quantile(samples.ratios, 0.5);
        std::string label = row.baseline_items > 1 ? format("%d ", row.baseline_items) : "";
        printf("%-19s %10s %10s  %-20s %7.2f %6g %6g  %s\n", row.name, duration_text(ours).c_str(),
               duration_text(baseline).c_str(), (label + row.baseline).c_str(), ratio, row.floor,
               row.target, verdict(row.floor > 0 && ratio >= row.floor, ratio >= row.target));
        figures.emplace_back(row.name, ratio);
    }
    return figures;
}

void write_report(const char *path, const Figures &figures)
{
    FILE *file = fopen(path, "we");
    check(file, "the report can be written");
    fputs("{", file);
    for (size_t i = 0; i < figures.size(); i++)
        fprintf(file, "%s\n  \"%s\": %.4g", i ? "," : "", figures[i].first.c_str(),
                figures[i].second);
    fputs("\n}\n", file);
    check(fclose(file) == 0, "the report can be written");
}

/* Measures the named rows, or all, and prints them. */
Figures run_rows(const std::vector<std::string> &names, long pairs)
{
    std::vector<Samples> table;
    for (const std::string &name : names) {
        auto is_named = [&](const Row &row) { return name == row.name; };
        const Row *row = std::find_if(std::begin(ROWS), std::end(ROWS), is_named);
        if (row == std::end(ROWS))
            die("there is no such row", name.c_str());
        table.push_back({row, {}, {}, {}});
    }
    for (size_t i = 0; names.empty() && i < std::size(ROWS); i++)
        table.push_back({&ROWS[i], {}, {}, {}});

    const benchmark::CPUInfo &machine = benchmark::CPUInfo::Get();
    printf("%d CPUs at %.0f MHz, load %.1f\n", machine.num_cpus, machine.cycles_per_second / 1e6,
           machine.load_avg.empty() ? 0 : machine.load_avg[0]);
    for (long i = 0; i < pairs; i++) {
        for (Samples &samples : table)
            samples.take();
    }
    Figures figures = print_table(table);
    if (names.empty())
        printf("\nA dependent cache miss takes %s.\n",
               duration_text(Collector("dependent_loads").results.at("dependent_loads")).c_str());
    return figures;
}

} // namespace

int main(int argc, char **argv)
{
    std::string defaults[] = {"--benchmark_min_time=0.1",
                              "--benchmark_enable_random_interleaving=true"};
    std::vector<char *> arguments = {argv[0], defaults[0].data(), defaults[1].data()};
    long pairs = 7;
    for (int i = 1; i < argc; i++) {
        if (strncmp(argv[i], "--benchmark_repetitions=", 24) == 0)
            pairs = strtol(argv[i] + 24, nullptr, 10);
        else
            arguments.push_back(argv[i]);
    }
    check(pairs > 0, "there is at least one repetition");
    int count = int(arguments.size());
    benchmark::Initialize(&count, arguments.data());

    const char *report = nullptr;
    bool at_scale = false;
    std::vector<std::string> names;
    for (size_t i = 1; i < size_t(count); i++) {
        if (strncmp(arguments[i], "--report=", 9) == 0)
            report = arguments[i] + 9;
        else if (strcmp(arguments[i], "--scale") == 0)
            at_scale = true;
        else
            names.emplace_back(arguments[i]);
    }

    scratch_path(); /* forks the janitor while this process is small */
    const Figures figures = at_scale ? run_studies(names) : run_rows(names, pairs);
    if (report)
        write_report(report, figures);
    return 0;
}
