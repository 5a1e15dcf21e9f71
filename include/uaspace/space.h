/* Spaces: creating one, attaching to it, and removing it.
 *
 * A space is one OPC UA address space in shared memory. It needs no daemon and outlives the
 * processes that use it. Its name is either a plain name, for a file in /dev/shm, or a path
 * (anything with a '/'), for a container volume or hugetlbfs.
 *
 * Option structs begin with their own size, so that they can grow. Zero the struct, set
 * `struct_size`, and set what you need; NULL stands for all defaults:
 *
 *     uas_attach_options options = {.struct_size = sizeof options, .read_only = true};
 *     uas_attach("plant", &UAS_INIT(uas_attach_options, .read_only = true), &space);
 */
#ifndef UASPACE_SPACE_H
#define UASPACE_SPACE_H

#include <uaspace/types.h>

#ifndef __cplusplus
/** A struct of that type with its `struct_size` and the given members set. In C++, name the members
 *  in their order, and use the struct's address only within the same statement. */
#define UAS_INIT(type, ...) ((type){.struct_size = sizeof(type), __VA_ARGS__})
#else
extern "C++" template <typename type> inline type &uas_addressable(type &&value)
{
    return value;
}
/* clang-format off */
#define UAS_INIT(type, ...)                                                                        \
    uas_addressable([&] {                                                                          \
        _Pragma("GCC diagnostic push")                                                             \
        _Pragma("GCC diagnostic ignored \"-Wmissing-field-initializers\"")                         \
        return __extension__ type{.struct_size = sizeof(type), __VA_ARGS__};                       \
        _Pragma("GCC diagnostic pop")                                                              \
    }())
/* clang-format on */
#endif

UAS_BEGIN_DECLS

/** An attachment to a space. Any number of threads may share one, and it stays usable in both
 *  processes after fork(). */
typedef struct uas_space uas_space;

/** On whose behalf a call is made; see access.h. A call without a caller may do anything. */
typedef struct uas_caller uas_caller;

typedef struct uas_create_options {
    size_t struct_size;
    uint64_t max_size;         /**< bytes that the space may grow to; 0 for 1 GiB */
    uint64_t feed_size;        /**< bytes of change history; 0 for max_size / 64, at most 4 MiB */
    const char *namespace_uri; /**< of namespace 1; NULL for "urn:uaspace:" and the name */
    const char *data_dir;      /**< keep the space here too, or restore it from here */
    uint32_t mode;             /**< file permissions; 0 for 0600 */
    uint32_t sync_interval_ms; /**< 0 syncs each commit; else how much a power cut may lose */
    uint64_t checkpoint_after_bytes; /**< of journal; 0 for the last checkpoint's size, or 8 MiB */
    uint64_t checkpoint_interval_ms; /**< how often live values are saved; 0 for 10 minutes */
} uas_create_options;

typedef struct uas_attach_options {
    size_t struct_size;
    const char *label;   /**< names the attachment in errors and monitors; NULL for the program */
    uint32_t timeout_ms; /**< how long a writer waits for another; 0 for 5 s without progress */
    bool read_only;      /**< map the data read-only; changes get UAS_BAD_NOT_WRITABLE */
} uas_attach_options;

/** Creates a space that holds the standard namespace 0, or what `data_dir` holds. The space
 *  appears whole or not at all. Waits only for the disk, if there is a data directory.
 *  @retval UAS_BAD_ALREADY_EXISTS    there is a space of that name
 *  @retval UAS_BAD_OUT_OF_MEMORY     `max_size` or the file system is too small
 *  @retval UAS_BAD_INVALID_ARGUMENT  the name or an option is not valid */
UAS_API uas_status uas_create(const char *name, const uas_create_options *options);

/** Attaches to a space, in a time that does not depend on its size. Never waits for others.
 *  End the attachment with uas_detach(). After a failure `*space` is NULL.
 *  @retval UAS_BAD_NOT_FOUND             there is no such space
 *  @retval UAS_BAD_USER_ACCESS_DENIED    its file permissions do not admit this user
 *  @retval UAS_BAD_INVALID_STATE         the file is damaged, foreign or of another layout
 *  @retval UAS_BAD_RESOURCE_UNAVAILABLE  all attachment slots are taken */
UAS_API uas_status uas_attach(const char *name, const uas_attach_options *options,
                              uas_space **space);

/** As uas_attach(), read-only, for a look at who uses the space: if all slots for attachments or
 *  threads are taken, it uses one of four that are kept for this. `label` may be NULL. */
UAS_API uas_status uas_attach_to_diagnose(const char *name, const char *label, uas_space **space);

/** Ends an attachment and its open snapshots. Free its batches, subscriptions and handlers first;
 *  no other thread may be using it. Waits for the threads that the library started for it. NULL is
 *  allowed. A process may also just exit. */
UAS_API void uas_detach(uas_space *space);

/** Removes a space's name. Attached processes can read on, but their changes are refused; the
 *  memory is freed when the last one detaches. A data directory is never touched.
 *  @retval UAS_BAD_NOT_FOUND      there is no such space
 *  @retval UAS_BAD_INVALID_STATE  the file is not a space, and was left alone */
UAS_API uas_status uas_destroy(const char *name);

/** Calls `visit` with the name of each space in /dev/shm, in alphabetical order. A name is valid
 *  during its visit. Fails if that folder cannot be read. */
UAS_API uas_status uas_list(void (*visit)(void *context, const char *name), void *context);

/** The name that `space` was attached by. Valid until uas_detach(). */
UAS_API const char *uas_space_name(const uas_space *space);

/** Whether the space has been destroyed since it was attached. Never blocks. */
UAS_API bool uas_space_is_destroyed(const uas_space *space);

UAS_END_DECLS
#endif
