/* Devices (Part 100): building them, locking them, and serving their online values.
 *
 * Once the DI model is loaded, every instance of its types behaves as the standard says, however
 * it was made. Locks and transfers are the Methods of a device's Lock and Transfer Objects, which
 * uas_call() runs with no handler. A lock belongs to the caller's Session, or to the attachment if
 * there is no caller; it binds everyone else, with or without a caller. di_ids.h has the NodeIds.
 *
 * InitLock gives -1 if anything that it would cover is locked, even by the same Session.
 * RenewLock and ExitLock give -1 to all but the holder. The Properties of a Lock show whichever
 * lock covers their element. Behind a process that is stopped in a commit, these Methods wait
 * for the attachment's timeout, even if the request's is shorter; an InitLock that is late takes
 * no lock.
 *
 * A transfer needs a Lock that covers the device, and covers the Variables of each ParameterSet
 * that have an online counterpart. One that has no value to send has the result GoodNoData. If
 * the driver does not answer, the call times out, or gives status -2 after 10 s.
 *
 * FetchTransferResultData with SequenceNumber 0 gives the first set of results, or the last one
 * again. With the last set's number it gives the next, which may be empty while the transfer
 * runs. After EndOfResults that gives UAS_BAD_NOTHING_TO_DO, and deletes the results. A failed
 * transfer first gives what it did write, and then its error. A newer transfer replaces the
 * results.
 *
 * Nameplate Properties that are not given start empty, and RevisionCounter at -1. It then counts
 * from 1, in each device and block around a change. DeviceHealth is not static data.
 * OnlineAccess is true while the driver of any device runs. */
#ifndef UASPACE_DEVICES_H
#define UASPACE_DEVICES_H

#include <uaspace/drivers.h>
#include <uaspace/methods.h>
#include <uaspace/model.h>

UAS_BEGIN_DECLS

/* Building. Each call adds several items to the batch, and fails with UAS_BAD_NOT_FOUND if DI is
 * not loaded. Parts get the NodeIds of uas_child_id(), such as `Pump.ParameterSet.Speed` and
 * `Pump.Online.ParameterSet.Speed`. */

/** A Variable of the ParameterSet. Where the type declares one of that name, this adjusts it. */
typedef struct uas_new_parameter {
    size_t struct_size;
    uas_qualified_name browse_name;
    uas_node_id data_type;       /**< null for that of `value` */
    uas_node_id type_definition; /**< null for BaseDataVariableType */
    uas_variant value;
    const char *group; /**< the FunctionalGroup that organizes it, which is added if need be:
                            "Identification", "Configuration/Limits"; may be NULL */
    bool read_only;    /**< to callers; it is also not transferred to the device */
    bool is_static;    /**< retain it and count its changes, even without an Online twin */
} uas_new_parameter;

/** The folders of 5.7. */
typedef enum uas_support_folder {
    UAS_SUPPORT_DOCUMENTATION = 0,
    UAS_SUPPORT_PROTOCOL = 1,
    UAS_SUPPORT_TYPE_IMAGE = 2,
    UAS_SUPPORT_IMAGE_SET = 3
} uas_support_folder;

/** A document or image, which becomes a read-only ByteString. */
typedef struct uas_support_file {
    uas_string name; /**< with its extension; an image is .bmp, .gif, .jpg, .jpeg or .png */
    uas_string contents;
    uint32_t folder; /**< a uas_support_folder */
} uas_support_file;

/** A device, or a module or block of one. */
typedef struct uas_new_device {
    size_t struct_size;
    uas_node_id id; /**< null for the one that uas_child_id() gives */
    uas_qualified_name browse_name;
    uas_node_id type_definition; /**< a concrete subtype of DeviceType or BlockType */
    uas_node_id parent;          /**< a device's SubDevices or Blocks; null for DeviceSet */

    /** As in uas_new_instance: the nameplate, such as "SerialNumber", and Optional children. */
    const uas_new_child *children;
    size_t child_count;
    const uas_new_parameter *parameters;
    size_t parameter_count;
    const uas_new_method *methods; /**< for the MethodSet; `id` and `parent` are filled in */
    size_t method_count;
    const uas_support_file *files;
    size_t file_count;
    const uas_node_id *block_types; /**< the SupportedTypes of Blocks, which is added if any */
    size_t block_type_count;
    const uas_node_id *module_types; /**< the SupportedTypes of SubDevices, likewise */
    size_t module_type_count;

    bool has_health;  /**< add DeviceHealth */
    bool has_lock;    /**< add Lock */
    bool has_online;  /**< add the Online twin and, to a device, Lock and Transfer */
    bool in_topology; /**< DeviceTopology organizes it: it gives access to a top-level Network */
    bool versioned;   /**< add a NodeVersion Property, so that changes raise Events */
} uas_new_device;

