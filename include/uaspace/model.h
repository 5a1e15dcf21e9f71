/* The type model (Part 3, clause 6) and the rules that a model keeps (clauses 5 to 8).
 *
 * Every commit is checked against the rules, on what it touches. A refusal names the node, the rule
 * and the clause. A change to a type that has instances is carried to them, or refused:
 *
 * - Instances gain a child whose declaration is added as Mandatory or becomes so, also through a
 *   new NamingRule. So do the declarations of other types, unless the child would contain itself or
 *   they would get more than a million nodes in all; and so does a node that gets another type,
 *   interface, name or owner. They gain exposed arrays and organized types likewise.
 * - A declaration that is deleted or widened, and a new default, leave them as they are.
 * - Narrowing, a clash of names, a new MandatoryPlaceholder or abstract child, and making the type
 *   abstract are refused, unless instances and subtypes fit or the batch changes them too.
 * - A DataType is in use if a Variable, a VariableType or a stored value has it, one of its
 *   subtypes, or a structure with it as a field. It then keeps its supertype, fields, encoding and
 *   named values, even if one batch deletes it and defines it again, and the structures of its
 *   fields keep their IsAbstract. Values, bits and texts may be added. One that a field or an
 *   argument names cannot be deleted even if no value uses it.
 *
 * Deleting or redefining a DataType reads every Variable. Changing a ReferenceType's IsAbstract,
 * Symmetric or supertype reads the whole space. */
#ifndef UASPACE_MODEL_H
#define UASPACE_MODEL_H

#include <uaspace/batch.h>

UAS_BEGIN_DECLS

/* Instantiating types */

/** Chooses or adjusts one child of a new instance. All but `path` may be left zero.
 *
 *  A path is BrowseNames from the instance down, joined by '/': "ParameterSet/Speed". A namespace
 *  index, as in "2:Lock", is needed only where a name is ambiguous, and '&' takes the next
 *  character literally. Every Optional node on a path is added. "*" stands for all Optional
 *  children of one node, and "**" for those at every level below it too. Both pass over a child
 *  that needs a type or a placeholder to be chosen, or that would contain itself.
 *
 *  A path that ends in a placeholder, such as "ParameterSet/<ParameterIdentifier>", adds one node
 *  called `browse_name`. Other paths reach that node by its new name. */
typedef struct uas_new_child {
    size_t struct_size;
    const char *path;
    uas_qualified_name browse_name; /**< of a node for a placeholder */
    uas_node_id id;                 /**< null for the one that uas_child_id() gives */
    uas_node_id type_definition;    /**< a subtype of the declared one, which may be abstract */
    uas_node_id data_type;          /**< a subtype of the declared one */
    uas_variant value;              /**< in place of the declared one */
    const uas_attribute_value *attributes;
    size_t attribute_count;
} uas_new_child;

/** An Object or Variable to add, with all that its type declares. What is left zero comes from the
 *  type.
 *
 *  Without a `type_definition`, the node is a child that the parent's type declares but the parent
 *  lacks so far: the Optional child called `browse_name`, or one more for `placeholder`. That may
 *  be a Method too. */
typedef struct uas_new_instance {
    size_t struct_size;
    uas_node_id id; /**< null for the one that uas_child_id() gives */
    uas_qualified_name browse_name;
    uas_node_id parent;         /**< gets a Reference to the node, and owns it; may be null */
    uas_node_id reference_type; /**< from `parent`; null for the one that its type declares, else
                                     HasProperty to a Property, Organizes from a folder or View to
                                     an Object, and HasComponent otherwise */
    uas_node_id type_definition;
    uas_node_id data_type; /**< of a Variable: a subtype of its type's */
    uas_variant value;     /**< of a Variable; an exposed array gets a Variable for each element */
    const uas_attribute_value *attributes;
    size_t attribute_count;
    const uas_new_child *children; /**< a MandatoryPlaceholder needs at least one */
    size_t child_count;
    const uas_node_id *interfaces; /**< each is linked by HasInterface, and adds its children */
    size_t interface_count;
    const uas_node_id *add_ins; /**< an instance of each type is linked by HasAddIn, and named by
                                     its DefaultInstanceBrowseName */
    size_t add_in_count;
    const char *placeholder;    /**< of the parent, such as "<ParameterIdentifier>" */
    uas_node_id modelling_rule; /**< makes the node an InstanceDeclaration of a type; its children
                                     then keep their ModellingRules as well */
    bool versioned; /**< also add a NodeVersion Property, so that changes raise Events */
} uas_new_instance;

