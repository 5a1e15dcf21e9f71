/* A space with the Double Variables A, B and C, and a recorder for it. */
#ifndef TESTS_RECORDING_RECORDED_H
#define TESTS_RECORDING_RECORDED_H

#include <uaspace/recording.h>
#include <uaspace/write.h>

#include "tests/support/named.h"
#include "tests/support/support.h"

#define OBJECTS "i=85"

extern uas_recorder *recorder;

void recording_setup(void);
void recording_teardown(void);

/* Adds the Variable of that name, which must last, with the name as its context. */
void follow(uas_recorder *to, const char *name);

void write_number(const char *name, double number);

/* All the writes that wait, as "A=1 B=text". A Bad status stands in place of the value, and "!"
 * follows an overrun. */
const char *recorded_by(uas_recorder *from);

#define assert_recorded(expected) assert_same(recorded_by(recorder), expected)

/* Whether writers take the slower way for this Variable. */
bool is_heard(const char *name);

/* The bytes that writers have put on the tape. */
uint64_t tape_head(void);

/* How many writes of numbers the tape holds. */
unsigned tape_capacity(void);

#endif
