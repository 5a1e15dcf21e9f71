/* uaspace._core: the part of the Python package that holds the library's pointers.
 *
 * Whatever Python code does, it cannot make this module misuse the library, for three reasons:
 *  - Each pointer is inside a `held`, which checks every use and outlasts those in progress.
 *  - Arguments and results cross as UA Binary in bytes objects, so Python never has a view into a
 *    space, and no Python code runs while the library is in use.
 *  - The library's threads never enter the interpreter; see desk.c. */
#ifndef UASPACE_PYTHON_CORE_H
#define UASPACE_PYTHON_CORE_H

#define Py_LIMITED_API 0x030B0000 // NOLINT(readability-identifier-naming)
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <uaspace/uaspace.h>

/* held.c */

typedef enum held_kind {
    HELD_NOTHING = 0,
    HELD_SPACE = 1,
    HELD_SNAPSHOT = 2,
    HELD_BATCH = 4,
    HELD_SUBSCRIPTION = 8,
    HELD_RECORDER = 16,
    HELD_HANDLER = 32,
    HELD_DRIVER = 64,
    HELD_READER = HELD_SPACE | HELD_SNAPSHOT,
    HELD_DESK = HELD_HANDLER | HELD_DRIVER
} held_kind;

/** An attachment, or something that lives within one. The GIL guards all of it. */
typedef struct held {
    PyObject base;
    held_kind kind;
    void *pointer;      /**< NULL once its release has begun */
    struct held *space; /**< a reference to its attachment; for an attachment, itself */
    struct held *next;  /**< in a ring with the attachment and all else that is open in it */
    struct held *previous;
    PyObject *strays;    /**< of a snapshot: a list for it to join, if another thread collects it */
    uint64_t thread;     /**< that made it */
    unsigned generation; /**< of an attachment: how many forks it knows of */
    unsigned users;      /**< calls in progress; an attachment counts all those within it */
    bool is_closing;
    bool is_released;
    bool is_inherited; /**< from the parent of a fork */
} held;

bool held_start(PyObject *module);

/** Makes one that holds nothing yet. */
held *held_new(void);

/** Gives `made` its pointer. `space` is in use, or is NULL if `made` is an attachment. */
void held_fill(held *made, held_kind kind, void *pointer, held *space);

/** Begins a use of `object`, which must be one of `kinds`; or raises, and gives NULL. */
held *held_enter(PyObject *object, unsigned kinds);

/** Ends the use, and releases what was closed meanwhile. It may let go of the GIL. */
void held_leave(held *target);

PyObject *core_close(PyObject *module, PyObject *object);
PyObject *core_set_strays(PyObject *module, PyObject *arguments);
PyObject *core_is_open(PyObject *module, PyObject *object);

/* module.c */

/** Raises the StatusError for `status`, and gives NULL. Takes over `message`, which may be NULL. */
PyObject *raise_status(uas_status status, PyObject *message);

PyObject *message_from(const char *text);

/* request.c */

/** One call from Python. Its function touches no Python object. */
typedef struct request {
    uas_decoder in;
    uas_encoder out;
    uas_arena arena;
    uas_space *space;
    uas_snapshot *snapshot; /**< if the operation is for a HELD_READER */
    void *target;
    void *made;
    const char *message; /**< in place of uas_last_error() */
} request;

typedef struct operation {
    const char *name;
    uas_status (*run)(request *call);
    unsigned target; /**< a mask of held_kind */
    held_kind makes; /**< the result is `made`, not `out` */
    bool waits;      /**< or may take long, so it runs without the GIL */
} operation;

/** Each ends with a zeroed entry. */
extern const operation space_operations[], read_operations[], batch_operations[],
    stream_operations[], desk_operations[];

PyObject *core_request(PyObject *module, PyObject *const *arguments, Py_ssize_t count);

#define TRY(expression)                                                                            \
    do {                                                                                           \
        const uas_status tried = (expression);                                                     \
        if (tried != UAS_GOOD)                                                                     \
            return tried;                                                                          \
    } while (0)

/* Taking arguments. Errors stick to `call->in`, so check its status before the first use. */

/** A C string; NULL for the null string. */
const char *take_optional_text(request *call);
const char *take_text(request *call);
const char *const *take_texts(request *call, size_t *count);
uas_node_id take_id(request *call);
const uas_node_id *take_ids(request *call, size_t *count);
uas_variant take_variant(request *call);

/** The length of an array, and zeroed room for its elements. */
void *take_array(request *call, size_t element_size, size_t *count);

/** A handle, a NodeId or text, each after a byte that says which. */
uas_status take_node(request *call, uas_handle *node);

void put_text(uas_encoder *out, const char *text);

/* desk.c */

/** Where a thread of the library's waits for one of Python's to answer. */
typedef struct desk desk;

/** Refuses all calls from now on, and wakes everyone who waits. */
void desk_shut(desk *self);

/** Ends the handler or driver. The desk is shut, or is inherited. */
void desk_free(desk *self, bool is_inherited);

uas_status desk_publish(const desk *self, const uas_handle *nodes, const uas_data_value *values,
                        size_t count, uas_status *results, bool may_wait);

/* numbers.c */

PyObject *core_write_number(PyObject *module, PyObject *const *arguments, Py_ssize_t count);
PyObject *core_write_numbers(PyObject *module, PyObject *arguments);
PyObject *core_read_numbers(PyObject *module, PyObject *arguments);

#endif