/** Adds a device. The commit fails as for uas_batch_add_instance(), and with
 *  UAS_BAD_TYPE_DEFINITION_INVALID if `parent` does not list the type in its SupportedTypes.
 *  @param id  as for uas_batch_add_instance() */
UAS_API uas_status uas_batch_add_device(uas_batch *batch, const uas_new_device *device,
                                        uas_node_id *id);

typedef struct uas_new_network {
    size_t struct_size;
    uas_node_id id; /**< null for the one that uas_child_id() gives */
    uas_qualified_name browse_name;
    uas_node_id type_definition; /**< null for NetworkType */
    uas_qualified_name profile;  /**< names its Communication Profile */
    uas_node_id protocol_type;   /**< of that; null for ProtocolType */
    uas_node_id gateway;         /**< the device that gives access to it, by ConnectsToParent; if
                                      null, DeviceTopology organizes the Network itself */
} uas_new_network;

/** Adds a Network, with a Lock, to NetworkSet. Otherwise as uas_batch_add_device(). */
UAS_API uas_status uas_batch_add_network(uas_batch *batch, const uas_new_network *network,
                                         uas_node_id *id);

typedef struct uas_new_connection_point {
    size_t struct_size;
    uas_node_id id; /**< null for the one that uas_child_id() gives */
    uas_qualified_name browse_name;
    uas_node_id type_definition; /**< a concrete subtype of ConnectionPointType */
    uas_node_id device;
    uas_node_id network; /**< to join by ConnectsTo; may be null */
    uas_qualified_name profile;
    uas_node_id protocol_type;        /**< null for ProtocolType */
    const uas_new_parameter *address; /**< NetworkAddress organizes those without a `group` */
    size_t address_count;
} uas_new_connection_point;

/** Adds a ConnectionPoint to a device. The commit fails with UAS_BAD_REFERENCE_NOT_ALLOWED if its
 *  protocol is not the Network's. Otherwise as uas_batch_add_device(). */
UAS_API uas_status uas_batch_add_connection_point(uas_batch *batch,
                                                  const uas_new_connection_point *point,
                                                  uas_node_id *id);

/* Drivers. drivers.h has the calls that they share with all others. */

/** The functions run on threads of the library's, one at a time for each driver. They may call
 *  uas_driver_publish(), but neither write the device's online values nor stop the driver. */
typedef struct uas_driver_options {
    size_t struct_size;
    uas_node_id device; /**< the offline Object, which has the IsOnline Reference */
    void *context;

    /** Sends a checked value to the device, and may change it to what the device took. Without
     *  this, writes get UAS_BAD_NOT_WRITABLE. */
    uas_parameter_function *write;

    /** For TransferFromDevice: replaces the value, which is the last published one, with the
     *  device's. Without this, the published one is taken. */
    uas_parameter_function *read;

    uint32_t silence_ms; /**< as in uas_claim_options */
    int32_t wait_ms;     /**< likewise */
} uas_driver_options;

/** Makes this process the driver of a device, under the name of its NodeId, such as "ns=1;s=Pump".
 *  It claims the Variables of the Online twin, which read UAS_BAD_NOT_CONNECTED even before that.
 *
 *  Of a device without a twin, it claims the Variables that are neither Properties nor retained;
 *  or, without a `write`, those of them that clients cannot write. It may publish the others too.
 *
 *  uas_driver_find() takes a name in the ParameterSet, or a path from the device, such as
 *  "DeviceHealth" or "Blocks/AI1/ParameterSet/Gain", and gives the twin's Variable if there is one.
 *  @retval UAS_BAD_NODE_ID_INVALID  the node is no TopologyElement, or another's driver serves it
 *  @retval UAS_BAD_ALREADY_EXISTS   a living process drives it; the message names that */
UAS_API uas_status uas_driver_start(uas_space *space, const uas_driver_options *options,
                                    uas_driver **driver);

/* For servers */

/** Starts a thread, unless the attachment has it already, that lasts until uas_detach(). Within
 *  half a second it turns into writes the values that changed because any driver or the
 *  holder of a lock died, and clears up after them. Reads are right without it.
 *  @retval UAS_BAD_NOT_WRITABLE  the attachment is read-only */
UAS_API uas_status uas_devices_supervise(uas_space *space);

/** Has the caller's `lasting_session` end as any other Session does: with the last reference to
 *  this caller and to those that continue it. Never blocks. */
UAS_API void uas_caller_end_session(const uas_caller *caller);

/** Renews those locks of the snapshot's caller that cover any of `nodes`, as a request that reads
 *  or monitors them must (8.3.7). Writes, calls and commits renew by themselves. Never blocks.
 *  @return whether the caller holds any lock; if not, `nodes` was not looked at */
UAS_API bool uas_renew_locks(const uas_snapshot *snapshot, const uas_handle *nodes, size_t count);

UAS_END_DECLS
#endif
