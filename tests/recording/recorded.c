#include "tests/recording/recorded.h"

#include <uaspace/text.h>

#include "engine/store/recording/tell.h"

uas_recorder *recorder;

void recording_setup(void)
{
    fixture_setup();
    for (const char *name = "ABC"; *name; name++)
        named_variable(OBJECTS, test_format("%c", *name), false);
    named_commit();
    write_number("A", 0);
    write_number("B", 0);
    must(uas_recorder_open(fixture.space, &recorder));
}

void recording_teardown(void)
{
    uas_recorder_close(recorder);
    fixture_teardown();
}

void follow(uas_recorder *to, const char *name)
{
    must(uas_recorder_add(to, named_handle(name), (void *)(uintptr_t)name));
}

void write_number(const char *name, double number)
{
    must(named_write(name, uas_double(number), NULL));
}

static const char *value_text(const uas_data_value *value)
{
    if (uas_is_bad(value->status))
        return uas_status_name(value->status);
    if (value->value.type == UAS_TYPE_DOUBLE)
        return test_format("%g", value->value.as.float64);
    if (value->value.size > 40)
        return test_format("%u bytes", value->value.size);
    return test_format("%.*s", (int)value->value.size,
                       value->value.size ? (const char *)value->value.as.data : "");
}

const char *recorded_by(uas_recorder *from)
{
    const char *text = "";
    const uas_recorded_write *writes = NULL;
    size_t count = 0;
    uas_status status;
    while ((status = uas_recorder_next(from, 0, &writes, &count)) == UAS_GOOD) {
        for (size_t i = 0; i < count; i++)
            text =
                test_format("%s%s%s=%s%s", text, *text ? " " : "", (const char *)writes[i].context,
                            value_text(&writes[i].value), writes[i].overrun ? "!" : "");
    }
    return status == UAS_BAD_TIMEOUT ? text
                                     : test_format("%s, then %s", text, uas_status_name(status));
}

bool is_heard(const char *name)
{
    uint32_t slot = (uint32_t)named_handle(name);
    return cell_control(&node_in(&fixture.space->segment, slot)->cell) & CELL_HEARD;
}

uint64_t tape_head(void)
{
    return tape_of(&fixture.space->segment).state->head & ~UINT64_C(1);
}

unsigned tape_capacity(void)
{
    return (unsigned)(tape_size_of(&fixture.space->segment) / SHM_LINE);
}
