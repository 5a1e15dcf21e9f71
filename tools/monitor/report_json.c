/* A sample as JSON. Scripts depend on these names: add to them, and never change one. */
#include "tools/monitor/report.h"

static void put_count(uas_json *json, const char *key, uint64_t value)
{
    uas_json_uint(uas_json_key(json, key), value);
}

static void put_number(uas_json *json, const char *key, double value)
{
    uas_json_double(uas_json_key(json, key), value);
}

static void put_flag(uas_json *json, const char *key, bool value)
{
    uas_json_boolean(uas_json_key(json, key), value);
}

static void put_text(uas_json *json, const char *key, const char *value)
{
    uas_json_text(uas_json_key(json, key), value);
}

/* Opens an object under `key` if there is something to put in it, and else writes null. */
static bool begin_optional(uas_json *json, const char *key, bool is_there)
{
    (is_there ? uas_json_begin_object : uas_json_null)(uas_json_key(json, key));
    return is_there;
}

static void put_work(uas_json *json, uas_counter reads, uas_counter writes, uas_counter commits)
{
    put_count(json, "reads", reads.total);
    put_count(json, "writes", writes.total);
    put_count(json, "commits", commits.total);
    put_number(json, "reads_per_second", reads.per_second);
    put_number(json, "writes_per_second", writes.per_second);
    put_number(json, "commits_per_second", commits.per_second);
}

static void put_identity(uas_json *json, const uas_attachment_stats *attachment)
{
    put_count(json, "id", attachment->id);
    put_text(json, "name", attachment->label);
    uas_json_int(uas_json_key(json, "pid"), attachment->pid);
}

static void write_attachment(uas_json *json, const uas_attachment_stats *attachment)
{
    uas_json_begin_object(json);
    put_identity(json, attachment);
    uas_json_date_time(uas_json_key(json, "since"), attachment->since);
    put_count(json, "threads", attachment->threads);
    put_flag(json, "read_only", attachment->is_read_only);
    put_flag(json, "stopped", attachment->is_stopped);
    put_flag(json, "self", attachment->is_self);
    put_work(json, attachment->reads, attachment->writes, attachment->commits);
    if (begin_optional(json, "pin", attachment->has_pin)) {
        put_count(json, "commit", attachment->pin_commit);
        put_count(json, "bytes", attachment->pin_bytes);
        put_number(json, "seconds", attachment->pin_seconds);
        uas_json_end_object(json);
    }
    if (begin_optional(json, "feed", attachment->has_feed)) {
        put_count(json, "lag", attachment->feed_lag);
        put_flag(json, "overrun", attachment->is_overrun);
        uas_json_end_object(json);
    }
    uas_json_begin_object(uas_json_key(json, "gauges"));
    for (uint32_t gauge = 0; uas_gauge_name(gauge); gauge++)
        if (report_has_gauge(attachment, gauge))
            put_count(json, uas_gauge_name(gauge), attachment->gauges[gauge]);
    uas_json_end_object(json);
    uas_json_end_object(json);
}

static void put_model(uas_json *json, const uas_stats *stats)
{
    put_count(json, "commit", stats->commit);
    put_count(json, "nodes", stats->nodes);
    put_count(json, "references", stats->references);
    uas_json_begin_object(uas_json_key(json, "nodes_by_class"));
    for (unsigned bit = 0; bit < 8; bit++)
        put_count(json, uas_node_class_name(1U << bit), stats->nodes_by_class[bit]);
    uas_json_end_object(json);
    uas_json_begin_array(uas_json_key(json, "namespaces"));
    for (size_t i = 0; i < stats->namespace_count; i++) {
        uas_json_begin_object(json);
        put_count(json, "index", i);
        put_text(json, "uri", stats->namespaces[i]->uri);
        put_count(json, "nodes", stats->namespaces[i]->nodes);
        uas_json_end_object(json);
    }
    uas_json_end_array(json);
}

static void put_memory(uas_json *json, const uas_stats *stats)
{
    put_count(json, "bytes_used", stats->bytes_used);
    put_count(json, "bytes_live", stats->bytes_live);
    put_count(json, "bytes_retired", stats->bytes_retired);
    put_count(json, "bytes_free", stats->bytes_free);
    put_count(json, "bytes_left", stats->bytes_left);
    put_count(json, "bytes_max", stats->bytes_max);
}

static void put_committing(uas_json *json, const uas_stats *stats)
{
    const uas_latency_stats *latency = stats->commit_latency;
    uas_json_begin_object(uas_json_key(json, "commit_latency"));
    put_count(json, "count", latency->count);
    put_number(json, "total_seconds", latency->total_seconds);
    put_number(json, "median_seconds", latency->median);
    put_number(json, "p99_seconds", latency->p99);
    put_number(json, "recent_median_seconds", latency->recent_median);
    put_number(json, "recent_p99_seconds", latency->recent_p99);
    uas_json_end_object(json);
    if (begin_optional(json, "commit_lock", stats->commit_lock_holder != NULL)) {
        put_identity(json, stats->commit_lock_holder);
        put_number(json, "seconds", stats->commit_lock_seconds);
        uas_json_end_object(json);
    }
}

