/* Reading Attributes, and choosing among the locales of a text. */
#include <strings.h>

#include <uaspace/binary.h>

#include "engine/store/names.h"
#include "engine/store/node.h"
#include "engine/store/query.h"
#include "engine/store/snapshot.h"
#include "engine/types/error.h"

static size_t language_length(uas_string locale)
{
    const char *dash = locale.length ? memchr(locale.data, '-', locale.length) : NULL;
    return dash ? (size_t)(dash - locale.data) : locale.length;
}

/* Lower is better: for each wanted locale in turn, the same locale and then the same language. */
static size_t distance_of(const uas_snapshot *snapshot, uas_string locale)
{
    size_t language = language_length(locale);
    for (size_t i = 0; language && i < snapshot->locale_count; i++) {
        uas_string wanted = snapshot->locales[i];
        if (language != language_length(wanted) ||
            strncasecmp(locale.data, wanted.data, language) != 0)
            continue;
        bool is_same = locale.length == wanted.length &&
                       strncasecmp(locale.data, wanted.data, locale.length) == 0;
        return 2 * i + !is_same;
    }
    return SIZE_MAX - 1;
}

/* Of an array of LocalizedText, the one that suits best, or else the first. */
static uas_variant choose_text(const uas_snapshot *snapshot, const uas_variant *texts)
{
    uas_variant best = {.type = UAS_TYPE_LOCALIZED_TEXT, .as = texts->as, .size = texts->size};
    size_t best_distance = SIZE_MAX;
    uas_decoder in = uas_decoder_of(texts->as.data, texts->size);
    for (uint32_t i = 0; texts->count > 1 && i < texts->count; i++) {
        const uint8_t *start = in.next;
        uas_localized_text text;
        uas_decode_localized_text(&in, &text);
        size_t distance = distance_of(snapshot, text.locale);
        if (distance < best_distance) {
            best_distance = distance;
            best.as.data = start;
            best.size = (uint32_t)(in.next - start);
        }
    }
    return best;
}

uas_localized_text display_name_of(const uas_snapshot *snapshot, const struct record *record)
{
    uas_localized_text text = {.text = name_of(snapshot, record).name};
    if (shape_has(shape_of(snapshot, record), UAS_ATTR_DISPLAY_NAME)) {
        uas_variant texts = shape_get(shape_of(snapshot, record), UAS_ATTR_DISPLAY_NAME);
        uas_variant chosen = choose_text(snapshot, &texts);
        uas_decoder in = uas_decoder_of(chosen.as.data, chosen.size);
        uas_decode_localized_text(&in, &text);
    }
    return text;
}

static uas_variant browse_name_variant(const uas_snapshot *snapshot, const struct record *record)
{
    return (uas_variant){.type = UAS_TYPE_QUALIFIED_NAME,
                         .as.data = atom_of(snapshot, record->name)->bytes,
                         .size = QUALIFIED_NAME_PREFIX +
                                 (uint32_t)name_of(snapshot, record).name.length};
}

static uas_variant texts_of(const uas_snapshot *snapshot, const struct record *record,
                            uint32_t attribute)
{
    const shape *shape = shape_of(snapshot, record);
    if (attribute != UAS_ATTR_DISPLAY_NAME || shape_has(shape, attribute))
        return shape_get(shape, attribute);
    uas_string name = name_of(snapshot, record).name;
    return (uas_variant){UAS_TYPE_LOCALIZED_TEXT, .rank = 1, .count = 1,
                         .as.data = name.data + name.length,
                         .size = LOCALIZED_TEXT_PREFIX + (uint32_t)name.length};
}

static uas_status node_id_variant(const uas_snapshot *snapshot, uint32_t slot, uas_arena *arena,
                                  uas_variant *value)
{
    if (!arena)
        return fail(UAS_BAD_INVALID_ARGUMENT, "reading a NodeId or a ModelParent needs an arena");
    uas_node_id id = id_at(snapshot, slot);
    return uas_variant_make(UAS_TYPE_NODE_ID, &id, arena, value);
}

/* What a caller's own Attribute starts from. */
static uint32_t plain_twin(uint32_t attribute)
{
    switch (attribute) {
    case UAS_ATTR_USER_WRITE_MASK:
    case UAS_ATTR_USER_ACCESS_LEVEL:
    case UAS_ATTR_USER_EXECUTABLE:
    case UAS_ATTR_USER_ROLE_PERMISSIONS:
        return attribute - 1;
    default:
        return attribute;
    }
}

