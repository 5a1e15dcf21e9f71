/* NodeSet2 XML (Part 6, Annex F): loading and upgrading models, and exporting a namespace.
 *
 * A load is one commit, however many files it reads. It keeps what a file says even where that
 * breaks a rule of the standard, and leaves out a value or field that it cannot read, each with a
 * warning. A file that cannot be understood at all leaves the space as it was. The manual's page on
 * NodeSets has the search order and the limits.
 *
 * What a load accepts:
 * - UTF-8, UTF-16 or a declared code page. A byte order mark overrides the declaration.
 * - Nodes in any order, and a Reference at either end or both. Children are browsed in the order
 *   in which their parent lists them, and the unlisted ones follow.
 * - Aliases, `nsu=` and `svr=`, also inside values. A standard type's name needs no declaration.
 * - A structure in XML, or in UA Binary as a ByteString. Its fields may go by their name, their
 *   SymbolicName, or their name with `_` or escapes such as `_x0020_`. One with no known
 *   definition is kept as it is, with the file's namespace indexes.
 * - A DataType without a Definition, which gets one from the model's type dictionary if it can.
 *   A Field that cannot be read leaves the whole Definition out. A Field with a ValueRank of 0
 *   is an array; one below -1 is an array only if it has ArrayDimensions.
 * - A Model of which the file has no nodes, as Siemens SiOME writes them, and a namespace that
 *   the file uses without requiring it. Both are looked for as required models are. If such a
 *   namespace is not found, the References to it dangle.
 *
 * An attribute that is missing, empty or unreadable has the schema's default, so AccessLevel is
 * 1. A time outside the years 1601 to 9999 becomes the earliest or latest DateTime. ParentNodeId
 * becomes the ModelParent, and an AccessLevel above 255 the AccessLevelEx. What has no
 * Attribute, such as Category, Documentation and Extensions, is kept for export. A model that
 * comes in several files keeps the version of the first. A load reads large files on up to four
 * threads.
 *
 * In an upgrade, a declaration of a subtype that was defined at run time takes the new name and
 * DataType of the one that it overrides, but is never deleted. A value of an enumeration stays
 * if it keeps its name. Namespace 0 is never upgraded. An upgrade takes time in proportion to
 * the nodes of the space. To tell a model's nodes from others, a load keeps 16 bytes for each
 * node and 8 for most References. */
#ifndef UASPACE_NODESET_H
#define UASPACE_NODESET_H

#include <uaspace/structure.h>

UAS_BEGIN_DECLS

/** An information model. Only the library makes these, so the struct can grow. The strings are
 *  never NULL, and are valid during the callback that receives them. */
typedef struct uas_nodeset_info {
    const char *uri;                /**< the ModelUri, which is the URI of its namespace */
    const char *version;            /**< or "" */
    const char *name;               /**< what uas_load() finds it by, such as "DI"; or "" */
    const char *file;               /**< where it was found; "" for a model that a space holds */
    uas_date_time publication_date; /**< or 0 */
    uint64_t nodes;                 /**< how many its NodeSet defines; 0 if it was not read */
    bool was_present;               /**< the space had it already, so the load left it alone */
    bool is_required;               /**< not asked for, but required by a model that was */

    const char *old_version; /**< of a load: the version that the space had before it; or "" */
    bool is_newer;           /**< the file is a later edition than the space had */
    bool was_upgraded;       /**< the load changed the space's nodes to be as the file says */
} uas_nodeset_info;

typedef void uas_nodeset_visitor(void *context, const uas_nodeset_info *model);

typedef enum uas_load_action {
    UAS_LOAD_ADD = 1,
    UAS_LOAD_DELETE = 2,
    UAS_LOAD_CHANGE = 3,
    UAS_LOAD_REFUSE = 4 /**< the node cannot be carried over, so nothing is applied */
} uas_load_action;

/** What a load does to one node. Only the library makes these, so the struct can grow. It is valid
 *  during the callback that receives it, and its texts may quote users' text. */
typedef struct uas_load_step {
    uas_node_id node_id; /**< null for a refusal that concerns no single node */
    const char *path;    /**< from the Root, or from the type that has the node; or "" */
    const char *detail;  /**< what changes, or why it is refused; or "" */
    uint32_t action;     /**< a uas_load_action */
    bool is_in_model;    /**< it is a node of the files, not an instance that follows its type */
} uas_load_step;

/** The callbacks may be NULL. They run on the calling thread, with no lock held. */
typedef struct uas_load_options {
    size_t struct_size;
    void *context; /**< for the callbacks */

    /** Once the commit is made, gets each warning, as "file:line: cause". The text may quote the
     *  file verbatim, so escape it for the place where you show it. */
    void (*warning)(void *context, const char *text);

    /** Once the commit is made, gets each model that was asked for or loaded. */
    uas_nodeset_visitor *model;

    /** Tells how many bytes of XML have been read. `total` grows as required models are found. */
    void (*progress)(void *context, uint64_t done, uint64_t total);

    const char *search_path;  /**< folders, joined by ':', to search before the installed models */
    const uas_caller *caller; /**< whose permissions bind the commit; NULL for none */
    bool strict;              /**< fail on what would otherwise be a warning */

    /** With `upgrade` or `dry_run`, gets each step once the commit is made or tried. If the load
     *  is refused, it gets only the refusals, all of them. */
    void (*step)(void *context, const uas_load_step *step);

    /** Makes each model of the sources that the space has as the sources say. The instances of its
     *  types gain and lose what the types did, and keep their values and NodeIds. Give all the
     *  files of such a model: the nodes that they lack are deleted. */
    bool upgrade;
    bool dry_run; /**< try the commit, report as if it were made, and change nothing */
} uas_load_options;

