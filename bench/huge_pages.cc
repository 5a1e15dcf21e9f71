/* The helpers of huge_pages.h. A kernel that refuses them to a baseline refuses them to the space,
 * so that is reported and is no failure. */
#include "bench/huge_pages.h"

#include <cerrno>
#include <cstdio>
#include <fstream>
#include <set>

#include <sys/mman.h>

#include "bench/harness.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static size_t whole_pages(size_t size)
{
    return (size + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
}

static char *map_aligned(size_t size, int protection)
{
    void *room = mmap(nullptr, size + 2 * HUGE_PAGE, protection,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    check(room != MAP_FAILED, "there are addresses for a baseline");
    return static_cast<char *>(room) + (HUGE_PAGE - uintptr_t(room) % HUGE_PAGE);
}

void *huge_memory(size_t size)
{
    char *memory = map_aligned(whole_pages(size), PROT_READ | PROT_WRITE);
    for (size_t at = 0; at < size; at += HUGE_PAGE)
        memory[at] = 0; /* only what has a small page can be collapsed */
    make_huge(memory, size);
    return memory;
}

char *aligned_gap(size_t size)
{
    char *gap = map_aligned(size, PROT_NONE);
    munmap(gap, size);
    return gap;
}

void make_huge(const void *start, size_t size)
{
    const size_t before = uintptr_t(start) % HUGE_PAGE;
    char *first = const_cast<char *>(static_cast<const char *>(start)) - before;
    for (size_t at = 0; at < before + size; at += HUGE_PAGE) {
        if (madvise(first + at, HUGE_PAGE, MADV_COLLAPSE) != 0 && errno == EAGAIN)
            madvise(first + at, HUGE_PAGE, MADV_COLLAPSE);
    }
}

void report_huge_pages(const char *owner, const void *start, size_t size)
{
    static std::set<std::string> reported;
    if (!reported.insert(owner).second)
        return;
    std::ifstream mappings("/proc/self/smaps");
    unsigned long resident = 0, huge = 0;
    bool overlaps = false;
    for (std::string line; std::getline(mappings, line);) {
        char *rest = nullptr;
        const uintptr_t from = strtoul(line.c_str(), &rest, 16);
        const std::string name = line.substr(0, line.find(':'));
        auto kilobytes = [&] { return strtoul(&line[name.size() + 1], nullptr, 10); };
        if (*rest == '-')
            overlaps =
                from < uintptr_t(start) + size && strtoul(rest + 1, nullptr, 16) > uintptr_t(start);
        else if (overlaps && name == "Rss")
            resident += kilobytes();
        else if (overlaps && (name == "AnonHugePages" || name == "ShmemPmdMapped"))
            huge += kilobytes();
    }
    printf("%s: %lu MiB in huge pages, of %lu\n", owner, huge >> 10, resident >> 10);
}
