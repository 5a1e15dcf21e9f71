/* The lifetimes of attachments and of what lives within them. Closing only marks a thing; it is
 * released when its last use ends, and an attachment after all that is within it. So the order of
 * closing and of garbage collection, and the thread that does either, make no difference. */
#include "tools/python/core/core.h"

#include <pthread.h>

enum {
    FOR_ONE_THREAD_AT_A_TIME = HELD_BATCH | HELD_SUBSCRIPTION | HELD_RECORDER
};

static PyTypeObject *held_type;
static unsigned generation;

/* Unlike a pthread_t, never the number of a thread that has ended. */
static uint64_t this_thread(void)
{
    static uint64_t latest;
    static _Thread_local uint64_t own;
    if (!own)
        own = ++latest;
    return own;
}

static const char *name_of(const held *self)
{
    static const char *const names[] = {"space",    "snapshot", "batch", "subscription",
                                        "recorder", "handler",  "driver"};
    return names[__builtin_ctz(self->kind)];
}

static void *take_pointer(held *self)
{
    void *pointer = self->pointer;
    self->pointer = NULL;
    self->is_closing = true;
    self->previous->next = self->next;
    self->next->previous = self->previous;
    return pointer;
}

static void release(held *self)
{
    void *pointer = take_pointer(self);
    if (self->kind == HELD_SNAPSHOT) {
        /* Another thread's is left to the library, which ends it with that thread or the space. */
        if (self->thread == this_thread())
            uas_snapshot_end(pointer);
    } else {
        self->space->users++;
        PyThreadState *state = PyEval_SaveThread();
        if (self->kind == HELD_SPACE)
            uas_detach(pointer);
        else if (self->kind == HELD_BATCH)
            uas_batch_free(pointer);
        else if (self->kind == HELD_SUBSCRIPTION)
            uas_unsubscribe(pointer);
        else if (self->kind == HELD_RECORDER)
            uas_recorder_close(pointer);
        else
            desk_free(pointer, self->is_inherited);
        PyEval_RestoreThread(state);
        self->space->users--;
    }
    self->is_released = true;
}

static void mark_closing(held *self)
{
    if (!self->is_closing && self->kind & HELD_DESK && !self->is_inherited)
        desk_shut(self->pointer);
    self->is_closing = true;
}

/* Releases all that is closed and idle in an attachment, and then the attachment if it is so. */
static void settle(held *space)
{
    for (held *each = space->next; each != space;) {
        if (space->is_closing)
            mark_closing(each);
        if (!each->is_closing || each->users) {
            each = each->next;
            continue;
        }
        Py_INCREF(&each->base);
        release(each);
        Py_DECREF(&each->base);
        each = space->next; /* other threads have run */
    }
    if (space->is_closing && space->pointer && !space->users)
        release(space);
}

/* In the child of a fork, the calls of other threads will never end, and only the attachment is
 * still of use. What one of those calls was changing is too doubtful even to free. */
static void notice_fork(held *space)
{
    if (space->generation == generation || !space->pointer)
        return;
    space->generation = generation;
    space->users = 0;
    for (held *each = space->next; each != space; each = each->next) {
        if (each->users && each->kind & FOR_ONE_THREAD_AT_A_TIME) {
            take_pointer(each);
            each->is_released = true;
        }
        each->users = 0;
        each->is_inherited = each->is_closing = true;
    }
    settle(space);
}

static void close_held(held *self)
{
    notice_fork(self->space);
    if (!self->pointer)
        return;
    mark_closing(self);
    if (self != self->space && !self->users)
        release(self);
    if (self->space->is_closing)
        settle(self->space);
}

/* Only its own thread can end a snapshot, so a new holder keeps it for that one. This is no
 * __del__, because Python would discard a KeyboardInterrupt that came while that ran. */
static void leave_as_stray(held *self)
{
    PyObject *type, *error, *traceback;
    PyErr_Fetch(&type, &error, &traceback);
    held *heir = held_new();
    if (heir) {
        held_fill(heir, HELD_SNAPSHOT, take_pointer(self), self->space);
        heir->thread = self->thread;
        (void)PyList_Append(self->strays, &heir->base); /* or it ends with its thread */
        Py_DECREF(&heir->base);
    }
    PyErr_Restore(type, error, traceback);
}

