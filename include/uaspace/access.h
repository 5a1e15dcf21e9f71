/* Callers, Roles and Permissions (Part 3, 4.8 and 5.2.7 to 5.2.11).
 *
 * A call that carries a caller is bound by the Permissions of the caller's Roles, by
 * AccessRestrictions, and by AccessLevel and WriteMask. A call without one may do anything, and
 * pays nothing for all this. A node that a caller may not browse looks unknown to it.
 *
 * A node's Permissions are its RolePermissions, or else the DefaultRolePermissions of its
 * namespace, or else these: everyone browses, reads and subscribes; Operator and Engineer write
 * values and call Methods; ConfigureAdmin changes the model; SecurityAdmin changes Permissions and
 * Roles, and receives audit Events. What is granted to Anonymous is granted to every caller.
 *
 * Besides Browse, a caller needs:
 * - to read or write a Value: Read or Write, and CurrentRead or CurrentWrite in the AccessLevel.
 *   To write a status or a source time it needs StatusWrite or TimestampWrite there, and it
 *   cannot write an IndexRange where WriteFullArrayOnly is set.
 * - to set an Attribute: its bit in the WriteMask, and WriteAttribute, WriteHistorizing or, for
 *   RolePermissions and AccessRestrictions, WriteRolePermissions.
 * - to read RolePermissions: ReadRolePermissions.
 * - to add a node: AddNode in its namespace, and AddReference on its parent.
 * - to delete a node: DeleteNode, also on all that goes with it.
 * - to add or remove a Reference: AddReference or RemoveReference on its source. No caller
 *   removes one between two nodes of namespace 0.
 * - to call a Method: Call on both the Object and the Method, which must be Executable.
 * - to receive an Event: ReceiveEvents on its type and its source.
 *
 * UserAccessLevel, UserWriteMask, UserExecutable and UserRolePermissions show the result.
 * Browsing leaves out a hidden type definition, and the References of a hidden ReferenceType. A
 * node without AccessRestrictions has those of its namespace. Checks take no lock and allocate
 * nothing. */
#ifndef UASPACE_ACCESS_H
#define UASPACE_ACCESS_H

#include <uaspace/batch.h>

UAS_BEGIN_DECLS

/** The bits of a PermissionType (Part 3, 8.55). */
enum {
    UAS_PERMIT_BROWSE = 1 << 0,
    UAS_PERMIT_READ_ROLE_PERMISSIONS = 1 << 1,
    UAS_PERMIT_WRITE_ATTRIBUTE = 1 << 2,
    UAS_PERMIT_WRITE_ROLE_PERMISSIONS = 1 << 3,
    UAS_PERMIT_WRITE_HISTORIZING = 1 << 4,
    UAS_PERMIT_READ = 1 << 5,
    UAS_PERMIT_WRITE = 1 << 6,
    UAS_PERMIT_READ_HISTORY = 1 << 7,
    UAS_PERMIT_INSERT_HISTORY = 1 << 8,
    UAS_PERMIT_MODIFY_HISTORY = 1 << 9,
    UAS_PERMIT_DELETE_HISTORY = 1 << 10,
    UAS_PERMIT_RECEIVE_EVENTS = 1 << 11,
    UAS_PERMIT_CALL = 1 << 12,
    UAS_PERMIT_ADD_REFERENCE = 1 << 13,
    UAS_PERMIT_REMOVE_REFERENCE = 1 << 14,
    UAS_PERMIT_DELETE_NODE = 1 << 15,
    UAS_PERMIT_ADD_NODE = 1 << 16,
    UAS_PERMIT_ALL = (1 << 17) - 1
};

/** The bits of AccessRestrictions (Part 3, 8.56). */
enum {
    UAS_RESTRICT_SIGNING = 1,
    UAS_RESTRICT_ENCRYPTION = 2,
    UAS_RESTRICT_SESSION = 4,
    UAS_RESTRICT_BROWSE_TOO = 8
};

/** The standard's MessageSecurityMode. */
typedef enum uas_security_mode {
    UAS_MODE_INVALID = 0,
    UAS_MODE_NONE = 1,
    UAS_MODE_SIGN = 2,
    UAS_MODE_SIGN_AND_ENCRYPT = 3
} uas_security_mode;

