/* Huge pages for the baselines, asked for as the space asks for its own: with MADV_COLLAPSE, which
 * needs no setting of the machine. */
#ifndef BENCH_HUGE_PAGES_H
#define BENCH_HUGE_PAGES_H

#include <cstddef>

constexpr size_t HUGE_PAGE = size_t{2} << 20;

/* Zeroed private memory in huge pages. It is never freed. */
void *huge_memory(size_t size);

/* Addresses on a huge page's boundary, which the next mapping of just that size will take. */
char *aligned_gap(size_t size);

/* Makes huge pages of all that overlap these bytes, and keeps their contents. */
void make_huge(const void *start, size_t size);

/* Prints, once for each owner, how much of the mappings that overlap these bytes the kernel has in
 * huge pages. */
void report_huge_pages(const char *owner, const void *start, size_t size);

#endif
