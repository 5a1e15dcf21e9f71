/* A sample as Prometheus metrics. Dashboards depend on these names and labels: add to them, and
 * never change one. Every series has the label `space`. */
#include <inttypes.h>

#include <uaspace/text.h>

#include "tools/monitor/report.h"

typedef struct metrics {
    uas_encoder *out;
    const uas_stats *stats;
    uas_arena arena;
    const char *space; /* the label */
    const char *name;  /* of the family being written */
} metrics;

/* `,name="value"`. Users' text is first made printable UTF-8, which a label must be. */
static const char *label(metrics *to, const char *name, const char *value)
{
    const char *text = cli_show_text(&to->arena, uas_str(value));
    char *quoted = cli_allocate(&to->arena, 2 * strlen(text) + 1, 1);
    for (char *next = quoted; *text; text++) {
        if (*text == '\\' || *text == '"')
            *next++ = '\\';
        *next++ = *text;
    }
    return cli_format(&to->arena, ",%s=\"%s\"", name, quoted);
}

static const char *labels_of(metrics *to, const uas_attachment_stats *attachment)
{
    if (!attachment)
        return "";
    return cli_format(&to->arena, "%s,pid=\"%d\",id=\"%" PRIu32 "\"",
                      label(to, "name", attachment->label), attachment->pid, attachment->id);
}

static void family(metrics *to, const char *name, const char *type, const char *help)
{
    to->name = name;
    uas_print(to->out, "# HELP uaspace_%s %s\n# TYPE uaspace_%s %s\n", name, help, name, type);
}

static void series(metrics *to, const char *suffix, const char *labels, double value)
{
    uas_print(to->out, "uaspace_%s%s{%s%s} %.16g\n", to->name, suffix, to->space + 1, labels,
              value);
}

static void gauge(metrics *to, const char *name, const char *help, double value)
{
    family(to, name, "gauge", help);
    series(to, "", "", value);
}

static void counter(metrics *to, const char *name, const char *help, uint64_t value)
{
    family(to, name, "counter", help);
    series(to, "", "", (double)value);
}

static void write_model(metrics *to)
{
    const uas_stats *stats = to->stats;
    gauge(to, "last_commit", "The number of the latest commit.", (double)stats->commit);
    gauge(to, "references", "References in the space.", (double)stats->references);
    family(to, "nodes", "gauge", "Nodes, by NodeClass.");
    for (unsigned bit = 0; bit < 8; bit++)
        series(to, "", label(to, "class", uas_node_class_name(1U << bit)),
               (double)stats->nodes_by_class[bit]);
    family(to, "namespace_nodes", "gauge", "Nodes, by the namespace of their NodeId.");
    for (size_t i = 0; i < stats->namespace_count; i++)
        series(to, "",
               cli_format(&to->arena, ",index=\"%zu\"%s", i,
                          label(to, "uri", stats->namespaces[i]->uri)),
               (double)stats->namespaces[i]->nodes);
}

static void write_memory(metrics *to)
{
    const uas_stats *stats = to->stats;
    family(to, "memory_bytes", "gauge", "Shared memory that the space takes, by its state.");
    series(to, "", ",state=\"live\"", (double)stats->bytes_live);
    series(to, "", ",state=\"retired\"", (double)stats->bytes_retired);
    series(to, "", ",state=\"free\"", (double)stats->bytes_free);
    gauge(to, "memory_left_bytes", "What can still be added before the space is full.",
          (double)stats->bytes_left);
    gauge(to, "memory_max_bytes", "The size that the space may grow to.", (double)stats->bytes_max);
}

