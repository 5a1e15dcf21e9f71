#include "tests/drivers/line.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

uas_driver *driver;

static void add(const char *parent, const char *name, uint32_t type, uint32_t data_type)
{
    const uas_attribute_value level = {UAS_ATTR_ACCESS_LEVEL,
                                       uas_byte(UAS_ACCESS_READ | UAS_ACCESS_WRITE)};
    const uas_new_node node = {.struct_size = sizeof node,
                               .node_class = UAS_CLASS_VARIABLE,
                               .id = named(name),
                               .browse_name = uas_name(1, strrchr(name, '.') + 1),
                               .parent = named(parent),
                               .type_definition = uas_numeric_id(0, type),
                               .data_type = uas_numeric_id(0, data_type),
                               .value = data_type == UAS_ID_Double ? uas_double(1) : uas_null(),
                               .attributes = &level,
                               .attribute_count = 1};
    must(uas_batch_add_node(named_batch(), &node));
}

void add_tag(const char *parent, const char *name, uint32_t data_type)
{
    add(parent, name, UAS_ID_BaseDataVariableType, data_type);
}

void line_add(void)
{
    named_object("i=85", "Line", false);
    named_object("Line", "Line.Pump", false);
    named_object("i=85", "Other", false);
    add_tag("Line.Pump", SPEED, UAS_ID_Double);
    add_tag("Line.Pump", "Line.Pump.Label", UAS_ID_String);
    add_tag("Line", LEVEL, UAS_ID_Double);
    add_tag("Other", FLOW, UAS_ID_Double);
    add(SPEED, SPEED ".Unit", UAS_ID_PropertyType, UAS_ID_Double);
    named_commit();
}

void line_setup(void)
{
    fixture_setup();
    line_add();
}

void stop(void)
{
    uas_driver_stop(driver);
    driver = NULL;
}

void line_teardown(void)
{
    stop();
    fixture_teardown();
}

static uas_status decide(void *context, uas_parameter *write)
{
    (void)context;
    double number = 0;
    uas_variant_to_double(&write->value.value, &number);
    if (number == CLAMP)
        write->value.value = uas_double(99);
    write->message = "too much";
    if (number == ONLY_ANN &&
        !(write->caller &&
          uas_string_equal(uas_caller_identity(write->caller)->user_name, uas_str("ann"))))
        return UAS_BAD_USER_ACCESS_DENIED;
    return number == REFUSE  ? UAS_BAD_OUT_OF_RANGE
           : number == LATER ? UAS_GOOD_COMPLETES_ASYNCHRONOUSLY
                             : UAS_GOOD;
}

uas_claim_options claim_of(const char *nodes)
{
    uas_node_id *ids = test_keep(calloc(strlen(nodes), sizeof *ids));
    size_t count = 0;
    for (char *rest = test_format("%s", nodes); rest;)
        ids[count++] = named(strsep(&rest, " "));
    return (uas_claim_options){sizeof(uas_claim_options), "plc", ids, count, .write = decide};
}

uas_status claim(const char *nodes)
{
    const uas_claim_options options = claim_of(nodes);
    return uas_driver_claim(fixture.space, &options, &driver);
}

uas_status publish(const char *name, uas_variant value)
{
    return uas_driver_publish(driver, named_handle(name), &(uas_data_value){.value = value});
}

static int drive(void *context)
{
    uas_claim_options options = claim_of("Line");
    options.silence_ms = *(const uint32_t *)context;
    must(uas_driver_claim(fixture.space, &options, &driver));
    must(publish(SPEED, uas_double(5)));
    for (;; usleep(10000))
        must(uas_driver_publish_many(driver, NULL, NULL, 0, NULL));
    return 0;
}

pid_t fork_driver(uint32_t silence_ms)
{
    pid_t child = test_fork(drive, &silence_ms);
    test_await(strcmp(named_text(SPEED), "5") == 0 && named_read(SPEED).status == UAS_GOOD);
    return child;
}

const char *listed_drivers(void)
{
    uas_stats *stats = NULL;
    const char *text = "";
    must(uas_stats_update(fixture.space, &stats));
    for (size_t i = 0; i < stats->driver_count; i++)
        text = test_format("%s%s%s %s %" PRIu64, text, i ? "; " : "", stats->drivers[i]->name,
                           uas_driver_state_name(stats->drivers[i]->state),
                           stats->drivers[i]->variables);
    for (size_t i = 0; i < stats->concern_count; i++) {
        if (strncmp(stats->concerns[i]->kind, "driver", 6) == 0)
            text = test_format("%s | %s", text, stats->concerns[i]->kind);
    }
    uas_stats_free(stats);
    return text;
}
