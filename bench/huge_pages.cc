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

static char *reserve(char *address, size_t size, int protection, int flags)
{
    void *room = mmap(address, size, protection, flags | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    check(room != MAP_FAILED, "there are addresses for a baseline");
    return static_cast<char *>(room);
}

void *huge_memory(size_t size)
{
    char *memory =
        reserve(nullptr, whole_pages(size) + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE);
    memory += whole_pages(uintptr_t(memory)) - uintptr_t(memory);
    for (size_t at = 0; at < size; at += HUGE_PAGE)
        memory[at] = 0; /* only what has a small page can be collapsed */
    make_huge(memory, size);
    return memory;
}

/* Linux gives the top of the highest gap that is large enough. So this fences that off at a
 * boundary, and leaves room above the fence for any small mapping that comes first. */
char *aligned_gap(size_t size)
{
    for (char *fence = nullptr;;) {
        char *gap = reserve(nullptr, size, PROT_NONE, MAP_SHARED);
        munmap(gap, size);
        if (fence && uintptr_t(gap) % HUGE_PAGE == 0)
            return gap;
        fence = reserve(gap + size - HUGE_PAGE - uintptr_t(gap) % HUGE_PAGE, 1, PROT_NONE,
                        MAP_PRIVATE | MAP_FIXED);
    }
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
