/* Looking costs the source far more than values do. So the mirror rests after a look for several
 * times as long as that took, and every look but the first leaves the source half of its time. */
#include "tools/mirror/mirror.h"

enum {
    SETTLING_MS = 100, /* for the Events of one change to come in */
    REST_FACTOR = 3,
    RESCAN_REST_FACTOR = 10,
    RETRY_MS = 2 * SECOND_MS,
    MOST_DOUBLINGS = 8,
    MAX_ROUNDS = 8 * MAX_DEPTH
};

/* When */

static void ask(looks *self)
{
    self->wanted_at = self->wanted_at ? self->wanted_at : cli_now_ms();
}

void look_again(mirror *self)
{
    self->looks.wants_whole = true;
    ask(&self->looks);
}

bool look_at(mirror *self, const uas_node_id *id, bool children)
{
    source_node *node = survey_find(&self->looks.known, id);
    if (!node || !node->wants)
        return node != NULL;
    node->is_stale = true;
    for (uint32_t i = 0; children && i < node->link_count; i++) {
        if (node->links[i].target && node->links[i].target->parent == node)
            node->links[i].target->is_stale = true;
    }
    ask(&self->looks);
    return true;
}

static uint64_t later(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

uint64_t look_due_at(const mirror *self)
{
    const looks *past = &self->looks;
    const mirror_config *config = &self->config;
    const uint64_t rest =
        (config->is_rescan_given ? 1 : RESCAN_REST_FACTOR) * past->whole_duration_ms;
    const uint64_t rescan =
        config->rescan_ms ? past->whole_ended_at + later(config->rescan_ms, rest) : UINT64_MAX;
    if (past->failures)
        return sooner(rescan,
                      past->ended_at + REST_FACTOR * past->duration_ms +
                          ((uint64_t)RETRY_MS << sooner(past->failures - 1, MOST_DOUBLINGS)));
    if (!past->wanted_at)
        return rescan;
    const uint64_t rested = past->wants_whole
                                ? past->whole_ended_at + REST_FACTOR * past->whole_duration_ms
                                : past->ended_at + past->duration_ms;
    return sooner(rescan, later(past->wanted_at + SETTLING_MS, rested));
}

/* Finding --from */

static uas_status refuse_top(mirror *self, uas_status status, const char *problem)
{
    if (self->looks.known.is_partial)
        return mirror_fail(self, UAS_BAD_NO_DATA, "it has not answered for all of --from %s",
                           self->config.from);
    self->looks.needs_user = true;
    return mirror_fail(self, status, "--from %s %s", self->config.from, problem);
}

static uas_status find_top_by_id(mirror *self, survey *all)
{
    const namespaces *tables = &self->namespaces;
    uas_expanded_node_id given;
    if (uas_parse_expanded_node_id(NULL, uas_str(self->config.from), &all->arena, &given) !=
        UAS_GOOD)
        return refuse_top(self, UAS_BAD_NODE_ID_INVALID,
                          "is neither a NodeId nor a path such as /Objects/Line1");
    uint16_t *index = &given.id.namespace_index;
    while (given.namespace_uri.data && *index < tables->count &&
           !uas_string_equal(tables->entries[*index].uri, given.namespace_uri))
        ++*index;
    all->top = survey_node(all, &given.id);
    all->top->wants = ASK_NAME;
    CHECK(survey_fetch(self, all));
    return all->top->is_gone
               ? refuse_top(self, UAS_BAD_NODE_ID_UNKNOWN, "is not a node of the source")
               : UAS_GOOD;
}

/* A step is a name, with an index in front where it is needed, as in paths of the space. */
static uas_status step_down(mirror *self, survey *all, uas_string step)
{
    uas_qualified_name name;
    source_node *found = NULL;
    all->top->wants = ASK_LINKS;
    CHECK(survey_fetch(self, all));
    if (uas_parse_qualified_name(NULL, step, UINT16_MAX, &all->arena, &name) != UAS_GOOD)
        name = (uas_qualified_name){UINT16_MAX, step};
    each_link(link, all->top)
    {
        source_node *child = link->target;
        if (!child || child == found || child->node_class & TYPE_CLASSES ||
            !uas_string_equal(child->name.name, name.name) ||
            (name.namespace_index != UINT16_MAX &&
             name.namespace_index != child->name.namespace_index))
            continue;
        if (found)
            return refuse_top(self, UAS_BAD_TOO_MANY_MATCHES, "is ambiguous; give the NodeId");
        found = child;
    }
    if (!found)
        return refuse_top(self, UAS_BAD_NO_MATCH,
                          cli_format(&all->arena, "leads nowhere: the source has no \"%.*s\" there",
                                     (int)step.length, step.data));
    all->top = found;
    return UAS_GOOD;
}

static uas_status find_top(mirror *self, survey *all)
{
    const char *from = self->config.from;
    const uas_node_id start = uas_numeric_id(0, from ? UAS_ID_RootFolder : UAS_ID_ObjectsFolder);
    if (from && from[0] != '/')
        return find_top_by_id(self, all);
    all->top = survey_node(all, &start);
    while (from && from[0] && from[1])
        CHECK(step_down(self, all, path_take_step(&from, &all->arena)));
    return UAS_GOOD;
}

/* Looking */

static uas_status complete(mirror *self, survey *all)
{
    for (unsigned round = 0; round < MAX_ROUNDS; round++) {
        uas_snapshot *snapshot = NULL;
        CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
        uas_status status = survey_walk(self, all, snapshot);
        uas_snapshot_end(snapshot);
        CHECK(status);
        status = survey_fetch(self, all);
        if (status != UAS_GOOD)
            return status;
    }
    self->looks.needs_user = true;
    return mirror_fail(self, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                       "its types need one another without end");
}

static void take_up_stale(survey *all)
{
    for (size_t i = 0; i < all->nodes.count; i++) {
        source_node *node = all->nodes.items[i];
        if (node->is_stale)
            node->is_gone = false;
        /* What was of no use has not been kept up to date. */
        node->has &= node->is_stale ? 0 : node->wants ? UINT8_MAX : ASK_NAME;
        node->former_role = node->role;
        node->is_fresh = node->is_stale = false;
    }
}

static void warn_if_empty(mirror *self, const survey *all)
{
    const selection *chosen = &self->config.chosen;
    const bool is_chosen = chosen->included.count + chosen->excluded.count > 0;
    /* The chosen nodes come before their types. */
    if (all->is_partial || (all->copied.count > 0 && all->copied.items[0]->role == ROLE_INSTANCE))
        return;
    mirror_warn(self, "the source has no node to copy below %s%s",
                self->config.from ? self->config.from : "/Objects",
                is_chosen ? "; --include and --exclude take paths that begin below that" : "");
}

static uas_status take(mirror *self, bool is_whole, model_change *change)
{
    survey *all = &self->looks.known;
    if (is_whole)
        survey_free(all);
    take_up_stale(all);
    CHECK(namespaces_read(self));
    const uint64_t digest = self->namespaces.digest;
    if (is_whole)
        CHECK(find_top(self, all));
    CHECK(complete(self, all));
    if (all->top->is_gone)
        return mirror_fail(self, UAS_BAD_NODE_ID_UNKNOWN, "it no longer has %s",
                           text_of_id(&all->top->id).text);
    /* A source that is still starting adds namespaces, and has not shown all of its nodes. */
    if (is_whole)
        CHECK(namespaces_read(self));
    all->is_partial |= digest != self->namespaces.digest;
    CHECK(place_find_folder(self));
    warn_if_empty(self, all);
    const uas_status status = commit_difference(self, all, change);
    self->looks.needs_user |= status == UAS_BAD_OUT_OF_MEMORY; /* the space is full */
    return status;
}

uas_status look_take(mirror *self)
{
    looks *past = &self->looks;
    const uint64_t began = cli_now_ms();
    const bool is_whole = past->wants_whole || !past->wanted_at || past->failures ||
                          !past->known.top || past->known.size > 2 * past->whole_size;
    model_change change = {0};
    past->wanted_at = 0;
    past->wants_whole = past->needs_user = false;
    self->source.is_gentle = self->phase == PHASE_LIVE;
    past->is_under_way = true;
    const uas_status status = take(self, is_whole, &change);
    past->is_under_way = false;
    self->source.is_gentle = false;
    past->ended_at = cli_now_ms();
    past->duration_ms = past->ended_at - began;
    past->failures = uas_is_bad(status) || past->known.is_partial ? past->failures + 1 : 0;
    if (is_whole) {
        past->whole_ended_at = past->ended_at;
        past->whole_duration_ms = past->duration_ms;
        past->whole_size = past->known.size;
    }
    if (uas_is_bad(status))
        looks_forget(past);
    else if (self->has_been_live && change.added + change.deleted + change.changed > 0)
        mirror_announce_change(self, &change);
    return status;
}

void looks_forget(looks *self)
{
    survey_free(&self->known);
}
