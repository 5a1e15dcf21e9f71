#include "tests/events/listening.h"

#include <stdlib.h>

static uas_subscription *opened[16];
static size_t opened_count;

uas_subscription *listen_to(const char *notifier, const uas_caller *caller)
{
    uas_subscribe_options options = {sizeof options, named(notifier), .caller = caller};
    must(uas_subscribe(fixture.space, &options, &opened[opened_count]));
    return opened[opened_count++];
}

void listening_end(void)
{
    while (opened_count > 0)
        uas_unsubscribe(opened[--opened_count]);
}

void listening_teardown(void)
{
    listening_end();
    fixture_teardown();
}

const uas_event *next_event(uas_subscription *subscription)
{
    const uas_event *event = NULL;
    must(uas_subscription_next(subscription, 0, &event));
    return event;
}

uas_variant field_of(const uas_event *event, const char *name)
{
    const uas_qualified_name path = uas_name(0, name);
    return uas_event_get(event, &path, 1);
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static const char *change_text(const uas_change *change)
{
    const uas_node_id *id = &change->node;
    const char *text = id->kind == UAS_KIND_STRING
                           ? test_format("%.*s", (int)id->as.string.length, id->as.string.data)
                           : test_format("i=%u", id->as.numeric);
    char verbs[40] = ":";
    for (unsigned bit = 0; bit < 32; bit++) {
        if (change->verbs & 1U << bit)
            verbs[strlen(verbs)] = "+-rxt?"[bit < 5 ? bit : 5];
    }
    return change->verbs ? test_format("%s%s", text, verbs) : text;
}

static const char *event_text(const uas_event *event)
{
    if (uas_node_id_is(&event->type, UAS_ID_BaseModelChangeEventType))
        return "base";
    if (uas_node_id_is(&event->type, UAS_ID_EventQueueOverflowEventType))
        return "overflow";
    if (event->change_count == 0) {
        uas_scalar message;
        uas_variant field = field_of(event, "Message");
        uas_variant_get(&field, UAS_TYPE_LOCALIZED_TEXT, &message);
        const uas_string text = message.as.localized_text.text;
        return test_format("%.*s", (int)text.length, text.data);
    }
    const char **changes = test_keep(calloc(event->change_count, sizeof *changes));
    for (size_t i = 0; i < event->change_count; i++)
        changes[i] = change_text(&event->changes[i]);
    qsort(changes, event->change_count, sizeof *changes, compare_texts);
    const char *text =
        uas_node_id_is(&event->type, UAS_ID_SemanticChangeEventType) ? "semantic" : "";
    for (size_t i = 0; i < event->change_count; i++)
        text = test_format("%s%s%s", text, *text ? " " : "", changes[i]);
    return text;
}

const char *heard(uas_subscription *subscription)
{
    const char *text = "";
    const uas_event *event = NULL;
    uas_status status;
    while ((status = uas_subscription_next(subscription, 0, &event)) == UAS_GOOD)
        text = test_format("%s%s%s", text, *text ? "; " : "", event_text(event));
    return status == UAS_BAD_TIMEOUT ? text
                                     : test_format("%s, then %s", text, uas_status_name(status));
}

void raise_from(const char *source, const char *message)
{
    uas_new_event event = {sizeof event, .source = named(source), .message.text = uas_str(message)};
    must(uas_raise_event(fixture.space, &event, NULL));
}

void add_unit(const char *owner)
{
    const uas_attribute_value level = {
        UAS_ATTR_ACCESS_LEVEL,
        uas_byte(UAS_ACCESS_READ | UAS_ACCESS_WRITE | UAS_ACCESS_SEMANTIC_CHANGE)};
    const uas_new_node unit = {.struct_size = sizeof unit,
                               .node_class = UAS_CLASS_VARIABLE,
                               .id = named(test_format("%s.Unit", owner)),
                               .browse_name = uas_name(1, "Unit"),
                               .parent = named(owner),
                               .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
                               .value = uas_text("bar"),
                               .attributes = &level,
                               .attribute_count = 1};
    must(uas_batch_add_node(named_batch(), &unit));
}
