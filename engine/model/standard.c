/* Finding the standard nodes, and answering small questions about any node. */
#include "engine/model/standard.h"

#include <stdio.h>

#include <uaspace/node_ids.h>

#include "engine/store/names.h"
#include "engine/store/ops.h"
#include "engine/types/error.h"
#include "engine/types/lexical.h"

bool standard_nodes_find(const uas_snapshot *snapshot, standard_nodes *nodes)
{
#define NODE(name) uas_standard_node(snapshot, UAS_ID_##name)
    *nodes = (standard_nodes){
        .references = NODE(References),
        .hierarchical = NODE(HierarchicalReferences),
        .non_hierarchical = NODE(NonHierarchicalReferences),
        .has_child = NODE(HasChild),
        .aggregates = NODE(Aggregates),
        .organizes = NODE(Organizes),
        .has_component = NODE(HasComponent),
        .has_property = NODE(HasProperty),
        .has_subtype = NODE(HasSubtype),
        .has_add_in = NODE(HasAddIn),
        .has_interface = NODE(HasInterface),
        .has_type_definition = NODE(HasTypeDefinition),
        .has_modelling_rule = NODE(HasModellingRule),
        .has_encoding = NODE(HasEncoding),
        .has_description = NODE(HasDescription),
        .has_event_source = NODE(HasEventSource),
        .has_notifier = NODE(HasNotifier),
        .generates_event = NODE(GeneratesEvent),
        .always_generates_event = NODE(AlwaysGeneratesEvent),
        .has_argument_description = NODE(HasArgumentDescription),
        .has_structured_component = NODE(HasStructuredComponent),
        .is_deprecated = NODE(IsDeprecated),
        .base_object_type = NODE(BaseObjectType),
        .folder_type = NODE(FolderType),
        .base_interface_type = NODE(BaseInterfaceType),
        .base_event_type = NODE(BaseEventType),
        .modelling_rule_type = NODE(ModellingRuleType),
        .encoding_type = NODE(DataTypeEncodingType),
        .base_variable_type = NODE(BaseVariableType),
        .base_data_variable_type = NODE(BaseDataVariableType),
        .property_type = NODE(PropertyType),
        .structure = NODE(Structure),
        .enumeration = NODE(Enumeration),
        .objects_folder = NODE(ObjectsFolder),
        .modelling_rules = {
            [UAS_RULE_MANDATORY] = NODE(ModellingRule_Mandatory),
            [UAS_RULE_OPTIONAL] = NODE(ModellingRule_Optional),
            [UAS_RULE_MANDATORY_PLACEHOLDER] = NODE(ModellingRule_MandatoryPlaceholder),
            [UAS_RULE_OPTIONAL_PLACEHOLDER] = NODE(ModellingRule_OptionalPlaceholder),
            [UAS_RULE_EXPOSES_ITS_ARRAY] = NODE(ModellingRule_ExposesItsArray),
        }};
#undef NODE
    return nodes->objects_folder != 0;
}

bool is_linked_by(const uas_snapshot *snapshot, uas_handle parent, uas_handle type,
                  uas_handle child)
{
    if (uas_has_reference(snapshot, parent, type, child))
        return true;
    for (reference_walk walk = walk_references(snapshot, child, type, UAS_INVERSE);
         walk_next(&walk);) {
        if (walk.target == parent)
            return true;
    }
    return false;
}

namesakes children_named(const uas_snapshot *snapshot, uas_handle parent, uas_handle type,
                         uas_qualified_name name)
{
    namesakes found;
    found.count = node_children(snapshot, parent, type, name, found.nodes, MAX_NAMESAKES);
    return found;
}

uas_handle standard_property(const uas_snapshot *snapshot, uas_handle node, const char *name)
{
    return node_child(snapshot, node, uas_standard_node(snapshot, UAS_ID_HasProperty),
                      uas_name(0, name));
}

uas_variant standard_property_value(const uas_snapshot *snapshot, uas_handle node, const char *name)
{
    uas_handle property = standard_property(snapshot, node, name);
    uas_data_value value;
    return property && node_value(snapshot, property, &value) == UAS_GOOD ? value.value
                                                                          : uas_null();
}

bool node_flag(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute)
{
    const shape *shape = node_shape(snapshot, node);
    return shape && shape_has(shape, attribute) && shape_get(shape, attribute).as.boolean;
}

