/* The fast paths: one Python number, and buffers of numbers with no Python object for each.
 *
 * A number takes a type only if it keeps its value, except that one which is floating point
 * already may be rounded to a Float. uaspace/_codec.py has the same rule. */
#include "tools/python/core/core.h"

#include <float.h>
#include <math.h>

static_assert(LDBL_MANT_DIG >= 64, "a long double holds every value of every number type");

static bool is_number(unsigned type)
{
    return type >= UAS_TYPE_BOOLEAN && type <= UAS_TYPE_DOUBLE;
}

static bool is_signed(unsigned type)
{
    return type % 2 == 0; /* of the integers */
}

static long double widen(const uas_variant *number)
{
    if (number->type == UAS_TYPE_DOUBLE)
        return number->as.float64;
    if (number->type == UAS_TYPE_FLOAT)
        return number->as.float32;
    const unsigned unused = 64 - 8 * (unsigned)uas_type_size(number->type);
    const uint64_t high = number->as.uint64 << unused;
    return is_signed(number->type) ? (long double)((int64_t)high >> unused)
                                   : (long double)(high >> unused);
}

/* Gives `number` another type of number, if it fits. */
static bool convert(uas_variant *number, unsigned type)
{
    if (number->type == type)
        return true;
    const long double exact = widen(number);
    if (type >= UAS_TYPE_FLOAT) {
        const bool was_integer = number->type < UAS_TYPE_FLOAT;
        *number = type == UAS_TYPE_FLOAT ? uas_float((float)exact) : uas_double((double)exact);
        return was_integer ? widen(number) == exact : !isfinite(exact) || isfinite(widen(number));
    }
    const unsigned bits = type == UAS_TYPE_BOOLEAN ? 1 : 8 * (unsigned)uas_type_size(type);
    const uint64_t mask = UINT64_MAX >> (64 - bits);
    const long double most = (long double)(mask >> is_signed(type));
    if (!(exact <= most && exact >= (is_signed(type) ? -most - 1 : 0)))
        return false;
    *number = uas_uint64((exact < 0 ? (uint64_t)(int64_t)exact : (uint64_t)exact) & mask);
    number->type = (uint8_t)type;
    return widen(number) == exact;
}

/* One number */

static bool from_python(PyObject *object, unsigned type, uas_variant *number)
{
    int overflow = 0;
    if (PyFloat_Check(object))
        *number = uas_double(PyFloat_AsDouble(object));
    else if (PyLong_CheckExact(object))
        *number = uas_int64(PyLong_AsLongLongAndOverflow(object, &overflow));
    else if (PyBool_Check(object) && type == UAS_TYPE_BOOLEAN)
        *number = uas_boolean(object == Py_True);
    else
        return false;
    return !overflow && is_number(type) && convert(number, type);
}

/* It keeps the GIL: this write does not wait, and a thread that gives that up may wait 5 ms to get
 * it back. */
PyObject *core_write_number(PyObject *module, PyObject *const *arguments, Py_ssize_t count)
{
    static const uas_write_options at_once = {.struct_size = sizeof at_once, .no_wait = true};
    (void)module;
    if (count != 4)
        return PyErr_Format(PyExc_TypeError, "expected a space, a handle, a type and a value");
    const uas_handle node = PyLong_AsUnsignedLongLongMask(arguments[1]);
    const unsigned type = (unsigned)PyLong_AsUnsignedLongMask(arguments[2]);
    if (PyErr_Occurred())
        return NULL;
    uas_data_value value = {0};
    if (!from_python(arguments[3], type, &value.value))
        Py_RETURN_FALSE;
    held *space = held_enter(arguments[0], HELD_SPACE);
    if (!space)
        return NULL;
    const uas_status status = uas_write_with(space->pointer, node, &value, &at_once);
    const bool has_failed =
        status && status != UAS_BAD_WOULD_BLOCK && status != UAS_BAD_TYPE_MISMATCH;
    PyObject *message = has_failed ? message_from(uas_last_error()) : NULL;
    held_leave(space);
    return has_failed ? raise_status(status, message) : PyBool_FromLong(!status);
}

/* Buffers */

typedef struct column {
    Py_buffer view; /* zeroed for None */
    unsigned type;
    Py_ssize_t stride;
} column;

static unsigned type_of_items(const Py_buffer *view)
{
    const char *format = view->format ? view->format : "B";
    format += *format && strchr("@=<", *format);
    const char code = *format;
    if (!code || format[1])
        return UAS_TYPE_NULL;
    unsigned type = UAS_TYPE_NULL;
    const unsigned wider = 2 * (unsigned)__builtin_ctzl((unsigned long)view->itemsize | 8);
    if (strchr("bhilqn", code))
        type = UAS_TYPE_SBYTE + wider;
    else if (strchr("BHILQN", code))
        type = UAS_TYPE_BYTE + wider;
    else if (strchr("?fd", code))
        type = code == '?' ? UAS_TYPE_BOOLEAN : code == 'f' ? UAS_TYPE_FLOAT : UAS_TYPE_DOUBLE;
    return uas_type_size(type) == (size_t)view->itemsize ? type : UAS_TYPE_NULL;
}

