/* This program's allocator is the C library's, with a count of the bytes in use. */
#include "tests/growth/count.h"

#include <errno.h>
#include <glob.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <valgrind/callgrind.h>

void *libc_malloc(size_t size) __asm__("__libc_malloc");
void *libc_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *libc_realloc(void *block, size_t size) __asm__("__libc_realloc");
void *libc_memalign(size_t alignment, size_t size) __asm__("__libc_memalign");
void libc_free(void *block) __asm__("__libc_free");

static _Atomic long in_use, peak, at_start;

static void *counted(void *block)
{
    long size = (long)malloc_usable_size(block), now = atomic_fetch_add(&in_use, size) + size;
    for (long most = peak; now > most && !atomic_compare_exchange_weak(&peak, &most, now);)
        continue;
    return block;
}

/* The C library's own calls must reach these too. */
#pragma GCC visibility push(default)
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

void *malloc(size_t size)
{
    return counted(libc_malloc(size));
}

void *calloc(size_t count, size_t size)
{
    return counted(libc_calloc(count, size));
}

void *realloc(void *block, size_t size)
{
    in_use -= (long)malloc_usable_size(block);
    return counted(libc_realloc(block, size));
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return counted(libc_memalign(alignment, size));
}

int posix_memalign(void **block, size_t alignment, size_t size)
{
    *block = aligned_alloc(alignment, size);
    return *block ? 0 : ENOMEM;
}

void free(void *block)
{
    in_use -= (long)malloc_usable_size(block);
    libc_free(block);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
#pragma GCC visibility pop

static unsigned running_threads(void)
{
    glob_t threads;
    unsigned running = 0;
    if (glob("/proc/self/task/*/stat", 0, NULL, &threads) != 0)
        abort();
    for (size_t i = 0; i < threads.gl_pathc; i++) {
        FILE *file = fopen(threads.gl_pathv[i], "r");
        char state = 0;
        running += file && fscanf(file, "%*[^)]) %c", &state) == 1 && state != 'S';
        if (file)
            (void)fclose(file);
    }
    globfree(&threads);
    return running;
}

/* Work that is left to other threads, such as audit, belongs to the step that caused it. */
static void await_other_threads(void)
{
    CALLGRIND_TOGGLE_COLLECT;
    for (int quiet = 0; quiet<3; quiet = running_threads()> 1 ? 0 : quiet + 1)
        usleep(1000);
    CALLGRIND_TOGGLE_COLLECT;
}

void count_begin(void)
{
    at_start = atomic_load(&in_use);
    peak = atomic_load(&at_start);
    CALLGRIND_ZERO_STATS;
}

void count_end(const char *label)
{
    char name[200];
    await_other_threads();
    (void)snprintf(name, sizeof name, "%s %ld", label, peak - at_start);
    CALLGRIND_DUMP_STATS_AT(name);
}
