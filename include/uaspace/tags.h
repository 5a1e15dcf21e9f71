/* Tag lists: Variables from the rows of a spreadsheet that was saved as CSV, and back.
 *
 * An import is one commit of what differs between the list and the space. Tags that stay keep their
 * NodeIds, handles and live values. If any row is wrong, all such rows are reported and nothing
 * changes. The manual's page on tag lists has the columns.
 *
 * Cells may be parted by commas, semicolons or tabs, and the file may have a `sep=` line, a title
 * and empty rows. Where nothing shows the decimal mark, only 1.250 between commas and 1,250 between
 * semicolons are read, as decimals. In a Folder, `&/` is a slash within a name.
 *
 * A number with a unit and a range becomes an AnalogUnitRangeType, with only a range an
 * AnalogItemType, and with only a unit an AnalogUnitType. A tag that is moved keeps its NodeId, so
 * a new tag in its old place needs one of its own. Pruning also deletes the list's empty folders. A
 * row may update a Variable that no list made, which then still belongs to none. */
#ifndef UASPACE_TAGS_H
#define UASPACE_TAGS_H

#include <uaspace/nodeset.h>

UAS_BEGIN_DECLS

/** What an import does to one tag or folder, or why it refuses a row. Only the library makes these,
 *  so the struct can grow. It is valid during the callback that receives it. Its texts are never
 *  NULL, and may quote users' text. */
typedef struct uas_tag_step {
    uas_node_id node_id; /**< null for a refusal */
    const char *path;    /**< a browse path from `at`, such as "Line1/Speed"; "" for a refusal */
    const char *column;  /**< the heading of the cell that is refused; or "" */
    const char *detail;  /**< what changes, or why it is refused; or "" */
    uint64_t row;        /**< from 1, the title and the header included; 0 if it has none */
    uint32_t action;     /**< a uas_load_action */
    bool is_folder;
} uas_tag_step;

/** All may be left zero. The callbacks run on the calling thread, with no lock held. */
typedef struct uas_import_options {
    size_t struct_size;
    void *context; /**< for the callbacks */

    /** Once the commit is made or tried, gets each step. If the list is refused, it gets only the
     *  refusals, all of them, in the order of the rows. */
    void (*step)(void *context, const uas_tag_step *step);

    /** Gets a line on each thing that was assumed or left out. It may quote users' text. */
    void (*warning)(void *context, const char *text);

    const char *at;     /**< a path or NodeId, "/Objects" if NULL; missing folders are made */
    const char *source; /**< where the bytes come from, such as the file's full path */

    /** Says which list this is an edition of. If NULL, that is the list with the same `source`, or
     *  else the one that it shares most of its tags with, or else a new one. Only a list that is
     *  named here takes over the tags of other lists that its rows name. */
    const char *list;

    const char *encoding;       /**< as iconv names it; NULL for Unicode or Windows-1252 */
    const char *const *columns; /**< "Name=Kennung" says which heading a column has */
    size_t column_count;
    const uas_caller *caller; /**< whose permissions bind the commit; NULL for none */
    char decimal_mark;        /**< '.' or ',', for a number such as 1,250; 0 to go by the others */
    bool prune;               /**< delete the tags that came from the list and have left it */
    bool dry_run;             /**< try the commit, report as if it were made, and change nothing */
    bool own_units;           /**< keep a unit that is not in the UNECE table, as text */
    bool only_refusals;       /**< spare `step` the changes, which is faster for a long list */
} uas_import_options;

/** Counts of tags, apart from the folders. Set `struct_size` before the call. */
typedef struct uas_import_result {
    size_t struct_size;
    uint64_t commit; /**< 0 if there was nothing to change, and for a dry run */
    uint64_t added;
    uint64_t changed;
    uint64_t unchanged;
    uint64_t deleted;
    uint64_t left_over; /**< what `prune` would have deleted */
    uint64_t folders_added;
    uint64_t folders_deleted;
} uas_import_result;

/** Imports a tag list, given as the bytes of its file. Waits as uas_batch_commit() does.
 *  @param result  may be NULL
 *  @retval UAS_BAD_DECODING_ERROR    it is not a tag list, or its encoding is in doubt
 *  @retval UAS_BAD_INVALID_ARGUMENT  rows are refused; the message has their number and the first.
 *                                    If the commit refuses them, the status is the commit's. */
UAS_API uas_status uas_import_tags(uas_space *space, uas_string csv,
                                   const uas_import_options *options, uas_import_result *result);

/** Writes the imported tags below a folder, with their current values, as a list that
 *  uas_import_tags() reads: CSV in UTF-8, in which no cell is a formula. Blocks only in `sink`.
 *
 *  Text that a spreadsheet would run gets an apostrophe in front, which an import takes away.
 *  @param at  a path or NodeId; NULL for "/Objects". Fails as uas_resolve_node() does. */
UAS_API uas_status uas_export_tags(const uas_snapshot *snapshot, const char *at,
                                   uas_export_sink *sink, void *sink_context);

/** Makes the EUInformation of a unit of UNECE Recommendation 20, from its symbol ("m³/h", "m3/h"),
 *  name ("cubic metre per hour") or code ("MQH"). Text in braces, such as "{FTU}", is a unit of
 *  your own, whose UnitId is -1. The result is wholly in `arena`.
 *
 *  Symbols are put together from the names by the rules of the SI, so a rare unit may have none.
 *  @retval UAS_BAD_NOT_FOUND         there is no such unit
 *  @retval UAS_BAD_TOO_MANY_MATCHES  it is ambiguous; the message has the choices */
UAS_API uas_status uas_parse_unit(uas_string text, uas_arena *arena, uas_variant *unit);

UAS_END_DECLS
#endif