/** The standard's name for the Permission with that bit number, such as "Browse", or NULL. */
UAS_API const char *uas_permission_name(unsigned bit);

/* Callers */

/** Who is calling, and how. The library trusts all of it: authenticating is the server's work.
 *  A caller without a `user_name` or a `user_thumbprint` is anonymous. */
typedef struct uas_identity {
    size_t struct_size;
    uas_string user_name;
    uas_string user_thumbprint; /**< SHA-1 of the user's certificate, in hexadecimal */
    uas_string user_subject;    /**< of that certificate, as in CN="Joe"/O="Acme" */
    const uas_string *groups;
    size_t group_count;
    uas_string application_uri; /**< rules count it only if the channel signs */
    uas_string endpoint_url;
    uas_string security_policy_uri;
    const uas_node_id *roles; /**< granted outright, besides those that the mapping rules give */
    size_t role_count;
    const uas_caller *continues; /**< share this caller's Session, rather than start one */
    uint32_t security_mode;      /**< a uas_security_mode; 0 counts as UAS_MODE_NONE */
    bool is_sessionless;         /**< nodes with UAS_RESTRICT_SESSION refuse it */

    /** If not 0, a random number that names a Session which outlasts its callers and their
     *  processes. All callers with that number share it, in any process. Its locks end with
     *  uas_caller_end_session(), or when they are not renewed. `continues` overrides it. */
    uint64_t lasting_session;
} uas_identity;

/** Makes a caller from a copy of `identity`; NULL gives an anonymous one. A caller never changes,
 *  and any number of threads may share it. Its Roles follow the rules of whichever snapshot it is
 *  used with, so a change of rules takes effect at once. Free it before uas_detach(). */
UAS_API uas_status uas_caller_new(uas_space *space, const uas_identity *identity,
                                  uas_caller **caller);

/** Takes one more reference to `caller`, for work that may outlast its maker's. */
UAS_API uas_caller *uas_caller_retain(const uas_caller *caller);

/** Drops a reference. A Session ends with the last reference to its last caller, or with the
 *  process, and gives up the locks that it holds; but see `lasting_session`. NULL is allowed. */
UAS_API void uas_caller_free(uas_caller *caller);

/** What the caller was made from. Valid as long as the caller. */
UAS_API const uas_identity *uas_caller_identity(const uas_caller *caller);

/** A number, never zero, that tells the caller's Session from any other in any process. */
UAS_API uint64_t uas_caller_session(const uas_caller *caller);

/* What the caller of a snapshot may do; without one, anything. These never block or allocate. */

/** Whether the snapshot's caller has that Role. */
UAS_API bool uas_has_role(const uas_snapshot *snapshot, const uas_node_id *role);

/** The caller's effective Permissions on a node, less what AccessRestrictions rule out. */
UAS_API uint32_t uas_permissions(const uas_snapshot *snapshot, uas_handle node);

/** Whether the caller has all of `permissions` on a node, and if not, why.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN             there is no such node, or it is hidden
 *  @retval UAS_BAD_USER_ACCESS_DENIED          none of the caller's Roles has the Permission
 *  @retval UAS_BAD_SECURITY_MODE_INSUFFICIENT  the node needs a more secure channel */
UAS_API uas_status uas_require(const uas_snapshot *snapshot, uas_handle node, uint32_t permissions);

/** Whether the caller may receive an Event of that type from that source, which is 0 if the Event
 *  has no SourceNode in this snapshot. */
UAS_API bool uas_may_receive(const uas_snapshot *snapshot, uas_handle event_type,
                             uas_handle source);

/* Setting Permissions */

/** A RolePermissionType. */
typedef struct uas_role_permission {
    uas_node_id role;
    uint32_t permissions;
} uas_role_permission;

/** Builds, in `arena`, the value of a RolePermissions Attribute or of a DefaultRolePermissions
 *  Property. An empty array leaves a node to the defaults. */
UAS_API uas_status uas_role_permissions_encode(const uas_role_permission *entries, size_t count,
                                               uas_arena *arena, uas_variant *value);

/** The reverse. The entries are in `arena`, and point into `value`.
 *  @retval UAS_BAD_TYPE_MISMATCH  it is not an array of RolePermissionType */
UAS_API uas_status uas_role_permissions_decode(const uas_variant *value, uas_arena *arena,
                                               uas_role_permission **entries, size_t *count);

