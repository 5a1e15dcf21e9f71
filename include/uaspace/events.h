/* Events (Part 3, clause 9): raising them, and receiving them in any process.
 *
 * Events travel through the change feed (feed.h), so all subscribers get them in one order and
 * with the same EventId, and none can slow a writer. The space itself raises these:
 *
 * - A GeneralModelChangeEvent for each commit that changes a node with a NodeVersion Property.
 * - A SemanticChangeEvent for each commit that changes the value of a semantic Property: one of the
 *   standard's units, ranges, axes and names of states, or any whose AccessLevel has
 *   UAS_ACCESS_SEMANTIC_CHANGE. A write that changes such a Property is a commit.
 *
 * The Server object reports them for the whole space, and each View for what it holds. Whoever
 * receives one then finds its commit or a later one in a new snapshot.
 *
 * A NodeVersion changes exactly when its node is reported. One that a type declares versions the
 * instances, and not the type. It may be a String, a Double, or an integer of 32 or 64 bits; any
 * other versions nothing. If several nodes share one, all are reported when one changes. Those
 * others, and a node whose Property gets that name by renaming, have the verbs ReferenceAdded
 * and ReferenceDeleted.
 *
 * These Properties of namespace 0 are always semantic: EngineeringUnits, CurrencyUnit, EURange,
 * InstrumentRange, EUNumberRange, InstrumentNumberRange, TrueState, FalseState, EnumStrings,
 * EnumValues, OptionSetValues, Title, AxisScaleType, AxisDefinition, and that of the X, Y and Z
 * axis. On an instance their AccessLevel reads with that bit, which an export leaves out.
 * Replacing one by another of a different value raises the Event too. */
#ifndef UASPACE_EVENTS_H
#define UASPACE_EVENTS_H

#include <uaspace/feed.h>
#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

/** One field of an Event, named by the browse path from the EventType to its declaration. The
 *  empty path names the NodeId of the Condition that the Event is about. */
typedef struct uas_event_field {
    const uas_qualified_name *path;
    size_t path_length;
    uas_variant value;
} uas_event_field;

/* Receiving */

/** An Event. Only the library makes these, so the struct can grow. */
typedef struct uas_event {
    uas_node_id type;
    uas_node_id source;
    uint64_t commit; /**< that caused it or, for a raised Event, that it came after */

    /** EventId, EventType, SourceNode, SourceName, Time, ReceiveTime, Message and Severity, in
     *  that order, and then those of the Event's own type, such as Changes. */
    const uas_event_field *fields;
    size_t field_count;

    /** The Changes field, decoded. Those of a SemanticChangeEvent have no verbs. */
    const uas_change *changes;
    size_t change_count;

    /** The subscriber fell behind, and this stands for all that it lost: a BaseModelChangeEvent on
     *  the Server object or a View, and an EventQueueOverflowEvent on any other notifier, or if
     *  only audit Events were lost. Those are kept apart, and never push another Event out. */
    bool overrun;
} uas_event;

/** The field of `event` at a browse path, or no value (UAS_TYPE_NULL) if it has none there. */
UAS_API uas_variant uas_event_get(const uas_event *event, const uas_qualified_name *path,
                                  size_t path_length);

/** The Events of one notifier. It is for one thread at a time, holds no snapshot between calls,
 *  and works on a read-only attachment. */
typedef struct uas_subscription uas_subscription;

/** A point between two Events of a notifier. Copy or store its bytes; they mean the same to every
 *  process of the host. */
typedef struct uas_event_position {
    uint64_t opaque[4];
} uas_event_position;

typedef struct uas_subscribe_options {
    size_t struct_size;
    uas_node_id notifier;     /**< an Object or View; null for the Server object, which has all */
    const uas_caller *caller; /**< see uas_subscription_set_caller() */
    uint64_t after;           /**< with `resume`: the last commit that was seen */
    bool resume;              /**< start with what came after commit `after`, and not from now */

    /** Start at this position, of a subscription to the same notifier, with no Event lost or
     *  repeated; or else with an overrun, as after the space was created anew. Overrides
     *  `resume`. */
    const uas_event_position *position;
} uas_subscribe_options;