/* `type` is 0 for any, and otherwise None will do. Release `view` even after a failure. */
static bool open_column(column *self, const char *name, PyObject *object, int flags, unsigned type,
                        size_t count)
{
    if (type && object == Py_None)
        return true;
    if (PyObject_GetBuffer(object, &self->view, flags) < 0)
        return false;
    const Py_buffer *view = &self->view;
    self->type = type_of_items(view);
    self->stride = view->ndim == 1 && view->strides ? view->strides[0] : view->itemsize;
    if (!self->type || (type && self->type != type))
        PyErr_Format(PyExc_TypeError, "`%s` must hold %s in this machine's byte order, not '%s'",
                     name, type ? uas_type_name(type) : "numbers",
                     view->format ? view->format : "");
    else if (view->ndim != 1 && !PyBuffer_IsContiguous(view, 'C'))
        PyErr_Format(PyExc_ValueError, "`%s` must have one dimension, or be contiguous", name);
    else if ((size_t)(view->len / view->itemsize) != count)
        PyErr_Format(PyExc_ValueError, "`%s` has %zd elements, for %zu nodes", name,
                     view->len / view->itemsize, count);
    return !PyErr_Occurred();
}

static char *item_of(const column *self, size_t position)
{
    return (char *)self->view.buf + (Py_ssize_t)position * self->stride;
}

static void copy_item(void *to, const void *from, Py_ssize_t size)
{
    if (size == sizeof(double))
        memcpy(to, from, sizeof(double)); /* one instruction */
    else
        memcpy(to, from, (size_t)size);
}

/* The handles in a bytes object, whose contents are aligned as malloc() aligns. */
static const uas_handle *handles_in(PyObject *bytes, size_t *count)
{
    *count = (size_t)PyBytes_Size(bytes) / sizeof(uas_handle);
    return (const uas_handle *)(const void *)PyBytes_AsString(bytes);
}

enum {
    FETCHED_AHEAD = 4096
};

typedef struct writing {
    const uas_handle *nodes;
    size_t count;
    const uint8_t *types;
    column numbers;
    uas_data_value common; /* the status and the time of all */
    bool may_wait;
    uas_data_value *values;
    uas_status *results;
} writing;

/* Gives the position of the first number that does not fit, or the count. A Variable that is not
 * of a type of number gets the buffer's, and the library decides. */
static size_t fill_values(const writing *job)
{
    const writing own = *job; /* which no store below can change, so it stays in registers */
    const unsigned given = own.numbers.type;
    /* The handles are seldom in the cache, and the writes then find them there. */
    for (size_t i = 0; i < own.count && i < FETCHED_AHEAD; i += 8)
        __builtin_prefetch(&own.nodes[i], 0, 2);
    for (size_t i = 0; i < own.count; i++) {
        /* In place: a load of a whole value would wait for the store of its one byte of type. */
        own.values[i] = own.common;
        uas_variant *number = &own.values[i].value;
        number->type = (uint8_t)given;
        copy_item(&number->as, item_of(&own.numbers, i), own.numbers.view.itemsize);
        if (given == UAS_TYPE_BOOLEAN)
            number->as.byte = number->as.byte != 0;
        const unsigned type = own.types[i];
        if (type != given && is_number(type) && !convert(number, type))
            return i;
    }
    return own.count;
}

static PyObject *write_all(PyObject *object, const writing *job)
{
    const size_t misfit = fill_values(job);
    if (misfit < job->count)
        return raise_status(
            UAS_BAD_OUT_OF_RANGE,
            PyUnicode_FromFormat("element %zu does not fit its Variable's type, %s; "
                                 "nothing was written",
                                 misfit, uas_type_name(job->types[misfit])));
    held *target = held_enter(object, HELD_SPACE | HELD_DRIVER);
    if (!target)
        return NULL;
    const uas_write_options options = {.struct_size = sizeof options, .no_wait = !job->may_wait};
    PyThreadState *state = PyEval_SaveThread();
    const uas_status status = target->kind == HELD_DRIVER
                                  ? desk_publish(target->pointer, job->nodes, job->values,
                                                 job->count, job->results, job->may_wait)
                                  : uas_write_handles_with(target->pointer, job->nodes, job->values,
                                                           job->count, &options, job->results);
    PyEval_RestoreThread(state);
    PyObject *message = status ? message_from(uas_last_error()) : NULL;
    held_leave(target);
    if (!status)
        Py_RETURN_NONE;
    return Py_BuildValue("Iy#N", status, (const char *)job->results,
                         (Py_ssize_t)(job->count * sizeof *job->results), message);
}