/** Loads NodeSets, and the models that they require, as one commit. Each source is the path of a
 *  file, or else the name or ModelUri of an installed model; their order is free. In a name, such
 *  as "Machinery/Jobs", neither case nor any of the marks . / _ - matters.
 *
 *  A model that the space already has is left alone, unless `upgrade` is set. Waits as
 *  uas_batch_commit() does, and may run at the same time as other loads of the same models.
 *  @param commit  receives the commit's number, or 0 if there was nothing to change; may be NULL
 *  @retval UAS_BAD_NOT_FOUND                 a source or a required model; the message names it
 *  @retval UAS_BAD_DECODING_ERROR            a malformed file; the message has its name and line
 *  @retval UAS_BAD_ENCODING_LIMITS_EXCEEDED  a file is too large or nested too deeply
 *  @retval UAS_BAD_NODE_ID_EXISTS            a node is defined twice, or is in the space already
 *  @retval UAS_BAD_INVALID_STATE             an upgrade cannot carry a node over, or goes back */
UAS_API uas_status uas_load(uas_space *space, const char *const *sources, size_t count,
                            const uas_load_options *options, uint64_t *commit);

/** As uas_load(), for one document in memory. `name` stands for its file name in messages. */
UAS_API uas_status uas_load_xml(uas_space *space, const char *name, uas_string xml,
                                const uas_load_options *options, uint64_t *commit);

/** Calls `visit` with each model that was loaded into the space, in the order of their URIs. */
UAS_API uas_status uas_loaded_nodesets(const uas_snapshot *snapshot, uas_nodeset_visitor *visit,
                                       void *context);

/** Calls `visit` with each model that uas_load() can find by name, in the order of the search.
 *  `search_path` is as in uas_load_options, and may be NULL. */
UAS_API uas_status uas_installed_nodesets(const char *search_path, uas_nodeset_visitor *visit,
                                          void *context);

typedef struct uas_dictionary_options {
    size_t struct_size;
    void *context;

    /** Finds the DataType of a field that is not built in. `uri` is its namespace, or empty for the
     *  dictionary's own. */
    bool (*find)(void *context, uas_string uri, uas_string name, uas_node_id *data_type);

    /** Gets each structure and enumeration, with the kind and fields of its definition. That is
     *  NULL if UA Binary has no such form, and uas_last_error() then says why. */
    void (*visit)(void *context, uas_string name, const uas_definition *definition);
} uas_dictionary_options;

/** Reads an OPC Binary type dictionary, in which older servers describe their structures. What it
 *  gives out lies in `arena`.
 *  @retval UAS_BAD_DECODING_ERROR  it is not well-formed XML, or no TypeDictionary */
UAS_API uas_status uas_read_dictionary(uas_string xml, const uas_dictionary_options *options,
                                       uas_arena *arena);

/** Takes the next piece of an export. Any result but UAS_GOOD ends the export with that result. */
typedef uas_status uas_export_sink(void *context, const char *bytes, size_t size);

typedef struct uas_export_options {
    size_t struct_size;
    void *context; /**< for the callbacks, which may be NULL */

    /** Gets a line on each thing that NodeSet2 XML cannot express, and on what was written
     *  instead. */
    void (*warning)(void *context, const char *text);

    /** Tells how many of the namespace's nodes have been written. */
    void (*progress)(void *context, uint64_t done, uint64_t total);
} uas_export_options;

/** Writes the nodes of a namespace, with their current values, as a NodeSet2 document in UTF-8.
 *  The same content gives the same bytes. Permissions do not apply. Blocks only in `sink`.
 *
 *  Types come before instances, nodes are sorted by NodeId, and other namespaces by URI. The
 *  order of the References that hang from another namespace's node is not kept, nor is the value
 *  of a NodeVersion or ViewVersion. What the schema has no place for, such as Retained, goes into
 *  an Extension `<NodeAttributes xmlns="urn:uaspace:nodeset">`. Structures and their fields go by
 *  their SymbolicName.
 *
 *  With a warning, a control character or a byte that is not UTF-8 becomes U+FFFD, an XmlElement
 *  loses its comments and layout or becomes escaped text, a NodeId loses a final line break, and
 *  a matrix without elements becomes an empty list.
 *  @retval UAS_BAD_NOT_FOUND  the snapshot has no such namespace */
UAS_API uas_status uas_export(const uas_snapshot *snapshot, uas_string namespace_uri,
                              const uas_export_options *options, uas_export_sink *sink,
                              void *sink_context);

UAS_END_DECLS
#endif