/** Subscribes to a notifier's Events. Never blocks. End it with uas_unsubscribe().
 *  @retval UAS_BAD_NODE_ID_UNKNOWN       there is no such node
 *  @retval UAS_BAD_ATTRIBUTE_ID_INVALID  it is neither an Object nor a View
 *  @retval UAS_BAD_NOT_READABLE          its EventNotifier lacks SubscribeToEvents, bit 0
 *  @retval UAS_BAD_OUT_OF_RANGE          there has been no commit `after`, or no such position */
UAS_API uas_status uas_subscribe(uas_space *space, const uas_subscribe_options *options,
                                 uas_subscription **subscription);

/** Ends a subscription and closes its descriptor. NULL is allowed. */
UAS_API void uas_unsubscribe(uas_subscription *subscription);

/** From now on gives only the Events that `caller` may receive, by the permissions at the time of
 *  each, and leaves out of Changes the nodes that it may not see. `caller` must outlive that use;
 *  NULL lifts it.
 *
 *  A node must be visible both at the time of the Event and now, so deleting a hidden one does
 *  not reveal it. An Event with no changes left is dropped. */
UAS_API void uas_subscription_set_caller(uas_subscription *subscription, const uas_caller *caller);

/** Gives the next Event, waiting up to `timeout_ms`, or UAS_FOREVER, for one. The Event and all
 *  that it points to are valid until the next call on `subscription`.
 *  @retval UAS_BAD_TIMEOUT          none came in time, or a signal handler ran
 *  @retval UAS_BAD_NODE_ID_UNKNOWN  the notifier was deleted, and all its Events have been given
 *  @retval UAS_BAD_SHUTDOWN         the space was destroyed, and all its Events have been given */
UAS_API uas_status uas_subscription_next(uas_subscription *subscription, int timeout_ms,
                                         const uas_event **event);

/** The position just after the last Event that was given, or else where the subscription began. */
UAS_API uas_event_position uas_subscription_position(const uas_subscription *subscription);

/** Gives a descriptor for poll() that is readable when uas_subscription_next() may have something;
 *  call that with timeout 0 until it fails. Otherwise as uas_feed_descriptor(). */
UAS_API uas_status uas_subscription_descriptor(uas_subscription *subscription, int *descriptor);

/* Raising */

/** The bytes in an EventId. */
#define UAS_EVENT_ID_SIZE 16

/** The most fields in a raised Event. */
#define UAS_MAX_EVENT_FIELDS 1024

typedef struct uas_new_event {
    size_t struct_size;
    uas_node_id type;   /**< BaseEventType or a subtype, abstract or not; null for BaseEventType */
    uas_node_id source; /**< null for the Server object */
    uas_localized_text message;
    uas_date_time time; /**< when it happened; 0 for now */
    uint16_t severity;  /**< from 1 to 1000; 0 for 1 */

    /** Fields that the type declares. SourceName may be among them, and is otherwise the source's
     *  BrowseName. A field that is not given has no value. */
    const uas_event_field *fields;
    size_t field_count;
} uas_new_event;

/** Raises an Event. It reaches the subscribers of its source, of every notifier above that along
 *  HasEventSource and HasNotifier, of the Views that hold any of these, and of the Server object.
 *  A ModelChangeEvent or SemanticChangeEvent reaches only the last two.
 *  It is no commit, waits for none, and is not journalled.
 *  @param event_id  receives the EventId; may be NULL
 *  @retval UAS_BAD_TYPE_DEFINITION_INVALID   `type` is not an EventType
 *  @retval UAS_BAD_SOURCE_NODE_ID_INVALID    there is no such source
 *  @retval UAS_BAD_NO_MATCH                  the type declares no such field
 *  @retval UAS_BAD_TYPE_MISMATCH             a value does not fit its field
 *  @retval UAS_BAD_ENCODING_LIMITS_EXCEEDED  the Event is larger than a quarter of the feed */
UAS_API uas_status uas_raise_event(uas_space *space, const uas_new_event *event,
                                   uint8_t event_id[UAS_EVENT_ID_SIZE]);

/* For servers */

/** The SemanticsChanged bit of a StatusCode (Part 4, 7.39). */
#define UAS_STATUS_SEMANTICS_CHANGED 0x4000U

/** A digest of the values of the semantic Properties of `node`, or 0 if there are none. A server
 *  keeps it with each monitored item, and sets the bit above on the first notification at which it
 *  differs. Never blocks. */
UAS_API uint64_t uas_semantics_of(const uas_snapshot *snapshot, uas_handle node);

UAS_END_DECLS
#endif
