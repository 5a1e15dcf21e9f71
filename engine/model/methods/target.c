/* Finding the Method that a call means (Part 3, 5.7 and 6.2; Part 4, 5.11.2). */
#include "engine/model/methods/target.h"

#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/model/access/permissions.h"
#include "engine/model/standard.h"
#include "engine/store/query.h"
#include "engine/types/error.h"

static bool lists(const call_target *target, uas_handle method)
{
    for (size_t i = 0; i < target->method_count; i++) {
        if (target->methods[i] == method)
            return true;
    }
    return false;
}

static uas_handle declaration_of(const uas_snapshot *snapshot, uas_handle method)
{
    uas_variant value = shape_get(node_shape(snapshot, method), UAS_ATTR_METHOD_DECLARATION);
    uas_scalar id;
    uas_handle declaration = 0;
    if (uas_variant_get(&value, UAS_TYPE_NODE_ID, &id))
        uas_find_many(snapshot, &id.as.node_id, 1, &declaration);
    return declaration;
}

static void add_with_declarations(const uas_snapshot *snapshot, call_target *target,
                                  uas_handle method)
{
    while (node_class_of(snapshot, method) == UAS_CLASS_METHOD && !lists(target, method) &&
           target->method_count < MAX_DECLARATIONS) {
        target->methods[target->method_count++] = method;
        method = declaration_of(snapshot, method);
    }
}

/* The component of `owner` that is `method`, or else has its name. */
static uas_handle component_like(const uas_snapshot *snapshot, uas_handle owner, uas_handle method)
{
    uas_handle has_component = uas_standard_node(snapshot, UAS_ID_HasComponent);
    if (uas_has_reference(snapshot, owner, has_component, method))
        return method;
    return node_child(snapshot, owner, has_component, node_name(snapshot, method));
}

static void list_methods(const uas_snapshot *snapshot, call_target *target, uas_handle method)
{
    uas_handle owner = target->object;
    for (size_t depth = 0; owner && depth < MAX_DECLARATIONS; depth++) {
        add_with_declarations(snapshot, target, component_like(snapshot, owner, method));
        owner = node_class_of(snapshot, owner) == UAS_CLASS_OBJECT
                    ? node_type_definition(snapshot, owner)
                    : node_supertype(snapshot, owner);
    }
}

static uas_handle signature_of(const uas_snapshot *snapshot, const call_target *target)
{
    for (size_t i = 0; i < target->method_count; i++) {
        if (standard_property(snapshot, target->methods[i], "InputArguments") ||
            standard_property(snapshot, target->methods[i], "OutputArguments"))
            return target->methods[i];
    }
    return target->methods[0];
}

uas_status target_find(const uas_snapshot *snapshot, const uas_call_request *request,
                       call_target *target)
{
    uas_snapshot bound = snapshot_with_caller(snapshot, request->caller);
    *target = (call_target){0};
    TRY(uas_find(&bound, &request->object, &target->object));
    if (!(node_class_of(snapshot, target->object) & (UAS_CLASS_OBJECT | UAS_CLASS_OBJECT_TYPE)))
        return fail(UAS_BAD_NODE_ID_INVALID, "%s is neither an Object nor an ObjectType",
                    id_text(&request->object).text);

    uas_handle method = 0;
    if (uas_find(&bound, &request->method, &method) == UAS_GOOD)
        list_methods(snapshot, target, method);
    if (!lists(target, method) ||
        uas_require(&bound, target->methods[0], UAS_PERMIT_BROWSE) != UAS_GOOD)
        return fail(UAS_BAD_METHOD_INVALID, "%s has no Method %s", id_text(&request->object).text,
                    id_text(&request->method).text);

    if (!shape_get(node_shape(snapshot, target->methods[0]), UAS_ATTR_EXECUTABLE).as.boolean)
        return fail(UAS_BAD_NOT_EXECUTABLE, "the Executable Attribute of %s is false",
                    id_text(&request->method).text);
    TRY(require_call(&bound, target->methods[0], target->methods[0]));
    TRY(require_call(&bound, target->object, target->methods[0]));
    target->signature = signature_of(snapshot, target);
    return UAS_GOOD;
}