/** Adds an instance, as one item of the batch. The type is read when the batch is committed, so the
 *  same batch may define it, and may refer to the instance's children by uas_child_id().
 *
 *  The commit fails as for uas_batch_add_node(), with UAS_BAD_TYPE_DEFINITION_INVALID for an
 *  abstract type or an unfilled MandatoryPlaceholder, and with UAS_BAD_NO_MATCH for a path that the
 *  type does not declare.
 *
 *  - A child has the Attributes of its declaration, narrowed by its type. If that has no value
 *    that fits, it takes that of an overridden declaration, or else of the VariableType. A Method
 *    gets its MethodDeclaration, and an Object that passes on Events gets SubscribeToEvents.
 *  - A placeholder for a Method counts as Mandatory or Optional, unless its name is in angle
 *    brackets. A fitting child in the same batch fills a MandatoryPlaceholder too.
 *  - Several paths to one declaration give one node. References between declarations join the
 *    matching nodes, and those to other nodes are copied. An abstract hierarchical ReferenceType
 *    becomes HasComponent, HasProperty or its first concrete subtype; any other abstract one is
 *    left out.
 *  - An add-in whose type has no DefaultInstanceBrowseName is named after the type, less "Type".
 *  - Of children that share a name, a browse path gives the one that the type declares first.
 *  - An exposed array and its Variables are retained. Until it has a value, they follow its
 *    ArrayDimensions and have its status. Writing one needs the Permission to write the array
 *    too. If their DataType cannot hold an element, they follow only the array's length.
 *  @param id  receives the instance's NodeId, valid until the batch is committed, cleared or freed;
 *             may be NULL */
UAS_API uas_status uas_batch_add_instance(uas_batch *batch, const uas_new_instance *instance,
                                          uas_node_id *id);

/** The NodeId that a child gets unless it is given one: its parent's identifier as text, a dot and
 *  its name, in the parent's namespace (in namespace 1 under a node of namespace 0). Where a type
 *  declares one name in two namespaces, the later child's name here is "index:name".
 *
 *  An instance that is named in namespace 1 stays there: below `ns=2;i=5001`, the instance Pump1
 *  is `ns=1;s=2:5001.Pump1`.
 *  @param arena  holds the result */
UAS_API uas_status uas_child_id(const uas_node_id *parent, uas_string name, uas_arena *arena,
                                uas_node_id *id);

/* Describing types */

/** A model's own ModellingRule counts as Mandatory, Optional or OptionalPlaceholder if its
 *  NamingRule is Mandatory, Optional or Constraint. */
typedef enum uas_modelling_rule {
    UAS_RULE_NONE = 0,
    UAS_RULE_MANDATORY = 1,
    UAS_RULE_OPTIONAL = 2,
    UAS_RULE_MANDATORY_PLACEHOLDER = 3,
    UAS_RULE_OPTIONAL_PLACEHOLDER = 4,
    UAS_RULE_EXPOSES_ITS_ARRAY = 5,
    UAS_RULE_OTHER = 6 /**< a model's own that has no NamingRule; it is treated as Optional */
} uas_modelling_rule;

/** "Mandatory", "OptionalPlaceholder", ...; "" for none. The string is static. */
UAS_API const char *uas_modelling_rule_name(uint32_t rule);

/** One BrowsePath of a type. Only the library makes these, so the struct can grow. */
typedef struct uas_declaration {
    const struct uas_declaration *parent; /**< NULL for a child of the type itself */
    uas_qualified_name browse_name;
    uas_handle node;           /**< the InstanceDeclaration that holds for this path */
    uas_handle overridden;     /**< the one that `node` overrides, or 0 */
    uas_handle declared_by;    /**< the type or interface that `node` belongs to */
    uas_handle reference_type; /**< from the parent */
    uint32_t modelling_rule;   /**< a uas_modelling_rule */
    uint32_t depth;            /**< 1 for a child of the type itself */
    bool is_abridged;          /**< the walk leaves out what the types of children add */
} uas_declaration;

/** Visits the fully-inherited InstanceDeclarationHierarchy of an ObjectType or VariableType
 *  (6.3.3), parents before their children, with what its interfaces declare. The required nodes
 *  that a child's own type adds are included, unless that would make more than an instance may
 *  have. A declaration is valid during its visit, and a result other than UAS_GOOD from `visit`
 *  ends the walk and is returned. Allocates; never blocks.
 *  @retval UAS_BAD_TYPE_DEFINITION_INVALID  `type` is no such type, or is past the limits */
UAS_API uas_status uas_describe_type(const uas_snapshot *snapshot, uas_handle type,
                                     uas_status (*visit)(void *context,
                                                         const uas_declaration *declaration),
                                     void *context);

/* Finding broken rules */

/** A rule that a node breaks. Only the library makes these, so the struct can grow. */
typedef struct uas_finding {
    uas_handle node;
    uas_node_id node_id;
    const char *rule;    /**< its name, such as "property-is-leaf"; static */
    const char *clause;  /**< "Part 3, 5.6.3"; static */
    const char *message; /**< names the node, the rule and the clause; may quote users' text */
    uas_status status;   /**< what a commit that broke the rule would fail with */

    /** Not zero for advice: what the standard asks, but common practice breaks and nothing in a
     *  space relies on. A commit lets that pass. */
    size_t is_advice;
} uas_finding;

/** Checks every node of a snapshot against every rule, and visits each finding. Apart from advice,
 *  only a NodeSet or what an older release stored brings one in. A finding is valid during its
 *  visit, and a result other than UAS_GOOD from `visit` ends the check and is returned. Allocates;
 *  never blocks. */
UAS_API uas_status uas_check_model(const uas_snapshot *snapshot,
                                   uas_status (*visit)(void *context, const uas_finding *finding),
                                   void *context);

UAS_END_DECLS
#endif