static uas_status stored_attribute(const uas_snapshot *snapshot, uas_handle node,
                                   const struct record *record, const uas_attribute_info *info,
                                   uas_arena *arena, uas_variant *value)
{
    if (info->id == UAS_ATTR_NODE_ID)
        return node_id_variant(snapshot, slot_of(node), arena, value);
    if (info->id == UAS_ATTR_MODEL_PARENT && record->parent) {
        uas_handle parent = node_model_parent(snapshot, node);
        return parent && !is_visible(snapshot, parent)
                   ? UAS_GOOD
                   : node_id_variant(snapshot, record->parent, arena, value);
    }
    if (info->id == UAS_ATTR_NODE_CLASS) {
        *value = uas_int32((int32_t)class_of(snapshot, record));
    } else if (info->id == UAS_ATTR_BROWSE_NAME) {
        *value = browse_name_variant(snapshot, record);
    } else if (info->type == UAS_TYPE_LOCALIZED_TEXT) {
        uas_variant texts = texts_of(snapshot, record, info->id);
        *value = texts.type ? choose_text(snapshot, &texts) : texts;
    } else {
        *value = shape_get(shape_of(snapshot, record), plain_twin(info->id));
        if (plain_twin(info->id) == UAS_ATTR_ACCESS_LEVEL)
            value->as.byte |= implied_access_level(snapshot, node);
        else if (info->id == UAS_ATTR_ACCESS_LEVEL_EX)
            value->as.uint32 |= implied_access_level(snapshot, node);
    }
    return UAS_GOOD;
}

static uas_status lacks(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute)
{
    const uas_attribute_info *info = uas_attribute_by_id(attribute);
    uas_node_id id = id_at(snapshot, slot_of(node));
    if (!info)
        return fail(UAS_BAD_ATTRIBUTE_ID_INVALID, "there is no Attribute number %u", attribute);
    return fail(UAS_BAD_ATTRIBUTE_ID_INVALID, "the %s %s has no %s",
                uas_node_class_name(node_class_of(snapshot, node)), id_text(&id).text, info->name);
}

static uas_status read_attribute(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                                 uas_arena *arena, uas_data_value *value)
{
    const struct record *record = visible_record_of(snapshot, node);
    const uas_attribute_info *info = uas_attribute_by_id(attribute);
    if (!record)
        return fail_unknown_handle();
    if (!info || !(info->node_classes & class_of(snapshot, record)))
        return lacks(snapshot, node, attribute);
    TRY(stored_attribute(snapshot, node, record, info, arena, &value->value));
    if (snapshot->caller)
        TRY(snapshot->space->hooks->filter_read(snapshot, node, attribute, arena, value));
    return value->value.type ? UAS_GOOD : lacks(snapshot, node, attribute);
}

uas_status uas_read_attribute(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                              uas_arena *arena, uas_data_value *value)
{
    if (attribute == UAS_ATTR_VALUE) {
        TRY(uas_read_handle(snapshot, node, value));
        /* A value that is worked out for the caller stays null until there is an arena for it. */
        return snapshot->caller && arena && value->value.type == UAS_TYPE_NULL
                   ? snapshot->space->hooks->filter_read(snapshot, node, attribute, arena, value)
                   : UAS_GOOD;
    }
    count_reads(snapshot, 1);
    *value = (uas_data_value){0};
    uas_status status = read_attribute(snapshot, node, attribute, arena, value);
    if (status)
        *value = (uas_data_value){.status = status};
    return status;
}

uas_status uas_read_texts(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                          uas_variant *texts)
{
    const uas_attribute_info *info = uas_attribute_by_id(attribute);
    uas_data_value chosen;
    *texts = uas_null();
    if (!info || info->type != UAS_TYPE_LOCALIZED_TEXT)
        return fail(UAS_BAD_ATTRIBUTE_ID_INVALID, "Attribute number %u is not a text", attribute);
    TRY(uas_read_attribute(snapshot, node, attribute, NULL, &chosen));
    *texts = texts_of(snapshot, record_of(snapshot, node), attribute);
    return UAS_GOOD;
}
