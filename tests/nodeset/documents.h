/* Small NodeSets for tests, and short ways to look at what they became in `fixture.space`. Strings
 * live until the test exits. */
#ifndef TESTS_NODESET_DOCUMENTS_H
#define TESTS_NODESET_DOCUMENTS_H

#include <uaspace/nodeset.h>
#include <uaspace/text.h>

#include "tests/support/support.h"

#define CASES    TEST_SOURCE_DIR "/tests/nodeset/cases/"
#define STANDARD "http://opcfoundation.org/UA/"

/* The fixture, with two namespaces in the way, so that no index of a file is that of the space:
 * the first namespace of a file becomes 4. */
void shifted_setup(void);
void add_namespace(uas_space *space, uas_string uri);

/* The fixture with the namespace "urn:plant", and a batch to build in it. */
extern uas_batch *batch;
extern uint16_t plant;
void plant_setup(void);
void plant_teardown(void);

/* Another new space, which stays attached until the test exits. */
uas_space *other_space(void);

/* A document in which `nodes` start on line 2, and whose namespace 1 is "urn:test". */
const char *nodeset(const char *nodes);

/* The Variable ns=1;s=`name` under Objects, and the structure ns=1;i=`number` with the binary and
 * XML encodings of the next two numbers. `definition` follows "<Definition Name=...". */
const char *variable(const char *name, const char *attributes, const char *value);
const char *structure(unsigned number, const char *name, const char *supertype,
                      const char *definition);

/* An ExtensionObject with the XML encoding of such a structure. */
const char *encoded(unsigned number, const char *body);

/* What the callbacks of the last load or export were told, one line each. */
extern const char *warnings;
extern const char *models;
extern uint64_t last_commit;
uas_load_options recording_options(void);

/* Loads "test.xml" from memory. */
uas_status load_text(const char *xml);
uas_status load_strictly(const char *xml);
uas_status load_sources(uas_space *space, const char *const *sources);
#define load(...) load_sources(fixture.space, TEST_ARGV(__VA_ARGS__))

const char *export_of(uas_space *space, const char *uri);
void assert_valid_against_schema(const char *const *paths);

/* Nodes are named as on the command line. An absent Attribute gives the StatusCode's name. */
bool has_node(const char *node);
const char *attribute_of(const char *node, uint32_t attribute);
const char *value_of(const char *node);
const char *children_of(const char *node); /* by forward hierarchical References, in order */
const char *loaded_models(void); /* the URI and version of each, and its number of nodes */
uint64_t latest_commit(uas_space *space);

void assert_text_at(const char *actual, const char *expected, const char *file, int line);
#define assert_text(actual, expected) assert_text_at(actual, expected, __FILE__, __LINE__)

/* Fails unless both have the same nodes, Attributes, values and References, under the same
 * namespace indexes. Forward References within a namespace must be in the same order. */
void assert_equal_spaces(uas_space *first, uas_space *second);

/* A new space with the namespaces and servers of `space`, into which the exports of its namespaces
 * from index `first` on are loaded. Each export is checked against the schema. */
uas_space *reloaded(uas_space *space, uint16_t first);

#endif
