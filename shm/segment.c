/* The segment's file: naming, creating, checking, mapping and backing it. A segment gets its name
 * only when it is whole, so nobody ever opens half of one. */
#include "shm/segment.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "shm/blocks.h"
#include "shm/descriptor.h"
#include "shm/fault.h"
#include "shm/thread.h"
#include "shm/wait.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* Linux 6.1; older kernels refuse it, which costs only speed */
#endif

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22 /* Linux 5.14; the same */
#endif

#define DIRECTORY "/dev/shm"
#define PREFIX    "uaspace."

enum {
    MAX_NAME = 200,
    LARGEST_PAGE = 64 << 10,
    DEFAULT_TIMEOUT_MS = 5000
};

static uint64_t round_up(uint64_t size, uint64_t step)
{
    return (size + step - 1) / step * step;
}

static shm_result path_of(const char *name, char **path)
{
    *path = NULL;
    if (!name || !*name)
        return shm_fail(SHM_INVALID, "a space needs a name");
    bool is_path = strchr(name, '/') != NULL;
    for (const char *c = name; *c; c++) {
        if ((unsigned char)*c < ' ' || *c == 0x7F)
            return shm_fail(SHM_INVALID, "the name of a space cannot hold control characters");
    }
    if (!is_path && strlen(name) > MAX_NAME)
        return shm_fail(SHM_INVALID, "the name of a space has at most %d bytes", MAX_NAME);
    if (asprintf(path, "%s%s", is_path ? "" : DIRECTORY "/" PREFIX, name) >= 0)
        return SHM_OK;
    *path = NULL;
    return shm_fail(SHM_FULL, "this process is out of memory");
}

static shm_result begin(shm *segment, const char *name, const shm_options *options)
{
    *segment = (shm){.client = options->client,
                     .timeout_ms = options->timeout_ms ? options->timeout_ms : DEFAULT_TIMEOUT_MS,
                     .is_patient = !options->timeout_ms,
                     .may_take_spare_slots = options->may_take_spare_slots,
                     .read_only = options->read_only,
                     .fd = -1,
                     .lock_fd = -1};
    (void)snprintf(segment->label, sizeof segment->label, "%s",
                   options->label ? options->label : program_invocation_short_name);
    return path_of(name, &segment->path);
}

static uint64_t map_size(uint64_t size)
{
    return size / SHM_PIECE / 8;
}

static uint64_t heap_offset(uint64_t size, uint64_t data_offset)
{
    return round_up(data_offset + sizeof(struct shm_state) + 2 * map_size(size), SHM_PIECE);
}

/* Maps the full size once, on a huge-page boundary, so that growth never moves anything. */
static shm_result map(shm *segment, uint64_t size, uint64_t data_offset)
{
    char *room = mmap(NULL, size + SHM_HUGE_PAGE, PROT_NONE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (room == MAP_FAILED && errno == EAGAIN)
        return shm_fail(
            SHM_FULL,
            "this process locks its memory, and the %" PRIu64 " MiB of addresses for %s count "
            "against its limit, though only what is in use is locked; raise `ulimit -l`",
            (size + SHM_HUGE_PAGE) >> 20, segment->path);
    if (room == MAP_FAILED)
        return shm_fail_errno("cannot reserve %" PRIu64 " MiB of addresses for %s", size >> 20,
                              segment->path);
    size_t slack = round_up((uintptr_t)room, SHM_HUGE_PAGE) - (uintptr_t)room;
    if (slack)
        munmap(room, slack);
    munmap(room + slack + size, SHM_HUGE_PAGE - slack);
    segment->base = room + slack;
    segment->end = segment->base + size;

    /* Read-only at first, since hugetlbfs lengthens a file to the size of a writable mapping. */
    if (mmap(segment->base, size, PROT_READ, MAP_SHARED | MAP_FIXED | MAP_NORESERVE, segment->fd,
             0) == MAP_FAILED ||
        mprotect(segment->base, segment->read_only ? data_offset : size, PROT_READ | PROT_WRITE) !=
            0)
        return shm_fail_errno("cannot map %s", segment->path);
    /* A core dump is for the process, and would otherwise have the full size. */
    madvise(segment->base, size, MADV_DONTDUMP);
    segment->control = (struct shm_control *)segment->base;
    segment->state = (struct shm_state *)(segment->base + data_offset);
    segment->open_pieces = (_Atomic uint64_t *)(segment->state + 1);
    segment->table_pieces = (uint64_t *)((char *)segment->open_pieces + map_size(size));
    return SHM_OK;
}

/* Not glibc's fallocate(), in which a thread could be cancelled while it has the heap lock. */
static bool allocate(const shm *segment, uint64_t offset, uint64_t size)
{
    long result;
    do
        result = syscall(SYS_fallocate, segment->fd, 0, offset, size);
    while (result != 0 && errno == EINTR);
    return result == 0;
}

static bool set_length(const shm *segment, uint64_t length)
{
    int result;
    do
        result = ftruncate(segment->fd, (off_t)length);
    while (result != 0 && errno == EINTR);
    return result == 0;
}

/* Passing the limit would raise SIGXFSZ. */
static shm_result check_file_limit(uint64_t size)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur >= size)
        return SHM_OK;
    return shm_fail(SHM_FULL,
                    "a space of %" PRIu64 " MiB is over this process's limit on file "
                    "size; raise `ulimit -f`",
                    size >> 20);
}

