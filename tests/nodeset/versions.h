/* Two versions of a small model, and a plant that uses it. */
#ifndef TESTS_NODESET_VERSIONS_H
#define TESTS_NODESET_VERSIONS_H

#include "tests/nodeset/documents.h"
#include "tests/support/named.h"

/* The steps of the last upgrade, a line each: "add PATH", "change PATH: DETAIL". */
extern const char *steps;

/* The options of an upgrade that records what it is told. */
uas_load_options upgrading(void);

/* Adds an instance of a type under Objects, with the NodeId ns=1;s=`name`. */
void add_instance(const char *name, const char *type);

/* Writes a value as the command line would. */
void write_text(const char *node, const char *text);

uas_node_id id_of(const char *node);

/* All that uas_check_model() finds in the nodes of the space's own namespace. */
const char *findings(void);

/* Makes the space as release 1.0.0 would have left it: without digests of that model. */
void forget_contents(const char *uri);

/* Small models, as the text of their nodes */

/* A document of urn:test. */
const char *version(unsigned number, const char *nodes);

/* The ObjectType ns=1;i=`number`. */
const char *type(unsigned number, const char *name);

typedef struct part {
    unsigned number;
    const char *name;
    const char *parent;     /* ns=1;i=1 unless given */
    const char *link;       /* HasComponent */
    const char *type;       /* a Variable if it is not given, and else an Object */
    const char *rule;       /* Mandatory; "" for none */
    const char *attributes; /* and the rest of its start tag */
    const char *value;
} part;

const char *part_text(part given);
#define PART(...) part_text((part){.number = __VA_ARGS__})

const char *joined(const char *const *parts);

/* Version 1 of a model with PumpType, and the instance P. */
#define start_with(...)                                                                            \
    (assert_good(load_text(version(1, joined(TEST_ARGV(type(1, "PumpType"), __VA_ARGS__))))),      \
     add_instance("P", "nsu=urn:test;i=1"))

/* Upgrades to version 2. */
uas_status upgrade_text(const char *nodes);
#define go_on_to(...) upgrade_text(joined(TEST_ARGV(type(1, "PumpType"), __VA_ARGS__)))

#endif
