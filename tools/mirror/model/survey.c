/* The table of a survey's nodes. Nodes never move, so they point to one another. */
#include "tools/mirror/model/survey.h"

/* The key that a NodeId has, or would get: its digest, or the next that is free. */
static uint64_t key_of(const survey *self, const uas_node_id *id, source_node **found)
{
    for (uint64_t key = digest_id(0, id);; key++) {
        const size_t position = cli_node_set_find(&self->keys, key);
        *found = position == SIZE_MAX ? NULL : self->nodes.items[position];
        if (!*found || uas_node_id_equal(&(*found)->id, id))
            return key;
    }
}

source_node *survey_find(const survey *self, const uas_node_id *id)
{
    source_node *found = NULL;
    key_of(self, id, &found);
    return found;
}

source_node *survey_node(survey *self, const uas_node_id *id)
{
    source_node *node = NULL;
    const uint64_t key = key_of(self, id, &node);
    if (node)
        return node;
    node = survey_allocate(self, 1, sizeof *node);
    node->id = *id;
    node->name.name = uas_str("");
    if (id->kind == UAS_KIND_STRING || id->kind == UAS_KIND_OPAQUE)
        node->id.as.string = survey_keep(self, id->as.string);
    cli_node_set_add(&self->keys, key);
    LIST_PUSH(&self->nodes, node);
    return node;
}

void *survey_allocate(survey *self, size_t count, size_t size)
{
    self->size += count * size;
    return cli_allocate(&self->arena, count, size);
}

uas_string survey_keep(survey *self, uas_string bytes)
{
    char *kept = survey_allocate(self, bytes.length + 1, 1);
    if (bytes.length)
        memcpy(kept, bytes.data, bytes.length);
    return (uas_string){kept, bytes.length};
}

void survey_free(survey *self)
{
    LIST_FREE(&self->nodes);
    LIST_FREE(&self->copied);
    LIST_FREE(&self->event_types);
    cli_node_set_free(&self->keys);
    uas_arena_free(&self->arena);
    *self = (survey){0};
}

bool next_attribute(uas_decoder *in, uas_attribute_value *attribute)
{
    if (uas_decoder_left(in) == 0)
        return false;
    attribute->attribute = uas_decode_byte(in);
    uas_decode_variant(in, &attribute->value);
    return true;
}

uas_variant source_attribute(const source_node *node, uint32_t attribute)
{
    uas_attribute_value each;
    for (uas_decoder in = uas_decoder_of(node->attributes.data, node->attributes.length);
         next_attribute(&in, &each);) {
        if (each.attribute == attribute)
            return each.value;
    }
    return uas_null();
}

source_node *linked_node(const source_node *node, uint32_t type, const char *name)
{
    each_link(link, node)
    {
        if (link->target && uas_node_id_is(&link->type->id, type) &&
            (!name || strcmp(link->target->name.name.data, name) == 0))
            return link->target;
    }
    return NULL;
}
