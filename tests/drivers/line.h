/* A line of pumps in `fixture`, and drivers for it.
 *
 *     Line / Pump / Speed, with a Unit Property, and Label, a String
 *     Line / Level
 *     Other / Flow
 */
#ifndef TESTS_DRIVERS_LINE_H
#define TESTS_DRIVERS_LINE_H

#include <uaspace/drivers.h>
#include <uaspace/node_ids.h>
#include <uaspace/stats.h>
#include <uaspace/write.h>

#include "tests/support/named.h"
#include "tests/support/support.h"

#define SPEED "Line.Pump.Speed"
#define LEVEL "Line.Level"
#define FLOW  "Other.Flow"

/* Values by which a test tells the driver what to do with a write. */
enum {
    REFUSE = 1000,
    CLAMP = 2000, /* to 99 */
    LATER = 3000, /* accept it, and publish nothing */
    ONLY_ANN = 4000
};

/* The driver that line_teardown() stops. */
extern uas_driver *driver;

void line_add(void);
void line_setup(void);
void line_teardown(void);

void add_tag(const char *parent, const char *name, uint32_t data_type);

/* Options for the driver "plc", with a function for writes. The nodes are joined by spaces. */
uas_claim_options claim_of(const char *nodes);

/* Starts `driver` with those. */
uas_status claim(const char *nodes);
void stop(void);

uas_status publish(const char *name, uas_variant value);

/* Runs the driver of the Line in a child, and waits until it has published 5 as the Speed. */
pid_t fork_driver(uint32_t silence_ms);

/* "plc running 3; other dead 1", and then " | KIND" for each concern. */
const char *listed_drivers(void);

#define assert_reads(name, text) assert_same(named_text(name), text)

#endif