static void write_work(metrics *to)
{
    const uas_stats *stats = to->stats;
    counter(to, "reads_total", "Values and Attributes read, and nodes browsed.",
            stats->reads.total);
    counter(to, "writes_total", "Live values written.", stats->writes.total);
    counter(to, "commits_total", "Batches committed.", stats->commits.total);

    const uas_latency_stats *latency = stats->commit_latency;
    family(to, "commit_duration_seconds", "histogram",
           "From asking for the commit lock to being published.");
    uint64_t count = 0;
    for (size_t i = 0; i + 1 < latency->bucket_count; i++) {
        count += latency->buckets[i];
        series(to, "_bucket",
               cli_format(&to->arena, ",le=\"%.9g\"", (double)(UINT64_C(1) << i) / 1e6),
               (double)count);
    }
    series(to, "_bucket", ",le=\"+Inf\"", (double)latency->count);
    series(to, "_sum", "", latency->total_seconds);
    series(to, "_count", "", (double)latency->count);

    family(to, "commit_lock_held_seconds", "gauge",
           "For the holder of the commit lock, how long it has been seen to publish nothing.");
    if (stats->commit_lock_holder)
        series(to, "", labels_of(to, stats->commit_lock_holder), stats->commit_lock_seconds);
}

static void write_durability(metrics *to, const uas_durability *state)
{
    gauge(to, "journal_bytes", "What a restore would replay.", (double)state->journal_bytes);
    gauge(to, "journal_synced_commit", "The last commit that would outlast a power cut.",
          (double)state->synced_commit);
    counter(to, "journal_syncs_total", "Syncs of the journal.", state->syncs);
    gauge(to, "checkpoint_commit", "The commit of the last checkpoint.",
          (double)state->checkpoint_commit);
    gauge(to, "checkpoint_bytes", "Its size.", (double)state->checkpoint_bytes);
    gauge(to, "checkpoint_timestamp_seconds", "When it was made.",
          report_unix_time(state->checkpoint_time));
    gauge(to, "checkpoint_running", "1 while a checkpoint is being made.", state->is_checkpointing);
    counter(to, "checkpoints_total", "Checkpoints made.", state->checkpoints);
}

static void write_replication(metrics *to, const uas_replication *state)
{
    const uas_host *self = &state->self;
    family(to, "replication_info", "gauge", "1, with the names of the group and of this host.");
    series(to, "",
           cli_format(&to->arena, "%s%s", label(to, "group", state->group),
                      label(to, "host", self->name)),
           1);
    gauge(to, "replication_primary", "1 on the primary, 0 on a replica.",
          self->role == UAS_PRIMARY);
    gauge(to, "replication_in_touch",
          "1 if a primary can commit, or a replica has the primary's present values.",
          self->is_in_touch);
    gauge(to, "replication_lag_commits", "Commits of the log that this space lacks.",
          (double)self->lag);
    const uas_host *end = state->others + state->other_count;
    family(to, "replication_peer_in_touch", "gauge", "1 for each other host that is in touch.");
    for (const uas_host *peer = state->others; peer < end; peer++)
        series(to, "", label(to, "peer", peer->name), peer->is_in_touch);
    family(to, "replication_peer_lag_commits", "gauge", "Commits that another host lacks.");
    for (const uas_host *peer = state->others; peer < end; peer++)
        series(to, "", label(to, "peer", peer->name), (double)peer->lag);
}

/* Each family of the attachments. `has` and `value` are expressions of the attachment `it`. */
#define ATTACHMENT_FAMILY(name, type, help, has, value)                                            \
    do {                                                                                           \
        family(to, name, type, help);                                                              \
        for (size_t i = 0; i < to->stats->attachment_count; i++) {                                 \
            const uas_attachment_stats *it = to->stats->attachments[i];                            \
            if (has)                                                                               \
                series(to, "", labels[i], (double)(value));                                        \
        }                                                                                          \
    } while (0)