static bool back_page(const shm *segment, uint64_t offset)
{
    /* Collapsing one small page fills in the rest of the huge page without copying it. That page is
     * the last, so that the file gets longer, and never shorter than shm_back_early() made it. */
    const uint64_t last = offset + SHM_HUGE_PAGE - 1;
    if (segment->in_memory && allocate(segment, last, 1)) {
        (void)*(volatile char *)(segment->base + last);
        madvise(segment->base + offset, SHM_HUGE_PAGE, MADV_COLLAPSE);
    } else if (!set_length(segment, last + 1)) {
        return false;
    }
    FAULT_POINT("grow.backing");
    return allocate(segment, offset, SHM_HUGE_PAGE);
}

shm_result shm_back(shm *segment, uint64_t offset, uint64_t size)
{
    shm_result result = check_file_limit(offset + size);
    for (uint64_t at = offset; !result && at < offset + size; at += SHM_HUGE_PAGE) {
        if (back_page(segment, at))
            continue;
        int error = errno;
        (void)set_length(segment, offset); /* else the next growth does */
        errno = error;
        if (error != ENOSPC)
            return shm_fail_errno("cannot give %s more memory", segment->path);
        return shm_fail(SHM_FULL,
                        "the file system that holds %s is full; delete nodes, or make it larger "
                        "(`mount -o remount,size=`, or `--shm-size` for a container)",
                        segment->path);
    }
    return result;
}

bool shm_back_early(const shm *segment, uint64_t offset)
{
    const uint64_t end = offset + SHM_HUGE_PAGE, small = (uint64_t)sysconf(_SC_PAGESIZE);
    if (!segment->in_memory || check_file_limit(end) || !allocate(segment, end - 1, 1))
        return false;
    /* Not by a load, which would raise SIGBUS if the file were cut back just now. */
    madvise(segment->base + end - small, small, MADV_POPULATE_READ);
    /* The page may be in use by now. An allocate() of all of it that was interrupted would take
     * back parts that the heap relies on, so it is left at this. */
    return madvise(segment->base + offset, SHM_HUGE_PAGE, MADV_COLLAPSE) == 0;
}

void shm_cut_back(const shm *segment, uint64_t length)
{
    (void)set_length(segment, length); /* else it only takes more memory */
}

static long file_system_of(const shm *segment)
{
    struct statfs file_system;
    return fstatfs(segment->fd, &file_system) == 0 ? (long)file_system.f_type : 0;
}

static shm_result name_is_taken(const shm *segment)
{
    return shm_fail(SHM_EXISTS, "%s exists already; destroy it first, or choose another name",
                    segment->path);
}

static shm_result open_nameless(shm *segment, uint64_t size, uint32_t mode)
{
    struct stat status;
    if (lstat(segment->path, &status) == 0)
        return name_is_taken(segment);
    shm_result result = check_file_limit(size);
    if (result)
        return result;

    char *slash = strrchr(segment->path, '/');
    *slash = '\0';
    segment->fd = shm_open_path(slash == segment->path ? "/" : segment->path, O_TMPFILE | O_RDWR);
    *slash = '/';
    if (segment->fd < 0 || fchmod(segment->fd, mode) != 0)
        return shm_fail_errno("cannot create %s", segment->path);
    return SHM_OK;
}

