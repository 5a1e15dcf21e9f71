/* What every measurement needs: checks that end the run, scratch space that cannot be left behind,
 * and child processes. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <string>
#include <vector>

#include <sys/types.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

[[noreturn]] void die(const char *what, const char *detail);

/* A figure for wrong results is worth nothing, so these end the run. */
inline void check(bool holds, const char *what)
{
    if (!holds)
        die("check failed", what);
}

inline void must(uas_status status)
{
    if (status != UAS_GOOD)
        die(uas_status_name(status), uas_last_error());
}

std::string format(const char *pattern, ...) __attribute__((format(printf, 1, 2)));

/* Seconds on a clock that all processes share. */
double now();

template <typename Body> double seconds_for(Body body)
{
    double start = now();
    body();
    return now() - start;
}

/* "33.1 ns", "1.25 ms", ... */
std::string duration_text(double seconds);

/* The sample below which `share` of them lie. Reorders the samples. */
double quantile(std::vector<double> &samples, double share);

/* A new path in shared memory, in a folder that goes when this process ends, however it ends. */
std::string scratch_path();
void remove_tree(const std::string &path);

/* Zeroed memory that children share. It is never freed. */
void *shared_memory(size_t size);

template <typename T> T *shared(size_t count = 1)
{
    return static_cast<T *>(shared_memory(sizeof(T) * count));
}

/* fork(), for a child that dies with this process. */
pid_t fork_child();

template <typename Body> pid_t spawn(Body body)
{
    pid_t child = fork_child();
    if (child == 0) {
        body();
        _exit(0);
    }
    return child;
}

/* Waits for a child, which must succeed. */
void join(pid_t child);

/* Carries nothing but wake-ups between processes. */
class Pipe
{
  public:
    Pipe();
    ~Pipe();
    Pipe(const Pipe &) = delete;
    void signal() const;
    void wait() const;

  private:
    int ends[2] = {-1, -1};
};

/* A new space and an attachment to it, restored from `data_dir` if that holds one. */
class Space
{
  public:
    explicit Space(uint64_t max_size = uint64_t{2} << 30, const char *data_dir = nullptr);
    ~Space();
    Space(const Space &) = delete;

    operator uas_space *() const
    {
        return attachment;
    }

    uint64_t bytes_used() const;

    const std::string path = scratch_path();

  private:
    uas_space *attachment = nullptr;
};

/* Another attachment to `space`, as a separate program would make. */
uas_space *attach(const Space &space, bool read_only);

/* How many values all processes have written to `space`. */
uint64_t writes_to(uas_space *space);

class Snapshot
{
  public:
    explicit Snapshot(uas_space *space)
    {
        must(uas_snapshot_begin(space, &snapshot));
    }

    ~Snapshot()
    {
        uas_snapshot_end(snapshot);
    }

    Snapshot(const Snapshot &) = delete;

    operator uas_snapshot *() const
    {
        return snapshot;
    }

  private:
    uas_snapshot *snapshot = nullptr;
};

class Batch
{
  public:
    explicit Batch(uas_space *space);
    ~Batch();
    Batch(const Batch &) = delete;

    operator uas_batch *() const
    {
        return batch;
    }

    void add_object(const uas_node_id &id, const char *name, const uas_node_id &parent,
                    bool versioned = false);

    /* Adds a writable Variable whose DataType and ValueRank are those of `value`. */
    void add_variable(const uas_node_id &id, const char *name, const uas_node_id &parent,
                      const uas_variant &value);

    void commit();

  private:
    uas_batch *batch = nullptr;
};

inline uas_node_id objects_folder()
{
    return uas_numeric_id(0, UAS_ID_ObjectsFolder);
}

#endif
