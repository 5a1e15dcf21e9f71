/* Building, advancing and checking the plant of a stress run. */
#include "tools/stress/plant.h"

#include <inttypes.h>
#include <stdarg.h>

#include <uaspace/browse.h>
#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "tools/frame/show/show.h"

enum {
    TAGS_A_DEVICE = 100,
    TAGS_AN_AREA = 100 * TAGS_A_DEVICE,
    NODES_A_BATCH = 1000
};

#define FIRST_TIME INT64_C(130000000000000000)

plant_name plant_format(const char *format, ...)
{
    plant_name name;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(name.text, sizeof name.text, format, arguments);
    va_end(arguments);
    return name;
}

static plant_name area_of(uint32_t tag)
{
    return plant_format("Area%02u", tag / TAGS_AN_AREA);
}

static plant_name device_of(uint32_t tag)
{
    return plant_format("Area%02u.Device%02u", tag / TAGS_AN_AREA,
                        tag % TAGS_AN_AREA / TAGS_A_DEVICE);
}

plant_name plant_tag(uint32_t tag)
{
    return plant_format("%s.Tag%02u", device_of(tag).text, tag % TAGS_A_DEVICE);
}

plant_name plant_curve(uint32_t curve)
{
    return plant_format("Curve%u", curve);
}

plant_name plant_line(uint32_t line)
{
    return plant_format("Line%u", line);
}

static plant_name generation_of(uint32_t line)
{
    return plant_format("Line%u.Generation", line);
}

/* On even Lines a NodeId soon comes back; on odd ones it never does. */
static plant_name unit_of(uint32_t line, uint64_t generation)
{
    return plant_format("Line%u.Unit%" PRIu64, line, line % 2 ? generation : generation % 3);
}

/* Commits to Line0 are timed as repairs, and so are small. */
static uint32_t parts_of(const stress_settings *settings, uint32_t line, uint64_t generation)
{
    uint64_t random = generation * PLANT_LINES + line;
    return line ? 1 + stress_random_below(&random, settings->batch) : 1;
}

/* Values */

static uas_data_value stamped(uint32_t stamp, uas_variant value)
{
    return (uas_data_value){.value = value,
                            .source_time = FIRST_TIME + stamp,
                            .server_time = FIRST_TIME - stamp,
                            .status = stamp % 2 ? UAS_GOOD : UAS_UNCERTAIN};
}

static bool has_stamp(const uas_data_value *value, uint32_t *stamp)
{
    *stamp = (uint32_t)((uint64_t)value->source_time - FIRST_TIME);
    uas_data_value expected = stamped(*stamp, uas_null());
    return value->source_time == expected.source_time &&
           value->server_time == expected.server_time && value->status == expected.status;
}

uas_data_value plant_tag_value(uint32_t stamp)
{
    return stamped(stamp, uas_double(stamp));
}

bool plant_tag_is_whole(const uas_data_value *value)
{
    uint32_t stamp;
    return has_stamp(value, &stamp) && value->value.type == UAS_TYPE_DOUBLE &&
           value->value.as.float64 == stamp;
}

static uint32_t curve_length(uint32_t stamp)
{
    return 1 + stamp % PLANT_LONGEST_CURVE;
}

uas_data_value plant_curve_value(uint32_t stamp, uint64_t elements[PLANT_LONGEST_CURVE])
{
    for (uint32_t i = 0; i < curve_length(stamp); i++)
        elements[i] = (uint64_t)stamp << 32 | i;
    return stamped(stamp, uas_array(UAS_TYPE_UINT64, elements, curve_length(stamp)));
}

bool plant_curve_is_whole(const uas_data_value *value)
{
    uint32_t stamp;
    if (!has_stamp(value, &stamp) || value->value.type != UAS_TYPE_UINT64 ||
        value->value.rank != 1 || value->value.count != curve_length(stamp))
        return false;
    const uint64_t *elements = value->value.as.data;
    for (uint32_t i = 0; i < value->value.count; i++) {
        if (elements[i] != ((uint64_t)stamp << 32 | i))
            return false;
    }
    return true;
}

/* Building */

static uas_new_node new_node(const plant_name *parent, const plant_name *name, uint32_t node_class,
                             uint32_t type)
{
    const char *dot = strrchr(name->text, '.');
    return (uas_new_node){
        .struct_size = sizeof(uas_new_node),
        .id = plant_id(name),
        .browse_name = uas_name(1, dot ? dot + 1 : name->text),
        .parent = parent ? plant_id(parent) : uas_numeric_id(0, UAS_ID_ObjectsFolder),
        .reference_type = uas_numeric_id(0, parent ? UAS_ID_HasComponent : UAS_ID_Organizes),
        .type_definition = uas_numeric_id(0, type),
        .node_class = node_class};
}