static void write_attachments(metrics *to)
{
    const uas_stats *stats = to->stats;
    gauge(to, "attachments", "Attachments that are alive.", (double)stats->attachment_count);
    gauge(to, "attachments_max", "Attachment slots.", stats->max_attachments);
    gauge(to, "threads", "Thread slots in use.", stats->threads);
    gauge(to, "threads_max", "Thread slots.", stats->max_threads);

    const char **labels = cli_allocate(&to->arena, stats->attachment_count, sizeof *labels);
    for (size_t i = 0; i < stats->attachment_count; i++)
        labels[i] = labels_of(to, stats->attachments[i]);
    ATTACHMENT_FAMILY("attachment_threads", "gauge", "Its threads.", true, it->threads);
    ATTACHMENT_FAMILY("attachment_read_only", "gauge", "1 if it is read-only.", true,
                      it->is_read_only);
    ATTACHMENT_FAMILY("attachment_stopped", "gauge", "1 if a signal or a debugger has stopped it.",
                      true, it->is_stopped);
    ATTACHMENT_FAMILY("attachment_reads_total", "counter", "Its reads.", true, it->reads.total);
    ATTACHMENT_FAMILY("attachment_writes_total", "counter", "Its writes.", true, it->writes.total);
    ATTACHMENT_FAMILY("attachment_commits_total", "counter", "Its commits.", true,
                      it->commits.total);
    ATTACHMENT_FAMILY("attachment_pin_commit", "gauge", "The commit of its oldest snapshot.",
                      it->has_pin, it->pin_commit);
    ATTACHMENT_FAMILY("attachment_pin_bytes", "gauge",
                      "Retired memory that its oldest snapshot keeps from being reused.", true,
                      it->pin_bytes);
    ATTACHMENT_FAMILY("attachment_pin_seconds", "gauge",
                      "How long its oldest snapshot has been seen held while the space moved on.",
                      true, it->pin_seconds);
    ATTACHMENT_FAMILY("attachment_feed_lag_commits", "gauge", "Commits that it has yet to read.",
                      it->has_feed, it->feed_lag);
    for (uint32_t own = 0; uas_gauge_name(own); own++)
        ATTACHMENT_FAMILY(cli_format(&to->arena, "attachment_%s", uas_gauge_name(own)), "gauge",
                          "As the process last published it.", report_has_gauge(it, own),
                          it->gauges[own]);
}

static void write_drivers(metrics *to)
{
    const uas_stats *stats = to->stats;
    family(to, "driver_up", "gauge", "1 if the driver runs, and its values hold.");
    for (size_t i = 0; i < stats->driver_count; i++)
        series(to, "", label(to, "driver", stats->drivers[i]->name),
               stats->drivers[i]->state == UAS_DRIVER_RUNNING);
    family(to, "driver_state", "gauge", "1 for the state that the driver is in.");
    for (size_t i = 0; i < stats->driver_count; i++)
        series(to, "",
               cli_format(&to->arena, "%s,state=\"%s\"",
                          label(to, "driver", stats->drivers[i]->name),
                          uas_driver_state_name(stats->drivers[i]->state)),
               1);
    family(to, "driver_variables", "gauge", "The Variables that the driver has claimed.");
    for (size_t i = 0; i < stats->driver_count; i++)
        series(to, "", label(to, "driver", stats->drivers[i]->name),
               (double)stats->drivers[i]->variables);
}

static void write_concerns(metrics *to)
{
    family(to, "concern", "gauge", "1 for each thing that needs attention, with who causes it.");
    for (size_t i = 0; i < to->stats->concern_count; i++) {
        const uas_concern *concern = to->stats->concerns[i];
        series(to, "",
               cli_format(&to->arena, ",kind=\"%s\",level=\"%s\"%s", concern->kind,
                          report_level_name(concern->level), labels_of(to, concern->attachment)),
               1);
    }
}

void report_metrics(uas_encoder *out, const char *space_name, const uas_stats *stats)
{
    metrics to = {.out = out, .stats = stats};
    to.space = label(&to, "space", space_name);
    write_model(&to);
    write_memory(&to);
    write_work(&to);
    if (stats->durability)
        write_durability(&to, stats->durability);
    if (stats->replication)
        write_replication(&to, stats->replication);
    write_attachments(&to);
    if (!stats->replication || stats->replication->self.role != UAS_REPLICA)
        write_drivers(&to); /* a replica's values come from the primary's */
    write_concerns(&to);
    uas_arena_free(&to.arena);
}