static void dealloc(PyObject *object)
{
    held *self = (held *)object;
    if (self->space) {
        /* No scan of the ring may find it from here on: it must not get a reference again. */
        self->is_inherited |= self->space->generation != generation;
        if (self->strays && !self->is_closing && !self->is_inherited &&
            self->thread != this_thread())
            leave_as_stray(self);
        const bool was_open = self->pointer && self != self->space;
        if (was_open && self->users && self->kind & FOR_ONE_THREAD_AT_A_TIME) {
            take_pointer(self); /* its user was lost in a fork */
        } else if (was_open) {
            mark_closing(self);
            release(self);
        }
        if (self == self->space)
            close_held(self);
        else if (self->space->is_closing)
            close_held(self->space);
        if (self != self->space)
            Py_DECREF(&self->space->base);
    }
    Py_XDECREF(self->strays);
    PyObject_Free(self);
    Py_DECREF((PyObject *)held_type);
}

held *held_new(void)
{
    return (held *)PyType_GenericAlloc(held_type, 0);
}

void held_fill(held *made, held_kind kind, void *pointer, held *space)
{
    made->kind = kind;
    made->pointer = pointer;
    made->thread = this_thread();
    made->generation = generation;
    made->space = made->next = made->previous = made;
    if (!space)
        return;
    Py_INCREF(&space->base);
    made->space = made->previous = space;
    made->next = space->next;
    space->next = made->next->previous = made;
}

static held *as_held(PyObject *object)
{
    if (Py_TYPE(object) == held_type && ((held *)object)->space)
        return (held *)object;
    PyErr_SetString(PyExc_TypeError, "expected a space, or something that was opened in one");
    return NULL;
}

/* The format of the message that refuses a use, or NULL. */
static const char *objection_to(const held *self, unsigned kinds)
{
    if (!(self->kind & kinds))
        return "a %s cannot do that";
    if (self->is_inherited)
        return "this %s belongs to the parent process; make another after the fork";
    if (self->space->is_closing && self != self->space)
        return "the space of this %s is closed";
    if (self->is_closing)
        return "this %s is closed";
    if (self->kind == HELD_SNAPSHOT && self->thread != this_thread())
        return "this %s belongs to the thread that began it";
    if (self->kind & FOR_ONE_THREAD_AT_A_TIME && self->users)
        return "another thread is using this %s";
    return NULL;
}

held *held_enter(PyObject *object, unsigned kinds)
{
    held *self = as_held(object);
    if (!self)
        return NULL;
    notice_fork(self->space);
    const char *objection = objection_to(self, kinds);
    if (objection) {
        raise_status(UAS_BAD_INVALID_STATE, PyUnicode_FromFormat(objection, name_of(self)));
        return NULL;
    }
    self->space->users++;
    self->users += self != self->space;
    return self;
}

void held_leave(held *target)
{
    target->users -= target != target->space;
    target->space->users--;
    if (target->is_closing || target->space->is_closing)
        close_held(target);
}

PyObject *core_close(PyObject *module, PyObject *object)
{
    (void)module;
    held *self = as_held(object);
    if (!self)
        return NULL;
    notice_fork(self->space);
    if (self->kind != HELD_SNAPSHOT || self->thread == this_thread())
        close_held(self);
    return PyBool_FromLong(self->is_released || (self->is_inherited && !self->pointer));
}

PyObject *core_set_strays(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *object, *strays;
    if (!PyArg_ParseTuple(arguments, "O!O!", held_type, &object, &PyList_Type, &strays))
        return NULL;
    held *self = (held *)object;
    if (self->kind != HELD_SNAPSHOT || self->strays)
        return PyErr_Format(PyExc_TypeError, "expected a snapshot that has no list yet");
    self->strays = Py_NewRef(strays);
    Py_RETURN_NONE;
}

PyObject *core_is_open(PyObject *module, PyObject *object)
{
    (void)module;
    held *self = as_held(object);
    if (!self)
        return NULL;
    notice_fork(self->space);
    return PyBool_FromLong(!self->is_closing && !self->space->is_closing);
}

static void count_fork(void)
{
    generation++;
}

bool held_start(PyObject *module)
{
    static PyType_Slot slots[] = {{Py_tp_dealloc, (void *)dealloc}, {0, NULL}};
    static PyType_Spec spec = {
        .name = "uaspace._core.Held",
        .basicsize = sizeof(held),
        .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION | Py_TPFLAGS_IMMUTABLETYPE,
        .slots = slots,
    };
    if (!held_type) {
        if (pthread_atfork(NULL, NULL, count_fork) != 0) {
            PyErr_NoMemory();
            return false;
        }
        held_type = (PyTypeObject *)PyType_FromSpec(&spec);
    }
    return held_type && PyModule_AddObjectRef(module, "Held", (PyObject *)held_type) == 0;
}
