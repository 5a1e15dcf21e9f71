/* The helpers of versions.h. */
#include "tests/nodeset/versions.h"

#include <uaspace/uaspace.h>

#include "engine/store/batch.h"

const char *steps = "";

static void note_step(void *context, const uas_load_step *step)
{
    static const char *const actions[] = {"", "add", "delete", "change", "refuse"};
    (void)context;
    /* Those of a whole companion model would be too many to keep this way. */
    if (!step->is_in_model || strlen(steps) < 4096)
        steps = test_format("%s%s %s%s%s\n", steps, actions[step->action], step->path,
                            *step->detail ? ": " : "", step->detail);
}

uas_load_options upgrading(void)
{
    uas_load_options options = recording_options();
    options.upgrade = true;
    options.step = note_step;
    steps = "";
    return options;
}

uas_node_id id_of(const char *node)
{
    static uas_arena arena;
    uas_snapshot *snapshot;
    uas_handle handle;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_resolve_node(snapshot, uas_str(node), &handle));
    uas_node_id id = uas_node_id_of(snapshot, handle);
    must(uas_arena_keep_node_id(&arena, &id));
    uas_snapshot_end(snapshot);
    return id;
}

void add_instance(const char *name, const char *type)
{
    const uas_new_instance instance = {.struct_size = sizeof instance,
                                       .id = named(name),
                                       .browse_name = uas_name(1, name),
                                       .parent = named("i=85"),
                                       .type_definition = id_of(type),
                                       .versioned = true};
    must(uas_batch_add_instance(named_batch(), &instance, NULL));
    named_commit();
}

void write_text(const char *node, const char *text)
{
    uas_snapshot *snapshot;
    uas_handle handle;
    uas_node_info info;
    uas_arena arena = {0};
    uas_data_value value = {0};
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_resolve_node(snapshot, uas_str(node), &handle));
    must(uas_read_node(snapshot, handle, &info));
    must(uas_parse_value(snapshot, &info.data_type, UAS_RANK_ANY, uas_str(text), &arena,
                         &value.value));
    must(uas_batch_set_value(named_batch(), &info.id, &value));
    uas_snapshot_end(snapshot);
    named_commit();
    uas_arena_free(&arena);
}

static uas_status note_finding(void *all, const uas_finding *finding)
{
    if (finding->node_id.namespace_index == 1)
        *(const char **)all = test_format("%s%s\n", *(const char **)all, finding->message);
    return UAS_GOOD;
}

const char *findings(void)
{
    const char *all = "";
    uas_snapshot *snapshot;
    must(uas_check_store(fixture.space));
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_check_model(snapshot, note_finding, &all));
    uas_snapshot_end(snapshot);
    return all;
}

void forget_contents(const char *uri)
{
    for (unsigned piece = 0; piece < 2; piece++) {
        op *removal = op_list_push(&named_batch()->list, OP_SET_META, 0);
        removal->as.meta.key = uas_str(test_format("nodeset/contents/%u/%s", piece, uri));
    }
    named_commit();
}

/* Small models */

const char *version(unsigned number, const char *nodes)
{
    return test_format("<UANodeSet><NamespaceUris><Uri>urn:test</Uri></NamespaceUris><Models>"
                       "<Model ModelUri='urn:test' Version='%u'/></Models>\n%s</UANodeSet>",
                       number, nodes);
}

const char *type(unsigned number, const char *name)
{
    return test_format("<UAObjectType NodeId='ns=1;i=%u' BrowseName='1:%s'><References>"
                       "<Reference ReferenceType='i=45' IsForward='false'>i=58</Reference>"
                       "</References></UAObjectType>",
                       number, name);
}

static const char *or_else(const char *text, const char *otherwise)
{
    return text ? text : otherwise;
}

const char *part_text(part given)
{
    const char *element = given.type ? "UAObject" : "UAVariable";
    const char *rule = or_else(given.rule, "i=78"), *link = or_else(given.link, "i=47");
    return test_format("<%s NodeId='ns=1;i=%u' BrowseName='1:%s' %s><References>"
                       "<Reference ReferenceType='%s' IsForward='false'>%s</Reference>"
                       "<Reference ReferenceType='i=40'>%s</Reference>%s</References>%s</%s>",
                       element, given.number, given.name, or_else(given.attributes, ""), link,
                       or_else(given.parent, "ns=1;i=1"),
                       or_else(given.type, strcmp(link, "i=46") ? "i=63" : "i=68"),
                       *rule ? test_format("<Reference ReferenceType='i=37'>%s</Reference>", rule)
                             : "",
                       given.value ? test_format("<Value>%s</Value>", given.value) : "", element);
}

const char *joined(const char *const *parts)
{
    const char *all = "";
    while (*parts)
        all = test_format("%s%s", all, *parts++);
    return all;
}

uas_status upgrade_text(const char *nodes)
{
    const uas_load_options options = upgrading();
    return uas_load_xml(fixture.space, "test.xml", uas_str(version(2, nodes)), &options, NULL);
}
