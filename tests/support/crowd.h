/* Filling the fixture with numbered Variables, and seeing how full it is. Variable n is "ns=1;i=n",
 * from 1 on. Nothing here needs Criterion: a failure that is not for want of room aborts. */
#ifndef TESTS_SUPPORT_CROWD_H
#define TESTS_SUPPORT_CROWD_H

#include <uaspace/uaspace.h>

/* The size of a space that tests fill, and a count that is meant for one of 64 MiB. */
#if defined(UASPACE_SANITIZED) || defined(TEST_EMULATOR)
#define CROWD_SPACE (UINT64_C(32) << 20)
#else
#define CROWD_SPACE (UINT64_C(64) << 20)
#endif
#define CROWD_SCALED(count) ((uint32_t)((count)*CROWD_SPACE >> 26))

/* Adds the folder that the Variables lie in. */
void crowd_begin(void);

/* Adds `count` Variables from `first` on in one commit: Doubles for `size` 0, or else Strings of so
 * many bytes. False if the space is full. */
bool crowd_add(uint32_t first, uint32_t count, size_t size);

/* Adds them, in ever smaller batches, until not one more fits. Gives the first number left. */
uint32_t crowd_fill(uint32_t first, size_t size);

/* Deletes, in one commit, those from `first` up to `end` whose number is no multiple of `spared`;
 * all of them if that is 0. */
uas_status crowd_delete(uint32_t first, uint32_t end, uint32_t spared);

/* Writes a String of `size` bytes. False if the space is full. */
bool crowd_write(uint32_t number, size_t size);

/* How many Variables the folder has in a snapshot. Each must be whole, and found by its id. */
uint32_t crowd_count(const uas_snapshot *snapshot);
uint32_t crowd_count_now(void);

/* What `uaspace stat` would say, in percent of the space's size. */
typedef struct crowd_room {
    double live;
    double retired;
    double left;
} crowd_room;

crowd_room crowd_room_now(void);

#endif