static shm_result create(shm *segment, uint64_t size, uint32_t mode)
{
    if (size < SHM_MIN_SIZE || size > SHM_MAX_SIZE + SHM_HUGE_PAGE)
        return shm_fail(SHM_INVALID, "the size of a space must be between 16 MiB and 64 GiB");
    if ((mode & 0600) != 0600 || mode > 0777)
        return shm_fail(SHM_INVALID, "mode %o does not let the owner read and write", mode);
    size = size > SHM_MAX_SIZE ? SHM_MAX_SIZE : size / SHM_HUGE_PAGE * SHM_HUGE_PAGE;
    shm_result result = open_nameless(segment, size, mode);
    if (result)
        return result;

    long file_system = file_system_of(segment);
    segment->in_memory = file_system == TMPFS_MAGIC;
    uint64_t data_offset = round_up(sizeof(struct shm_control),
                                    file_system == HUGETLBFS_MAGIC ? SHM_HUGE_PAGE : LARGEST_PAGE);
    uint64_t heap_start = heap_offset(size, data_offset);
    uint64_t heap_end = round_up(heap_start + SHM_HUGE_PAGE / 2, SHM_HUGE_PAGE);
    if ((result = map(segment, size, data_offset)) || (result = shm_back(segment, 0, heap_end)))
        return result;

    struct shm_header *header = &segment->control->header;
    memcpy(header->magic, SHM_MAGIC, sizeof header->magic);
    header->layout_version = SHM_LAYOUT_VERSION;
    header->user_version = segment->client->version;
    header->size = size;
    header->data_offset = data_offset;
    if (getrandom(header->identity, sizeof header->identity, 0) != sizeof header->identity)
        return shm_fail_errno("cannot get random bytes");
    atomic_store(&header->epoch, 1);
    heap_format(segment, heap_start, heap_end);
    FAULT_POINT("create.formatted");
    return shm_enter(segment);
}

shm_result shm_create(shm *segment, const char *name, uint64_t size, uint32_t mode,
                      const shm_options *options)
{
    shm_result result = begin(segment, name, options);
    if (result || (result = create(segment, size, mode)))
        shm_close(segment);
    return result;
}

shm_result shm_reveal(shm *segment)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", segment->fd);
    FAULT_POINT("create.whole");
    if (linkat(AT_FDCWD, path, AT_FDCWD, segment->path, AT_SYMLINK_FOLLOW) == 0)
        return SHM_OK;
    if (errno == EEXIST)
        return name_is_taken(segment);
    return shm_fail_errno("cannot name %s (is /proc mounted?)", segment->path);
}

/* Opens the file and reads its header, without mapping what may be too short to touch. */
static shm_result open_file(shm *segment, struct shm_header *header, uint64_t *file_size)
{
    struct stat status;
    memset(header, 0, sizeof *header);
    segment->fd = shm_open_path(segment->path, O_RDWR | O_NONBLOCK | O_NOCTTY);
    if (segment->fd < 0 && errno == ENOENT)
        return shm_fail(SHM_NOT_FOUND,
                        "there is no space at %s; `uaspace list` shows those there "
                        "are, and `uaspace create` makes one",
                        segment->path);
    if (segment->fd < 0 && errno == EACCES)
        return shm_fail(SHM_DENIED,
                        "this user may not open %s; even a reader needs permission to "
                        "read and write it",
                        segment->path);
    if (segment->fd < 0 || fstat(segment->fd, &status) != 0)
        return shm_fail_errno("cannot open %s", segment->path);
    *file_size = (uint64_t)status.st_size;
    if (!S_ISREG(status.st_mode) || pread(segment->fd, header, sizeof *header, 0) < 0 ||
        memcmp(header->magic, SHM_MAGIC, sizeof header->magic) != 0)
        return shm_fail(SHM_FOREIGN,
                        "%s is not a space, or has lost its header; check the name, "
                        "or remove the file by hand",
                        segment->path);
    return SHM_OK;
}

