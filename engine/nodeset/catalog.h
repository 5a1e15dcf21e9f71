/* Finding NodeSet files by the name or URI of a model. A file is known by the Models that it has
 * nodes of, not by what it is called. Each folder is read once, when a search first gets to it. */
#ifndef ENGINE_NODESET_CATALOG_H
#define ENGINE_NODESET_CATALOG_H

#include "engine/nodeset/models.h"

typedef struct catalog_entry {
    struct catalog_entry *next;
    model_edition edition;
    const char *path;
    bool is_declared; /* by a Model; otherwise the file seems to have nodes of this namespace */
} catalog_entry;

/* Zero it, and set `search_path` if there is one. */
typedef struct catalog {
    const char *search_path;
    struct catalog_folder *folders;  /* all that were met */
    struct catalog_place *installed; /* in the order of the search */
    bool knows_installed;
    uas_arena arena;
} catalog;

/* Goes on with a search, of which `*found` is the result so far, or NULL. Looks in the folder of
 * the file `beside`, or with NULL among the installed models. The first folder to have the edition
 * that is wanted, or a later one, wins with its latest. Failing that, the latest anywhere does. */
uas_status catalog_find_edition(catalog *models, const char *beside, const model_edition *wanted,
                                const catalog_entry **found);

/* Finds an installed model by its URI or name.
 * UAS_BAD_NOT_FOUND: the message says what there is instead. */
uas_status catalog_find_name(catalog *models, const char *name, const catalog_entry **found);

void catalog_free(catalog *models);

/* "Machinery.Jobs" for "a/Opc.Ua.Machinery.Jobs.NodeSet2.xml". */
uas_string model_name_of_path(const char *path);

#endif