static void put_durability(uas_json *json, const uas_durability *state)
{
    if (!begin_optional(json, "durability", state != NULL))
        return;
    put_text(json, "data_dir", state->data_dir);
    put_count(json, "journal_bytes", state->journal_bytes);
    put_count(json, "journal_commit", state->journal_commit);
    put_count(json, "synced_commit", state->synced_commit);
    put_count(json, "syncs", state->syncs);
    put_number(json, "sync_interval_seconds", state->sync_interval_ms / 1e3);
    put_count(json, "checkpoint_commit", state->checkpoint_commit);
    put_count(json, "checkpoint_bytes", state->checkpoint_bytes);
    uas_json_date_time(uas_json_key(json, "checkpoint_time"), state->checkpoint_time);
    put_count(json, "checkpoints", state->checkpoints);
    put_flag(json, "checkpointing", state->is_checkpointing);
    put_count(json, "restored_commit", state->restored_commit);
    put_count(json, "dropped_bytes", state->dropped_bytes);
    put_text(json, "failure", state->failure != UAS_GOOD ? state->failure_message : NULL);
    uas_json_end_object(json);
}

static void put_text_or_null(uas_json *json, const char *key, const char *value)
{
    put_text(json, key, value[0] ? value : NULL);
}

static void put_host(uas_json *json, const uas_host *host)
{
    put_text_or_null(json, "host", host->name);
    put_text(json, "role", report_role_name(host));
    put_count(json, "lag", host->lag);
    put_flag(json, "in_touch", host->is_in_touch);
    put_text_or_null(json, "server_uri", host->server_uri);
    put_text_or_null(json, "server_url", host->server_url);
}

static void put_replication(uas_json *json, const uas_replication *state)
{
    if (!begin_optional(json, "replication", state != NULL))
        return;
    put_text(json, "group", state->group);
    put_host(json, &state->self);
    put_text_or_null(json, "primary", state->primary);
    put_flag(json, "has_replicator", state->has_replicator);
    put_text_or_null(json, "concern", state->concern);
    uas_json_begin_array(uas_json_key(json, "others"));
    for (uint32_t i = 0; i < state->other_count; i++) {
        uas_json_begin_object(json);
        put_host(json, &state->others[i]);
        uas_json_end_object(json);
    }
    uas_json_end_array(json);
    uas_json_end_object(json);
}

static void write_driver(uas_json *json, const uas_driver_stats *driver)
{
    uas_json_begin_object(json);
    put_text(json, "name", driver->name);
    put_text(json, "state", uas_driver_state_name(driver->state));
    put_text(json, "status", uas_status_name(driver->status));
    put_count(json, "variables", driver->variables);
    if (begin_optional(json, "attachment", driver->attachment != NULL)) {
        put_identity(json, driver->attachment);
        uas_json_end_object(json);
    }
    uas_json_end_object(json);
}

static void write_concern(uas_json *json, const uas_concern *concern)
{
    uas_json_begin_object(json);
    put_text(json, "kind", concern->kind);
    put_text(json, "level", report_level_name(concern->level));
    put_text(json, "message", concern->message);
    if (begin_optional(json, "attachment", concern->attachment != NULL)) {
        put_identity(json, concern->attachment);
        uas_json_end_object(json);
    }
    uas_json_end_object(json);
}

void report_json(uas_json *json, const char *space_name, const uas_stats *stats)
{
    uas_json_begin_object(json);
    put_text(json, "space", space_name);
    uas_json_date_time(uas_json_key(json, "time"), stats->time);
    put_number(json, "interval_seconds", stats->interval);
    put_model(json, stats);
    put_memory(json, stats);
    put_work(json, stats->reads, stats->writes, stats->commits);
    put_committing(json, stats);
    put_durability(json, stats->durability);
    put_replication(json, stats->replication);
    uas_json_begin_array(uas_json_key(json, "attachments"));
    for (size_t i = 0; i < stats->attachment_count; i++)
        write_attachment(json, stats->attachments[i]);
    uas_json_end_array(json);
    uas_json_begin_array(uas_json_key(json, "drivers"));
    for (size_t i = 0; i < stats->driver_count; i++)
        write_driver(json, stats->drivers[i]);
    uas_json_end_array(json);
    uas_json_begin_array(uas_json_key(json, "concerns"));
    for (size_t i = 0; i < stats->concern_count; i++)
        write_concern(json, stats->concerns[i]);
    uas_json_end_array(json);
    uas_json_end_object(json);
}
