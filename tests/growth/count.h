/* Counting what a piece of work costs: its instructions, if callgrind is running, and the most
 * bytes that it had allocated at a time, on any thread. */
#ifndef TESTS_GROWTH_COUNT_H
#define TESTS_GROWTH_COUNT_H

void count_begin(void);

/* Has callgrind dump its counts, under the name "LABEL BYTES". */
void count_end(const char *label);

/* services.c: counts each service of a server on the nodes ns=1;s=N0 and so on, below ns=1;s=R. */
void count_services(const char *space, unsigned nodes);

#endif