void plant_add_object(uas_batch *batch, const plant_name *parent, plant_name name, bool versioned)
{
    uas_new_node node = new_node(parent, &name, UAS_CLASS_OBJECT, UAS_ID_BaseObjectType);
    node.versioned = versioned;
    (void)uas_batch_add_node(batch, &node);
}

void plant_set_value(uas_batch *batch, plant_name name, uas_data_value value)
{
    uas_node_id id = plant_id(&name);
    (void)uas_batch_set_value(batch, &id, &value);
}

void plant_add_variable(uas_batch *batch, const plant_name *parent, plant_name name,
                        uas_variant value)
{
    uas_attribute_value rank = {UAS_ATTR_VALUE_RANK, uas_int32(1)};
    uas_new_node node = new_node(parent, &name, UAS_CLASS_VARIABLE, UAS_ID_BaseDataVariableType);
    node.data_type = uas_numeric_id(0, value.type);
    node.value = value;
    node.attributes = &rank;
    node.attribute_count = value.rank;
    (void)uas_batch_add_node(batch, &node);
}

static void add_stamped(uas_batch *batch, const plant_name *parent, plant_name name,
                        uas_data_value value)
{
    plant_add_variable(batch, parent, name, value.value);
    plant_set_value(batch, name, value);
}

static void add_unit(uas_batch *batch, const stress_settings *settings, uint32_t line,
                     uint64_t generation)
{
    plant_name parent = plant_line(line), unit = unit_of(line, generation);
    plant_add_object(batch, &parent, unit, false);
    for (uint32_t i = 0, count = parts_of(settings, line, generation); i < count; i++)
        plant_add_variable(batch, &unit, plant_format("%s.Part%u", unit.text, i),
                           uas_uint64(generation));
}

static uas_status add_tags(uas_batch *batch, uint64_t count)
{
    uas_status status = UAS_GOOD;
    for (uint32_t tag = 0; !status && tag < count && !cli_stop_requested(); tag++) {
        plant_name area = area_of(tag), device = device_of(tag);
        if (tag % TAGS_AN_AREA == 0)
            plant_add_object(batch, NULL, area, false);
        if (tag % TAGS_A_DEVICE == 0)
            plant_add_object(batch, &area, device, false);
        add_stamped(batch, &device, plant_tag(tag), plant_tag_value(tag));
        if (tag % NODES_A_BATCH == NODES_A_BATCH - 1) {
            status = uas_batch_commit(batch, NULL);
            cli_progress("Building the plant", tag, count);
        }
    }
    return status;
}

uas_status plant_build(uas_space *space, const stress_settings *settings, uint64_t *commit)
{
    uas_batch *batch;
    uas_status status = uas_batch_new(space, &batch);
    if (status)
        return status;
    status = add_tags(batch, settings->variables);
    for (uint32_t curve = 0; curve < PLANT_CURVES; curve++) {
        uint64_t elements[PLANT_LONGEST_CURVE];
        add_stamped(batch, NULL, plant_curve(curve), plant_curve_value(curve, elements));
    }
    plant_name hoard = plant_format("Hoard");
    plant_add_object(batch, NULL, hoard, true);
    plant_add_variable(batch, &hoard, plant_format("Hoard.Added"), uas_uint64(0));
    for (uint32_t line = 0; !status && line < PLANT_LINES; line++) {
        plant_name name = plant_line(line);
        plant_add_object(batch, NULL, name, true);
        plant_add_variable(batch, &name, generation_of(line), uas_uint64(0));
        add_unit(batch, settings, line, 0);
        status = uas_batch_commit(batch, commit);
    }
    uas_batch_free(batch);
    return status;
}

/* Lines */

uas_handle plant_find(const uas_snapshot *snapshot, plant_name name)
{
    uas_node_id id = plant_id(&name);
    uas_handle node = 0;
    (void)uas_find_many(snapshot, &id, 1, &node);
    return node;
}

uint64_t plant_number(const uas_snapshot *snapshot, uas_handle node)
{
    uas_data_value value;
    if (uas_read_handle(snapshot, node, &value) || value.value.type != UAS_TYPE_UINT64)
        return UINT64_MAX;
    return value.value.as.uint64;
}

uint64_t plant_generation(const uas_snapshot *snapshot, uint32_t line)
{
    return plant_number(snapshot, plant_find(snapshot, generation_of(line)));
}

