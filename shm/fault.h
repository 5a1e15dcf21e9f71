/* Fault points: places between two steps where a test can make this process die or stop. They are
 * compiled only with UASPACE_FAULT_POINTS, and are absent from release builds.
 *
 * UASPACE_FAULT=PREFIX:COUNT:SIGNAL in the environment arms one in any program. */
#ifndef SHM_FAULT_H
#define SHM_FAULT_H

#include <stdatomic.h>

#ifdef UASPACE_FAULT_POINTS

/* Raises `signal` at the `count`-th fault point from now whose name starts with `prefix`. */
void shm_fault_arm(const char *prefix, long count, int signal);

void shm_fault_point(const char *name);
#define FAULT_POINT(name) shm_fault_point(name)

#else
#define FAULT_POINT(name) ((void)0)
#endif

/* Separates two stores whose order matters only if this process dies between them. A survivor
 * learns of the death from the kernel, which orders all that was executed before that, on any
 * processor; so it is enough to keep the compiler from swapping them. */
#define CRASH_ORDER(name)                                                                          \
    do {                                                                                           \
        atomic_signal_fence(memory_order_seq_cst);                                                 \
        FAULT_POINT(name);                                                                         \
    } while (0)

#endif
