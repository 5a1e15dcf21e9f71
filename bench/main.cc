/* Runs the rows of the benchmark table, prints it, and writes it as JSON.
 *
 *     bench [--scale] [--report=FILE] [NAME...] [--benchmark_OPTION...]
 *
 * A row's figure is a ratio of medians over repetitions that run in random order, so a slow spell
 * of the machine falls on ours and the baseline alike. */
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

/* Keeps each measurement's samples: seconds an item, or its counter "bytes". */
class Collector : public benchmark::BenchmarkReporter
{
  public:
    bool ReportContext(const Context &context) override
    {
        printf("%d CPUs at %.0f MHz, load %.1f\n", context.cpu_info.num_cpus,
               context.cpu_info.cycles_per_second / 1e6,
               context.cpu_info.load_avg.empty() ? 0 : context.cpu_info.load_avg[0]);
        return true;
    }

    void ReportRuns(const std::vector<Run> &runs) override
    {
        for (const Run &run : runs) {
            if (run.run_type != Run::RT_Iteration)
                continue;
            auto bytes = run.counters.find("bytes");
            samples[run.run_name.function_name].push_back(
                bytes != run.counters.end() ? bytes->second.value
                                            : 1 / run.counters.at("items_per_second").value);
        }
    }

    std::map<std::string, std::vector<double>> samples;
};

const char *verdict(bool meets_floor, bool meets_target)
{
    return meets_target ? "target" : meets_floor ? "floor" : "neither";
}

Figures print_table(std::map<std::string, std::vector<double>> &samples)
{
    Figures figures;
    printf("\n%-19s %10s %10s  %-20s %7s %6s %6s  %s\n", "name", "ours", "baseline", "", "figure",
           "floor", "target", "meets");
    for (const Row &row : ROWS) {
        if (!samples.count(row.name) || (row.baseline && !samples.count(row.baseline)))
            continue;
        double ours = quantile(samples[row.name], 0.5);
        if (!row.baseline) {
            printf("%-19s %43s %7.1f %6g %6g  %s\n", row.name, "", ours, row.floor, row.target,
                   verdict(ours <= row.floor, ours <= row.target));
            figures.emplace_back(row.name, ours);
            continue;
        }
        double baseline = quantile(samples[row.baseline], 0.5) * row.baseline_items;
        double ratio = baseline / ours;
        std::string label = row.baseline_items > 1 ? format("%d ", row.baseline_items) : "";
        printf("%-19s %10s %10s  %-20s %7.2f %6g %6g  %s\n", row.name, duration_text(ours).c_str(),
               duration_text(baseline).c_str(), (label + row.baseline).c_str(), ratio, row.floor,
               row.target, verdict(row.floor > 0 && ratio >= row.floor, ratio >= row.target));
        figures.emplace_back(row.name, ratio);
    }
    if (samples.count("dependent_loads"))
        printf("\nA dependent cache miss takes %s.\n",
               duration_text(quantile(samples["dependent_loads"], 0.5)).c_str());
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

/* Selects the measurements behind the named rows, or behind all. */
std::string filter_for(const std::vector<std::string> &names)
{
    std::string filter;
    for (const std::string &name : names) {
        auto is_named = [&](const Row &row) { return name == row.name; };
        const Row *row = std::find_if(std::begin(ROWS), std::end(ROWS), is_named);
        if (row == std::end(ROWS))
            die("there is no such row", name.c_str());
        filter += format("%s^%s(/|$)", filter.empty() ? "" : "|", row->name);
        if (row->baseline)
            filter += format("|^%s(/|$)", row->baseline);
    }
    return names.empty() ? "." : filter;
}

} // namespace

int main(int argc, char **argv)
{
    const char *defaults[] = {"--benchmark_repetitions=5", "--benchmark_min_time=0.2",
                              "--benchmark_enable_random_interleaving=true"};
    std::vector<char *> arguments(argv, argv + argc);
    for (const char *option : defaults)
        arguments.insert(arguments.begin() + 1, const_cast<char *>(option));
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
    Figures figures;
    if (at_scale) {
        figures = run_studies(names);
    } else {
        Collector collector;
        benchmark::RunSpecifiedBenchmarks(&collector, filter_for(names));
        figures = print_table(collector.samples);
    }
    if (report)
        write_report(report, figures);
    return 0;
}