uint64_t plant_commits(const uas_snapshot *snapshot)
{
    uint64_t sum = hoard_commits(snapshot);
    for (uint32_t line = 0; line < PLANT_LINES; line++)
        sum += plant_generation(snapshot, line);
    return sum;
}

uas_status plant_advance(const uas_snapshot *snapshot, const stress_settings *settings,
                         uint32_t line, uint64_t *random, uas_batch *batch)
{
    uas_node_info info;
    uas_status status = uas_read_node(snapshot, plant_find(snapshot, plant_line(line)), &info);
    if (status)
        return status;
    uint64_t generation = plant_generation(snapshot, line);
    plant_name old_unit = unit_of(line, generation);
    uas_node_id old_id = plant_id(&old_unit);
    uas_batch_clear(batch);
    (void)uas_batch_require_version(batch, &info.id, info.version);
    (void)uas_batch_delete_node(batch, &old_id);
    add_unit(batch, settings, line, generation + 1);
    plant_set_value(batch, generation_of(line),
                    (uas_data_value){.value = uas_uint64(generation + 1)});

    /* These two make commits and live writes meet in one cell. */
    uint64_t elements[PLANT_LONGEST_CURVE];
    uint32_t stamp = (uint32_t)stress_random(random);
    plant_set_value(batch, plant_tag(stress_random_below(random, PLANT_HOT_TAGS)),
                    plant_tag_value(stamp));
    plant_set_value(batch, plant_curve(stress_random_below(random, PLANT_CURVES)),
                    plant_curve_value(stamp, elements));
    return UAS_GOOD;
}

static const char *check_parts(const uas_snapshot *snapshot, uas_handle unit, uint64_t generation,
                               uint32_t expected)
{
    cli_browser parts;
    cli_browser_start(&parts, snapshot, unit,
                      cli_references(snapshot, UAS_ID_HasComponent, UAS_FORWARD));
    uint32_t count = 0;
    for (const uas_reference *part; (part = cli_browser_next(&parts)); count++) {
        if (plant_number(snapshot, part->target) != generation)
            return "a Part is of another Generation";
    }
    return count == expected ? NULL : "a Unit has the wrong number of Parts";
}

const char *plant_check_line(const uas_snapshot *snapshot, const stress_settings *settings,
                             uint32_t line)
{
    uas_handle node = plant_find(snapshot, plant_line(line));
    uint64_t generation = plant_generation(snapshot, line);
    uas_node_info info, unit_info;
    if (uas_read_node(snapshot, node, &info) || generation == UINT64_MAX)
        return "a Line is missing, or has no Generation";

    uas_browse_options objects = {sizeof objects, .node_classes = UAS_CLASS_OBJECT};
    uas_cursor cursor = UAS_CURSOR_START;
    uas_reference units[2];
    size_t count = 0;
    if (uas_browse(snapshot, node, &objects, &cursor, units, 2, &count) || count != 1)
        return "a Line does not have exactly one Unit";
    uas_handle unit = units[0].target;
    if (unit != plant_find(snapshot, unit_of(line, generation)) ||
        plant_find(snapshot, unit_of(line, generation + 1)) ||
        (generation > 0 && plant_find(snapshot, unit_of(line, generation - 1))))
        return "there is a Unit of another Generation";
    if (uas_read_node(snapshot, unit, &unit_info) || unit_info.version != info.version ||
        info.version > uas_snapshot_commit(snapshot))
        return "a Line's version is not the commit that added its Unit";
    return check_parts(snapshot, unit, generation, parts_of(settings, line, generation));
}

static bool is_whole(const uas_snapshot *snapshot, plant_name name,
                     bool (*check)(const uas_data_value *))
{
    uas_data_value value;
    return uas_read_handle(snapshot, plant_find(snapshot, name), &value) == UAS_GOOD &&
           check(&value);
}

const char *plant_check(const uas_snapshot *snapshot, const stress_settings *settings)
{
    const char *problem = NULL;
    for (uint32_t tag = 0; tag < settings->variables; tag++) {
        if (!is_whole(snapshot, plant_tag(tag), plant_tag_is_whole))
            return "the value of a Tag is torn";
    }
    for (uint32_t curve = 0; curve < PLANT_CURVES; curve++) {
        if (!is_whole(snapshot, plant_curve(curve), plant_curve_is_whole))
            return "the value of a Curve is torn";
    }
    for (uint32_t line = 0; !problem && line < PLANT_LINES; line++)
        problem = plant_check_line(snapshot, settings, line);
    for (uint32_t bin = 0; !problem && bin < PLANT_BINS; bin++)
        problem = hoard_check_bin(snapshot, bin);
    return problem;
}
