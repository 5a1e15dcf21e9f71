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

#endif
