/* The helpers of harness.h. */
#include "bench/harness.h"

#include <algorithm>
#include <csignal>
#include <cstdarg>
#include <cstdio>
#include <ctime>

#include <fcntl.h>
#include <ftw.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

void die(const char *what, const char *detail)
{
    fflush(stdout);
    fprintf(stderr, "bench: %s: %s\n", what, detail);
    _exit(1);
}

std::string format(const char *pattern, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, pattern);
    int length = vsnprintf(text, sizeof text, pattern, arguments);
    va_end(arguments);
    check(length >= 0 && size_t(length) < sizeof text, "a text fits its buffer");
    return text;
}

double now()
{
    timespec time{};
    clock_gettime(CLOCK_MONOTONIC, &time);
    return double(time.tv_sec) + double(time.tv_nsec) / 1e9;
}

std::string duration_text(double seconds)
{
    const char *units[] = {"s ", "ms", "us", "ns"};
    size_t unit = 0;
    for (; seconds < 1 && unit < 3; unit++)
        seconds *= 1000;
    return format("%.*f %s", seconds < 10 ? 2 : seconds < 100 ? 1 : 0, seconds, units[unit]);
}

double quantile(std::vector<double> &samples, double share)
{
    check(!samples.empty(), "there are samples");
    auto position = samples.begin() + long(share * double(samples.size() - 1));
    std::nth_element(samples.begin(), position, samples.end());
    return *position;
}

void remove_tree(const std::string &path)
{
    auto remove_entry = [](const char *entry, const struct stat *, int, FTW *) {
        return remove(entry);
    };
    nftw(path.c_str(), remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

/* The plant takes hundreds of megabytes of RAM until its file is removed. A janitor in a session of
 * its own waits for the end of a pipe that we hold, so not even SIGKILL leaves the folder. */
static std::string make_scratch_folder()
{
    std::string folder = "/dev/shm/uaspace-bench-XXXXXX";
    int ends[2];
    check(mkdtemp(folder.data()) && pipe2(ends, O_CLOEXEC) == 0, "/dev/shm takes a new folder");
    if (fork() == 0) {
        setsid();
        close(ends[1]);
        char byte = 0;
        if (read(ends[0], &byte, 1) == 0)
            remove_tree(folder);
        _exit(0);
    }
    close(ends[0]);
    return folder;
}

std::string scratch_path()
{
    static const std::string folder = make_scratch_folder();
    static int count = 0;
    return format("%s/%d", folder.c_str(), count++);
}

void *shared_memory(size_t size)
{
    void *memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    check(memory != MAP_FAILED, "there is memory to share");
    return memory;
}

pid_t fork_child()
{
    fflush(nullptr);
    pid_t child = fork();
    check(child >= 0, "a process can be started");
    if (child == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    return child;
}

void join(pid_t child)
{
    int status = -1;
    check(waitpid(child, &status, 0) == child && status == 0, "a child process succeeds");
}

Pipe::Pipe()
{
    check(pipe2(ends, O_CLOEXEC) == 0, "a pipe can be made");
}

Pipe::~Pipe()
{
    close(ends[0]);
    close(ends[1]);
}

void Pipe::signal() const
{
    check(write(ends[1], "", 1) == 1, "a pipe takes a byte");
}

void Pipe::wait() const
{
    char byte = 0;
    check(read(ends[0], &byte, 1) == 1, "a pipe gives a byte");
}

Space::Space(uint64_t max_size, const char *data_dir)
{
    uas_create_options options{};
    options.struct_size = sizeof options;
    options.max_size = max_size;
    options.data_dir = data_dir;
    options.namespace_uri = "urn:uaspace:bench";
    must(uas_create(path.c_str(), &options));
    attachment = attach(*this, false);
}

Space::~Space()
{
    uas_detach(attachment);
    must(uas_destroy(path.c_str()));
}

uint64_t Space::bytes_used() const
{
    struct stat file = {};
    check(stat(path.c_str(), &file) == 0, "the space has a file");
    return uint64_t(file.st_blocks) * 512;
}

uas_space *attach(const Space &space, bool read_only)
{
    uas_attach_options options{};
    options.struct_size = sizeof options;
    options.read_only = read_only;
    uas_space *attachment = nullptr;
    must(uas_attach(space.path.c_str(), &options, &attachment));
    return attachment;
}

uint64_t writes_to(uas_space *space)
{
    uas_stats *stats = nullptr;
    must(uas_stats_update(space, &stats));
    const uint64_t total = stats->writes.total;
    uas_stats_free(stats);
    return total;
}

Batch::Batch(uas_space *space)
{
    must(uas_batch_new(space, &batch));
}

Batch::~Batch()
{
    uas_batch_free(batch);
}

static uas_new_node new_node(uas_node_class node_class, const uas_node_id &id, const char *name,
                             const uas_node_id &parent)
{
    uas_new_node node{};
    node.struct_size = sizeof node;
    node.node_class = node_class;
    node.id = id;
    node.browse_name = uas_name(1, name);
    node.parent = parent;
    return node;
}

void Batch::add_object(const uas_node_id &id, const char *name, const uas_node_id &parent,
                       bool versioned)
{
    uas_new_node node = new_node(UAS_CLASS_OBJECT, id, name, parent);
    node.reference_type = uas_numeric_id(0, UAS_ID_Organizes);
    node.type_definition = uas_numeric_id(0, UAS_ID_FolderType);
    node.versioned = versioned;
    must(uas_batch_add_node(batch, &node));
}

void Batch::add_variable(const uas_node_id &id, const char *name, const uas_node_id &parent,
                         const uas_variant &value)
{
    uas_new_node node = new_node(UAS_CLASS_VARIABLE, id, name, parent);
    node.type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType);
    node.data_type = uas_numeric_id(0, value.type);
    node.value = value;
    const uas_attribute_value rank = {UAS_ATTR_VALUE_RANK, uas_int32(value.rank)};
    if (value.rank > 0) {
        node.attributes = &rank;
        node.attribute_count = 1;
    }
    must(uas_batch_add_node(batch, &node));
}

void Batch::commit()
{
    must(uas_batch_commit(batch, nullptr));
}
