/* Ids, names and numbers as an export spells them. Every index of the space that reaches the
 * document passes through here, which is how the survey learns what must be declared. */
#include <stdarg.h>
#include <stdio.h>

#include "engine/nodeset/export.h"
#include "engine/store/query.h"

static uas_encoder *fresh_text(exporter *work)
{
    if (work->text.status != UAS_GOOD)
        uas_encoder_fail(&work->xml.out, work->text.status, uas_last_error());
    uas_encoder_rewind(&work->text, 0);
    return &work->text;
}

static uas_string last_text(const exporter *work)
{
    return (uas_string){(const char *)work->text.data, work->text.size};
}

void export_warn(exporter *work, const char *format, ...)
{
    if (work->is_survey || !work->options.warning)
        return;
    char text[1024];
    const int start =
        work->current ? snprintf(text, sizeof text, "%s: ", id_text(work->current).text) : 0;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + start, sizeof text - (size_t)start, format, arguments);
    va_end(arguments);
    work->options.warning(work->options.context, text);
}

uint16_t export_namespace_index(exporter *work, uint16_t index)
{
    if (index >= work->namespace_count) {
        export_warn(work, "the space has no namespace %u, so it is written as 0", index);
        return 0;
    }
    work->namespaces[index].is_used = true;
    return work->namespaces[index].file_index;
}

static bool ends_in_line_break(uas_string text)
{
    for (; text.length && is_space(text.data[text.length - 1]); text.length--) {
        if (text.data[text.length - 1] == '\n')
            return true;
    }
    return false;
}

uas_string export_expanded_id_text(exporter *work, const uas_expanded_node_id *id)
{
    uas_expanded_node_id mapped = *id;
    const uint16_t index = id->namespace_uri.length ? 0 : id->id.namespace_index;
    mapped.id.namespace_index = export_namespace_index(work, index);
    if (id->server_index == 0 && index < work->namespace_count)
        work->namespaces[index].is_required = true;
    if (id->server_index >= work->server_count) {
        export_warn(work, "the space has no server %u, so it is left out", id->server_index);
        mapped.server_index = 0;
    } else {
        work->servers[id->server_index].is_used = true;
        mapped.server_index = work->servers[id->server_index].file_index;
    }
    if (id->id.kind == UAS_KIND_STRING && ends_in_line_break(id->id.as.string))
        export_warn(work, "a NodeId ends in a line break, which a reader takes for layout");
    uas_encoder *out = fresh_text(work);
    if (!work->is_survey)
        uas_print_expanded_node_id(out, NULL, &mapped);
    return last_text(work);
}

uas_string export_id_text(exporter *work, const uas_node_id *id)
{
    return export_expanded_id_text(work, &(uas_expanded_node_id){.id = *id});
}

uas_string export_type_text(exporter *work, const uas_node_id *id)
{
    const bool is_early =
        id->namespace_index == 0 && id->kind == UAS_KIND_NUMERIC && id->as.numeric < 64;
    const uas_handle type = is_early ? uas_standard_node(work->snapshot, id->as.numeric) : 0;
    if (!(node_class_of(work->snapshot, type) & (UAS_CLASS_DATA_TYPE | UAS_CLASS_REFERENCE_TYPE)))
        return export_id_text(work, id);
    work->aliases |= UINT64_C(1) << id->as.numeric;
    return node_name(work->snapshot, type).name;
}

uas_string export_name_text(exporter *work, uas_qualified_name name)
{
    const uint16_t index = export_namespace_index(work, name.namespace_index);
    uas_encoder *out = fresh_text(work);
    uas_string rest = name.name;
    if (index != 0 || rest.length == 0 || (take_digits(&rest).length && take_prefix(&rest, ":"))) {
        print_unsigned(out, index);
        print_text(out, ":");
    }
    print_string(out, name.name);
    return last_text(work);
}

uas_string export_scalar_text(exporter *work, const uas_scalar *value)
{
    uas_encoder *out = fresh_text(work);
    if (work->is_survey)
        return last_text(work);
    if (value->type == UAS_TYPE_STATUS_CODE)
        print_unsigned(out, value->as.status_code);
    else
        uas_print_scalar(out, NULL, value);
    const uas_string text = last_text(work);
    if (builtins[value->type].form != FORM_REAL)
        return text;
    return text_is(text, "Infinity")    ? uas_str("INF")
           : text_is(text, "-Infinity") ? uas_str("-INF")
                                        : text;
}

uas_string export_dimensions_text(exporter *work, const uas_variant *dimensions)
{
    uas_encoder *out = fresh_text(work);
    uas_scalar length;
    for (uas_elements all = uas_elements_of(dimensions); uas_elements_next(&all, &length);) {
        print_text(out, out->size ? "," : "");
        print_unsigned(out, length.as.uint32);
    }
    return last_text(work);
}

void export_text(exporter *work, const char *name, uas_localized_text text)
{
    xml_open(&work->xml, name);
    if (text.locale.length)
        xml_put_attribute(&work->xml, "Locale", text.locale);
    xml_put_text(&work->xml, text.text);
    xml_close(&work->xml, name);
}