PyObject *core_write_numbers(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *target, *handles, *types, *numbers, *result = NULL;
    writing job = {0};
    long long time;
    int may_wait;
    if (!PyArg_ParseTuple(arguments, "OSSOILp", &target, &handles, &types, &numbers,
                          &job.common.status, &time, &may_wait))
        return NULL;
    job.nodes = handles_in(handles, &job.count);
    job.types = (const uint8_t *)PyBytes_AsString(types);
    job.common.source_time = time;
    job.may_wait = may_wait;
    if ((size_t)PyBytes_Size(types) != job.count)
        return PyErr_Format(PyExc_ValueError, "each handle needs a type");
    if (open_column(&job.numbers, "values", numbers, PyBUF_RECORDS_RO, 0, job.count)) {
        job.values = PyMem_Malloc(job.count * sizeof *job.values);
        job.results = PyMem_Malloc(job.count * sizeof *job.results);
        result = job.values && job.results ? write_all(target, &job) : PyErr_NoMemory();
        PyMem_Free(job.values);
        PyMem_Free(job.results);
    }
    PyBuffer_Release(&job.numbers.view);
    return result;
}

typedef struct reading {
    const uas_handle *nodes;
    size_t count;
    column numbers, statuses, times;
    size_t first_bad; /* or the count */
    uas_status why;
} reading;

/* Nanoseconds since 1970, or NumPy's "not a time". */
static int64_t unix_time(uas_date_time time)
{
    const int64_t epoch = INT64_C(116444736000000000);
    int64_t nanoseconds;
    return time <= 0 || __builtin_mul_overflow(time - epoch, 100, &nanoseconds) ? INT64_MIN
                                                                                : nanoseconds;
}

static uas_status as_number(uas_data_value *value, unsigned type)
{
    if (uas_is_bad(value->status))
        return value->status;
    if (value->value.type == UAS_TYPE_NULL)
        return UAS_BAD_NO_DATA;
    if (value->value.rank || !is_number(value->value.type))
        return UAS_BAD_TYPE_MISMATCH;
    return convert(&value->value, type) ? value->status : UAS_BAD_OUT_OF_RANGE;
}

static void store_value(reading *job, size_t position, uas_data_value *value)
{
    const unsigned type = job->numbers.type;
    const uas_status status = as_number(value, type);
    if (uas_is_bad(status)) {
        value->value = type == UAS_TYPE_DOUBLE  ? uas_double((double)NAN)
                       : type == UAS_TYPE_FLOAT ? uas_float(NAN)
                                                : uas_uint64(0);
        if (position < job->first_bad) {
            job->first_bad = position;
            job->why = status;
        }
    }
    copy_item(item_of(&job->numbers, position), &value->value.as, job->numbers.view.itemsize);
    if (job->statuses.type)
        memcpy(item_of(&job->statuses, position), &status, sizeof status);
    if (job->times.type) {
        const int64_t time = unix_time(value->source_time);
        memcpy(item_of(&job->times, position), &time, sizeof time);
    }
}

static PyObject *read_all(PyObject *object, reading *job)
{
    enum {
        AT_ONCE = 128
    };
    held *target = held_enter(object, HELD_READER);
    if (!target)
        return NULL;
    uas_snapshot *own = NULL;
    const uas_status status =
        target->kind == HELD_SPACE ? uas_snapshot_begin(target->pointer, &own) : UAS_GOOD;
    PyObject *message = status ? message_from(uas_last_error()) : NULL;
    for (size_t start = 0; !status && start < job->count; start += AT_ONCE) {
        uas_data_value values[AT_ONCE];
        const size_t count = job->count - start < AT_ONCE ? job->count - start : AT_ONCE;
        uas_read_handles(own ? own : target->pointer, job->nodes + start, count, values);
        for (size_t i = 0; i < count; i++)
            store_value(job, start + i, &values[i]);
    }
    uas_snapshot_end(own);
    held_leave(target);
    if (status)
        return raise_status(status, message);
    return job->why ? Py_BuildValue("nI", (Py_ssize_t)job->first_bad, job->why)
                    : Py_NewRef(Py_None);
}

PyObject *core_read_numbers(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *target, *handles, *numbers, *statuses, *times, *result = NULL;
    if (!PyArg_ParseTuple(arguments, "OSOOO", &target, &handles, &numbers, &statuses, &times))
        return NULL;
    reading job = {0};
    job.nodes = handles_in(handles, &job.count);
    job.first_bad = job.count;
    if (open_column(&job.numbers, "values", numbers, PyBUF_RECORDS, 0, job.count) &&
        open_column(&job.statuses, "statuses", statuses, PyBUF_RECORDS, UAS_TYPE_UINT32,
                    job.count) &&
        open_column(&job.times, "source_times", times, PyBUF_RECORDS, UAS_TYPE_INT64, job.count))
        result = read_all(target, &job);
    PyBuffer_Release(&job.numbers.view);
    PyBuffer_Release(&job.statuses.view);
    PyBuffer_Release(&job.times.view);
    return result;
}