static bool has_our_layout(const struct shm_header *header, uint64_t file_size)
{
    return header->layout_version == SHM_LAYOUT_VERSION && file_size <= header->size &&
           file_size % SHM_HUGE_PAGE == 0 && header->size >= SHM_MIN_SIZE &&
           header->size <= SHM_MAX_SIZE && header->data_offset >= sizeof(struct shm_control) &&
           header->data_offset <= SHM_HUGE_PAGE && header->data_offset % LARGEST_PAGE == 0 &&
           file_size > heap_offset(header->size, header->data_offset);
}

static shm_result truncated(const shm *segment, uint64_t file_size)
{
    return shm_fail(SHM_FOREIGN,
                    "%s is truncated or damaged: its header does not agree with its %" PRIu64
                    " bytes; "
                    "destroy it and create it again from its data directory",
                    segment->path, file_size);
}

/* The file grows before the heap does, so its length is asked for second. */
static shm_result check_length(const shm *segment)
{
    uint64_t in_use = (uint64_t)heap_peek(&segment->state->heap.end) * SHM_UNIT;
    struct stat status;
    if (fstat(segment->fd, &status) != 0)
        return shm_fail_errno("cannot open %s", segment->path);
    return (uint64_t)status.st_size < in_use ? truncated(segment, (uint64_t)status.st_size)
                                             : SHM_OK;
}

static shm_result attach(shm *segment)
{
    struct shm_header header;
    uint64_t file_size = 0;
    shm_result result = open_file(segment, &header, &file_size);
    if (result)
        return result;
    if (file_size >= sizeof header && (header.layout_version != SHM_LAYOUT_VERSION ||
                                       header.user_version != segment->client->version))
        return shm_fail(SHM_FOREIGN,
                        "%s has layout %u.%u, and this library has %u.%u; use the release that "
                        "made it, or destroy it and create it again from its data directory",
                        segment->path, header.layout_version, header.user_version,
                        SHM_LAYOUT_VERSION, segment->client->version);
    if (!has_our_layout(&header, file_size))
        return truncated(segment, file_size);
    segment->in_memory = !segment->read_only && file_system_of(segment) == TMPFS_MAGIC;
    if ((result = map(segment, header.size, header.data_offset)) ||
        (result = check_length(segment)))
        return result;
    return shm_enter(segment);
}

shm_result shm_open_segment(shm *segment, const char *name, const shm_options *options)
{
    shm_result result = begin(segment, name, options);
    if (result || (result = attach(segment)))
        shm_close(segment);
    return result;
}

void shm_close(shm *segment)
{
    shm_leave(segment);
    if (segment->base)
        munmap(segment->base, (size_t)(segment->end - segment->base));
    if (segment->fd >= 0)
        close(segment->fd);
    free(segment->path);
    *segment = (shm){.fd = -1, .lock_fd = -1};
}

static shm_result destroy(shm *segment)
{
    struct shm_header header;
    uint64_t file_size = 0;
    shm_result result = open_file(segment, &header, &file_size);
    if (result)
        return result;
    if (has_our_layout(&header, file_size) &&
        (result = map(segment, header.size, header.data_offset)))
        return result;
    if (unlink(segment->path) != 0)
        return shm_fail_errno("cannot remove %s", segment->path);
    if (segment->control) {
        atomic_store(&segment->control->header.destroyed, 1);
        shm_bell_ring(segment);
    }
    return SHM_OK;
}

shm_result shm_destroy(const char *name)
{
    shm segment;
    shm_result result = begin(&segment, name, &(shm_options){0});
    if (segment.path)
        result = destroy(&segment);
    shm_close(&segment);
    return result;
}

static int is_space(const struct dirent *entry)
{
    return strncmp(entry->d_name, PREFIX, strlen(PREFIX)) == 0;
}

shm_result shm_list(void (*visit)(void *context, const char *name), void *context)
{
    struct dirent **entries;
    shm_plug_standard_descriptors();
    int count = scandir(DIRECTORY, &entries, is_space, alphasort);
    if (count < 0)
        return shm_fail_errno("cannot list " DIRECTORY);
    for (int i = 0; i < count; i++) {
        visit(context, entries[i]->d_name + strlen(PREFIX));
        free(entries[i]);
    }
    free(entries);
    return SHM_OK;
}
