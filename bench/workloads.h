/* The hot paths, each as a step of PER_CALL checked operations. The benchmarks time these steps,
 * and the guard counts the instructions of the very same ones. */
#ifndef BENCH_WORKLOADS_H
#define BENCH_WORKLOADS_H

#include "bench/plant.h"

class Workloads
{
  public:
    using Step = void (Workloads::*)();

    explicit Workloads(const Plant &subject) : Workloads(subject, subject.space)
    {
    }

    /* Works through another attachment to the plant's space. */
    Workloads(const Plant &subject, uas_space *attachment);

    void read_one();
    void read_batch();
    void read_handles();
    void write_one();
    void write_handles();
    void browse();
    void translate();

    /* As browse(), through a snapshot in which every device has its first children. */
    void browse_through(const uas_snapshot *snapshot);

    /* Leaves its Variables under random devices until delete_added(). */
    void commit_one();
    void delete_added();

    /* Goes on from another place in the requests, so that two processes do not read in step. */
    void skip(size_t steps);

    /* Checks that the last write_one() or write_handles() took effect. */
    void check_written();

  private:
    void browse_device(const uas_snapshot *snapshot, size_t i);
    void make_values();
    void check_values(size_t start, size_t count);

    const Plant &plant;
    const Layout &layout;
    uas_space *space;
    Rounds rounds;
    std::vector<uas_data_value> values;
    std::vector<uas_reference> references;
    size_t last_written = 0;
    uint32_t write_count = 0;
    std::vector<std::string> added;
    std::vector<uint32_t> added_per_device;
};

/* A folder of Variables that all have different names. */
class Folder
{
  public:
    Folder(uas_space *space, const char *name, uint32_t children);

    /* Adds `count` more children with a commit each, and takes those away again with one. */
    void commit_each(uint32_t count);
    void delete_last(uint32_t count);

    uas_node_id id() const
    {
        return uas_string_id(1, folder_name);
    }

    /* Its identifier, and its BrowseName too. */
    std::string child_id(uint32_t number) const;

  private:
    void add_child();

    Batch batch;
    const char *folder_name;
    uint32_t next_number = 0;
};

/* Browses the forward hierarchical References. */
uas_browse_options children_options(const uas_snapshot *snapshot);

#endif
