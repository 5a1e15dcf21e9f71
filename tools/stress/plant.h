/* The model that a stress run works on. All of it can be checked from one snapshot alone.
 *
 * - Tags ("Area17.Device42.Tag07") and Curves hold values whose status, times and elements all
 *   follow from one random stamp, so that a torn or reused value shows.
 * - Each commit takes one Line to its next Generation, and replaces the Line's Unit by one whose
 *   Parts hold that Generation.
 * - The only other commits add a Bin to the Hoard, which counts them, or delete one. So a snapshot
 * shows how many commits there have been. */
#ifndef TOOLS_STRESS_PLANT_H
#define TOOLS_STRESS_PLANT_H

#include <uaspace/batch.h>

#include "tools/stress/stress.h"

enum {
    PLANT_LINES = 16,
    PLANT_CURVES = 8,
    PLANT_BINS = 64,
    PLANT_HOT_TAGS = 8, /* the first Tags, which everybody fights over */
    PLANT_LONGEST_CURVE = 512,
};

/* A NodeId's text; plant_id() gives a view of it. */
typedef struct plant_name {
    char text[64];
} plant_name;

CLI_PRINTF(1, 2) plant_name plant_format(const char *format, ...);
plant_name plant_tag(uint32_t tag);
plant_name plant_curve(uint32_t curve);
plant_name plant_line(uint32_t line);

static inline uas_node_id plant_id(const plant_name *name)
{
    return uas_string_id(1, name->text);
}

/* The values for a stamp. A Curve views `elements`. */
uas_data_value plant_tag_value(uint32_t stamp);
uas_data_value plant_curve_value(uint32_t stamp, uint64_t elements[PLANT_LONGEST_CURVE]);

/* Whether a value is one that the two above can give. */
bool plant_tag_is_whole(const uas_data_value *value);
bool plant_curve_is_whole(const uas_data_value *value);

/* These leave a failure to the commit. `parent` is NULL for the Objects folder. */
void plant_add_object(uas_batch *batch, const plant_name *parent, plant_name name, bool versioned);
void plant_add_variable(uas_batch *batch, const plant_name *parent, plant_name name,
                        uas_variant value);
void plant_set_value(uas_batch *batch, plant_name name, uas_data_value value);

/* 0 if there is no such node. */
uas_handle plant_find(const uas_snapshot *snapshot, plant_name name);

/* A Variable's UInt64, or UINT64_MAX. */
uint64_t plant_number(const uas_snapshot *snapshot, uas_handle node);

/* Adds the plant to a new space, and gives the number of the last commit that this took. */
uas_status plant_build(uas_space *space, const stress_settings *settings, uint64_t *commit);

/* A Line's Generation, or UINT64_MAX if it has none. */
uint64_t plant_generation(const uas_snapshot *snapshot, uint32_t line);

/* How many commits the snapshot shows the work of. */
uint64_t plant_commits(const uas_snapshot *snapshot);

/* Fills `batch` with the step from the Generation in `snapshot` to the next. Its commit fails if
 * another has taken that step. */
uas_status plant_advance(const uas_snapshot *snapshot, const stress_settings *settings,
                         uint32_t line, uint64_t *random, uas_batch *batch);

/* What is wrong with a Line, or NULL. */
const char *plant_check_line(const uas_snapshot *snapshot, const stress_settings *settings,
                             uint32_t line);

/* What is wrong with the whole plant, or NULL. */
const char *plant_check(const uas_snapshot *snapshot, const stress_settings *settings);

/* The Hoard's share of plant_commits(), and what is wrong with one of its Bins, or NULL. */
uint64_t hoard_commits(const uas_snapshot *snapshot);
const char *hoard_check_bin(const uas_snapshot *snapshot, uint32_t bin);

#endif
