/* One NATS server, and hosts. */
#include "tests/replicate/hosts.h"

#include <uaspace/batch.h>
#include <uaspace/node_ids.h>
#include <uaspace/write.h>

enum {
    MOST_HOSTS = UAS_MAX_HOSTS + 1,
    MOST_WORDS = 32
};

broker nats;
static channel line;
static host hosts[MOST_HOSTS];
static size_t host_count;

void broker_restart(void)
{
    static const char listening[] = "client connections on 127.0.0.1:";
    const char *settings = test_format(
        "host: 127.0.0.1\nport: %d\njetstream { store_dir: \"%s\", sync_interval: always }\n%s\n",
        nats.port ? nats.port : -1, nats.store, nats.settings);
    const char *file = test_write_file(test_temp_dir(), "nats.conf", settings);
    nats.process = test_start(NULL, TEST_ARGV(TEST_NATS_SERVER, "-c", file));
    const char *said = strstr(test_await_output(&nats.process, "Server is ready"), listening);
    cr_assert_not_null(said);
    nats.port = (int)strtol(said + strlen(listening), NULL, 10);
    nats.url = test_format("nats://127.0.0.1:%d", nats.port);
}

void broker_start(const char *settings)
{
    nats = (broker){.store = test_temp_dir(), .settings = settings};
    broker_restart();
}

channel *broker_channel(void)
{
    char reason[BUS_REASON_SIZE];
    line.group = GROUP;
    if (!line.bus)
        test_await(bus_open(&(bus_config){.urls = &nats.url, .url_count = 1}, "test", &line.bus,
                            reason) == BUS_DONE);
    return &line;
}

void broker_order(const char *verb, const char *json)
{
    bus *on = broker_channel()->bus;
    inbox *replies = inbox_open(on, "test.reply", 1 << 20);
    const envelope to = {
        .subject = test_format("$JS.API.%s.uaspace_Werk_20S_C3_BCd_2E_2A_2F_3E1_log", verb),
        .reply_to = "test.reply"};
    letter answer;
    test_await(bus_send(on, &to, json, strlen(json)) == BUS_DONE);
    cr_assert_eq(inbox_next(replies, TEST_PATIENCE_SECONDS * 1000ULL, &answer), BUS_DONE);
    const char *text = test_format("%.*s", (int)answer.size, (const char *)answer.bytes);
    cr_assert_null(strstr(text, "\"error\""), "%s", text);
    letter_free(&answer);
    inbox_close(replies);
}

host *host_new(const char *name)
{
    cr_assert_lt(host_count, MOST_HOSTS);
    host *self = &hosts[host_count++];
    *self = (host){.name = name, .space_name = test_space_name(), .data_dir = test_temp_dir()};
    return self;
}

host *host_with_space(const char *name)
{
    host *self = host_new(name);
    assert_good(uas_create(self->space_name, &UAS_INIT(uas_create_options, .max_size = 256 << 20,
                                                       .data_dir = self->data_dir)));
    assert_good(host_add(self, "Speed", "still"));
    return self;
}

void host_start_with(host *self, const char *const *options)
{
    const char *words[MOST_WORDS] = {
        TEST_PROGRAM, "replicate", self->space_name, "--nats",     nats.url,      "--name",
        GROUP,        "--host",    self->name,       "--data-dir", self->data_dir};
    size_t count = 0;
    while (words[count])
        count++;
    bool is_timed = false;
    for (; *options; options++) {
        is_timed |= strcmp(*options, "--failover-after") == 0;
        words[count++] = *options;
    }
    if (!is_timed) /* so that a loaded machine puts no host out of touch */
        words[count] = "--failover-after=1m";
    self->process = test_start(NULL, words);
}

host *host_ready(host *self, uas_replica_role role, const char *const *options)
{
    host_start_with(self, options);
    test_await_output(&self->process, role == UAS_PRIMARY ? "Primary of " GROUP ", in touch"
                                                          : "Replica of " GROUP ", in touch");
    test_await(host_is(self, role));
    return self;
}

static uas_space *space_of(host *self)
{
    if (self->space && uas_space_is_destroyed(self->space)) {
        uas_detach(self->space);
        self->space = NULL;
    }
    if (!self->space)
        uas_attach(self->space_name, NULL, &self->space);
    return self->space;
}

uas_replication host_state(host *self)
{
    uas_replication state = {.struct_size = sizeof state};
    if (space_of(self))
        assert_good(uas_get_replication(self->space, &state));
    return state;
}

bool host_is(host *self, uas_replica_role role)
{
    const uas_replication state = host_state(self);
    return state.self.role == role && state.self.is_in_touch;
}

bool host_worries(host *self, const char *part)
{
    const uas_replication state = host_state(self);
    return strstr(state.concern, part) != NULL;
}

void await_same_place(host *a, host *b)
{
    test_await(host_state(a).place.commit &&
               host_state(a).place.chain == host_state(b).place.chain);
    cr_assert_eq(host_state(a).place.commit, host_state(b).place.commit);
}

uas_status host_add(host *self, const char *name, const char *text)
{
    uas_batch *batch = NULL;
    must(uas_batch_new(space_of(self), &batch));
    must(uas_batch_add_node(
        batch, &UAS_INIT(uas_new_node, .id = uas_string_id(1, name),
                         .browse_name = uas_name(1, name), .node_class = UAS_CLASS_VARIABLE,
                         .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder),
                         .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                         .value = uas_text(text))));
    const uas_status status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status;
}

uas_status host_write(host *self, const char *name, const char *text)
{
    const uas_node_id id = uas_string_id(1, name);
    return uas_write(space_of(self), &id, &(uas_data_value){.value = uas_text(text)});
}

const char *host_read(host *self, const char *name)
{
    const uas_node_id id = uas_string_id(1, name);
    uas_snapshot *snapshot = NULL;
    uas_data_value value = {0};
    if (!space_of(self))
        return "";
    assert_good(uas_snapshot_begin(self->space, &snapshot));
    uas_status status = uas_read(snapshot, &id, &value);
    status = status ? status : value.status;
    const char *text =
        status ? uas_status_name(status)
               : test_format("%.*s", (int)value.value.size, (const char *)value.value.as.data);
    uas_snapshot_end(snapshot);
    return text;
}

void await_value(host *self, const char *name, const char *text)
{
    test_await(strcmp(host_read(self, name), text) == 0);
}

const char *long_text(size_t size)
{
    test_random random = test_random_seeded(size);
    char *text = test_keep(calloc(size + 1, 1));
    for (size_t i = 0; i < size; i++)
        text[i] = (char)('a' + test_random_below(&random, 26));
    return text;
}

void host_stop(host *self, int signal)
{
    const test_result result = test_finish(&self->process, signal);
    self->process.pid = 0;
    assert_exit(result, signal == SIGKILL ? 128 + SIGKILL : 0);
}

void hosts_teardown(void)
{
    /* A clean end is where a sanitizer looks for leaks. */
    for (size_t i = host_count; i-- > 0;) {
        if (hosts[i].process.pid)
            host_stop(&hosts[i], SIGTERM);
        uas_detach(hosts[i].space);
    }
    if (line.bus) {
        channel_close(&line);
        bus_close(line.bus);
        bus_finish();
    }
    if (nats.process.pid)
        test_finish(&nats.process, SIGKILL);
}