/* The three values of a NamingRule (8.29). Under a Constraint, the name is of no significance. */
static uint32_t rule_by_naming(const uas_snapshot *snapshot, const standard_nodes *standard,
                               uas_handle object)
{
    static const uint32_t rules[] = {UAS_RULE_OTHER, UAS_RULE_MANDATORY, UAS_RULE_OPTIONAL,
                                     UAS_RULE_OPTIONAL_PLACEHOLDER};
    uas_handle property =
        node_child(snapshot, object, standard->has_property, uas_name(0, NAMING_RULE));
    uas_data_value naming;
    if (node_class_of(snapshot, property) != UAS_CLASS_VARIABLE ||
        node_value(snapshot, property, &naming) != UAS_GOOD ||
        naming.value.type != UAS_TYPE_INT32 || naming.value.rank ||
        (uint32_t)naming.value.as.int32 >= sizeof rules / sizeof *rules)
        return UAS_RULE_OTHER;
    return rules[naming.value.as.int32];
}

uint32_t modelling_rule_of(const uas_snapshot *snapshot, const standard_nodes *standard,
                           uas_handle object)
{
    uint32_t rule = UAS_RULE_NONE;
    while (rule < UAS_RULE_OTHER && standard->modelling_rules[rule] != object)
        rule++;
    return rule == UAS_RULE_OTHER ? rule_by_naming(snapshot, standard, object) : rule;
}

uint32_t node_modelling_rule(const uas_snapshot *snapshot, const standard_nodes *standard,
                             uas_handle node)
{
    return modelling_rule_of(
        snapshot, standard,
        first_reference(snapshot, node, standard->has_modelling_rule, UAS_FORWARD));
}

const char *uas_modelling_rule_name(uint32_t rule)
{
    static const char *const names[] = {"",
                                        "Mandatory",
                                        "Optional",
                                        "MandatoryPlaceholder",
                                        "OptionalPlaceholder",
                                        "ExposesItsArray",
                                        "Other"};
    return rule <= UAS_RULE_OTHER ? names[rule] : "";
}

value_form value_form_of(const uas_snapshot *snapshot, const shape *shape)
{
    value_form form = {.rank = shape_get(shape, UAS_ATTR_VALUE_RANK).as.int32};
    uas_node_id data_type = shape_data_type(shape);
    if (data_type.namespace_index == 0 && data_type.kind == UAS_KIND_NUMERIC)
        form.data_type = uas_standard_node(snapshot, data_type.as.numeric);
    else
        uas_find_many(snapshot, &data_type, 1, &form.data_type);
    if (shape_has(shape, UAS_ATTR_ARRAY_DIMENSIONS))
        form.dimensions = shape_get(shape, UAS_ATTR_ARRAY_DIMENSIONS);
    return form;
}

uint32_t form_dimension(const value_form *form, uint32_t index)
{
    uint32_t length = 0;
    if (index < form->dimensions.count)
        memcpy(&length, (const char *)form->dimensions.as.data + index * sizeof length,
               sizeof length);
    return length;
}

bool rank_is_within(int32_t rank, int32_t wider)
{
    return rank == wider || wider == UAS_RANK_ANY ||
           (wider == UAS_RANK_SCALAR_OR_ARRAY && (rank == UAS_RANK_SCALAR || rank == 1)) ||
           (wider == UAS_RANK_ONE_OR_MORE && rank > 0);
}

/* How much of a name a message shows: whole characters only. */
static int shown_length(uas_string name)
{
    size_t length = name.length < 80 ? name.length : 80;
    while (length > 0 && length < name.length && (name.data[length] & 0xC0) == 0x80)
        length--;
    return (int)length;
}

node_label name_label(uas_qualified_name name)
{
    node_label label;
    snprintf(label.text, sizeof label.text, "%.*s", shown_length(name.name),
             name.name.data ? name.name.data : "");
    return label;
}

static node_label label_of_remote(const uas_snapshot *snapshot, uas_string encoded)
{
    node_label label;
    uas_expanded_node_id remote;
    uas_encoder text = {0};
    uas_decoder in = uas_decoder_of(encoded.data, encoded.length);
    uas_decode_expanded_node_id(&in, &remote);
    uas_print_expanded_node_id(&text, snapshot, &remote);
    snprintf(label.text, sizeof label.text, "%s", excerpt(uas_str(uas_encoder_text(&text))).text);
    uas_encoder_free(&text);
    return label;
}

node_label label_of(const uas_snapshot *snapshot, uas_handle node)
{
    node_label label;
    uas_node_id id = uas_node_id_of(snapshot, node);
    uas_string name = node_name(snapshot, node).name;
    if (id.kind == ID_REMOTE)
        return label_of_remote(snapshot, id.as.string);
    if (name.length == 0)
        snprintf(label.text, sizeof label.text, "%s", id_text(&id).text);
    else
        snprintf(label.text, sizeof label.text, "%.*s (%s)", shown_length(name), name.data,
                 id_text(&id).text);
    return label;
}