/** Reads the defaults of a namespace: those of its NamespaceMetadata Object, or else of the NodeSet
 *  that it was loaded from. `permissions` lists nothing where the built-in ones hold.
 *  @retval UAS_BAD_NOT_FOUND           there is no such namespace
 *  @retval UAS_BAD_USER_ACCESS_DENIED  the snapshot has a caller that is not SecurityAdmin */
UAS_API uas_status uas_read_namespace_defaults(const uas_snapshot *snapshot,
                                               uint16_t namespace_index, uas_variant *permissions,
                                               uint16_t *restrictions);

/** Sets the DefaultRolePermissions and DefaultAccessRestrictions of a namespace, adding its
 *  NamespaceMetadata Object and the two Properties where they are missing.
 *
 *  A new space has that Object for namespace 1, as `ns=1;s=NamespaceMetadata`. An export leaves
 *  it out until it has defaults or one of its Properties was written. */
UAS_API uas_status uas_batch_set_namespace_defaults(uas_batch *batch, uint16_t namespace_index,
                                                    const uas_role_permission *entries,
                                                    size_t count, uint16_t restrictions);

/* Roles. Each is an Object in the RoleSet, and its mapping rules are its Properties. */

/** The standard's IdentityCriteriaType. */
typedef enum uas_criteria_type {
    UAS_CRITERIA_USER_NAME = 1,
    UAS_CRITERIA_THUMBPRINT = 2,
    UAS_CRITERIA_ROLE = 3, /**< in an access token; no caller meets it */
    UAS_CRITERIA_GROUP = 4,
    UAS_CRITERIA_ANONYMOUS = 5,
    UAS_CRITERIA_AUTHENTICATED_USER = 6,
    UAS_CRITERIA_APPLICATION = 7,
    UAS_CRITERIA_X509_SUBJECT = 8,
    UAS_CRITERIA_TRUSTED_APPLICATION = 9
} uas_criteria_type;

/** An IdentityMappingRuleType. */
typedef struct uas_identity_rule {
    uint32_t criteria_type; /**< a uas_criteria_type */
    uas_string criteria;
} uas_identity_rule;

/** An EndpointType. A field that is zero or empty matches anything. */
typedef struct uas_endpoint_rule {
    uas_string url;
    uas_string security_policy_uri;
    uint32_t security_mode; /**< a uas_security_mode */
} uas_endpoint_rule;

/** A caller gets the Role if it meets one of the identity rules and passes both lists. An empty
 *  list passes everyone. */
typedef struct uas_role_rules {
    size_t struct_size;
    const uas_identity_rule *identities;
    size_t identity_count;
    const uas_string *applications; /**< ApplicationUris */
    size_t application_count;
    const uas_endpoint_rule *endpoints;
    size_t endpoint_count;
    bool exclude_applications; /**< the list names those that do not get the Role */
    bool exclude_endpoints;
} uas_role_rules;

/** Finds a Role in the RoleSet by its name, in any namespace.
 *  @retval UAS_BAD_NOT_FOUND  there is none; the message lists those there are */
UAS_API uas_status uas_find_role(const uas_snapshot *snapshot, uas_string name, uas_handle *role);

/** Reads the mapping rules of a Role, into `arena` and as views into the snapshot. Set
 *  `rules->struct_size` first.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN  the node is not in the RoleSet */
UAS_API uas_status uas_read_role(const uas_snapshot *snapshot, uas_handle role, uas_arena *arena,
                                 uas_role_rules *rules);

/** Sets the mapping rules of the Role of that name. A new Role is added as `ns=1;s=Roles.NAME`.
 *  To remove a Role, delete its node; that commit reads every node, to take the Role out of all
 *  Permissions. To change rules without losing another's change, add uas_batch_require_role() to
 *  the batch.
 *  @retval UAS_BAD_INVALID_ARGUMENT  the name is empty, or a rule makes no sense */
UAS_API uas_status uas_batch_set_role(uas_batch *batch, uas_string name,
                                      const uas_role_rules *rules);

/** Lets the commit go ahead only if the rules of that Role are still `rules`; otherwise it fails
 *  with UAS_BAD_INVALID_STATE. */
UAS_API uas_status uas_batch_require_role(uas_batch *batch, uas_string name,
                                          const uas_role_rules *rules);

UAS_END_DECLS
#endif
