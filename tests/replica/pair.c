#include "tests/replica/pair.h"

void add_pump(void)
{
    named_object(OBJECTS, "Pump", true);
    named_variable("Pump", SPEED, false);
    must(uas_batch_add_node(
        named_batch(),
        &UAS_INIT(uas_new_node, .id = named(NAME), .browse_name = uas_name(1, "Name"),
                  .parent = named("Pump"), .node_class = UAS_CLASS_VARIABLE,
                  .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType))));
    named_commit();
    must(named_write(SPEED, uas_double(1), NULL));
}

void pair_setup(void)
{
    fixture_setup();
    add_pump();
    group_found(NULL);
    group_carry();
}

uas_status try_folder(const char *name)
{
    named_object(OBJECTS, name, true);
    return named_try(NULL);
}

static int commit_folder(void *name)
{
    uas_status status = try_folder(name);
    return status == UAS_GOOD        ? CHILD_GOOD
           : status == UAS_UNCERTAIN ? CHILD_IN_DOUBT
                                     : CHILD_REFUSED;
}

pid_t fork_folder(const char *name)
{
    return test_fork(commit_folder, (void *)name);
}

uas_replication state_of(const test_host *host)
{
    uas_replication state = {.struct_size = sizeof state};
    must(uas_get_replication(host->space, &state));
    return state;
}

uas_data_value read_on(const test_host *host, const char *name)
{
    uas_data_value value = {0};
    ON_HOST(host) value = named_read(name);
    return value;
}

const char *text_on(const test_host *host, const char *name)
{
    const char *text = NULL;
    ON_HOST(host) text = named_text(name);
    return text;
}

bool is_on(const test_host *host, const char *name)
{
    return read_on(host, name).status != UAS_BAD_NODE_ID_UNKNOWN;
}
