/* Running an operation: from its name and the bytes of its arguments to those of its result. */
#include "tools/python/core/core.h"

static const operation *operation_named(const char *name)
{
    static const operation *const tables[] = {read_operations, space_operations, batch_operations,
                                              stream_operations, desk_operations};
    for (size_t i = 0; i < sizeof tables / sizeof tables[0]; i++) {
        for (const operation *each = tables[i]; each->name; each++) {
            if (strcmp(each->name, name) == 0)
                return each;
        }
    }
    PyErr_Format(PyExc_ValueError, "there is no operation %s", name);
    return NULL;
}

/* A read of a space, as opposed to one of a snapshot, gets a snapshot of its own. */
static uas_status run(const operation *what, bool needs_snapshot, request *call)
{
    if (needs_snapshot)
        TRY(uas_snapshot_begin(call->space, &call->snapshot));
    const uas_status status = what->run(call);
    if (needs_snapshot)
        uas_snapshot_end(call->snapshot);
    return status ? status : call->out.status;
}

static PyObject *run_on(held *target, const operation *what, uas_string arguments, held *made)
{
    char buffer[512];
    request call = {.in = uas_decoder_of(arguments.data, arguments.length)};
    uas_arena_init(&call.arena, buffer, sizeof buffer);
    if (target) {
        call.space = target->space->pointer;
        call.target = target->pointer;
        call.snapshot = target->kind == HELD_SNAPSHOT ? target->pointer : NULL;
    }
    const bool needs_snapshot = target && what->target == HELD_READER && !call.snapshot;
    PyThreadState *state = what->waits ? PyEval_SaveThread() : NULL;
    const uas_status status = run(what, needs_snapshot, &call);
    if (state)
        PyEval_RestoreThread(state);

    PyObject *result;
    if (status) {
        result = message_from(call.message ? call.message : uas_last_error());
    } else if (made) {
        held_fill(made, what->makes, call.made, target ? target->space : NULL);
        result = Py_NewRef(&made->base);
    } else {
        result = PyBytes_FromStringAndSize((const char *)call.out.data, (Py_ssize_t)call.out.size);
    }
    uas_encoder_free(&call.out);
    uas_arena_free(&call.arena);
    if (target)
        held_leave(target);
    return status ? raise_status(status, result) : result;
}

PyObject *core_request(PyObject *module, PyObject *const *arguments, Py_ssize_t count)
{
    (void)module;
    if (count != 3)
        return PyErr_Format(PyExc_TypeError, "expected a target, an operation and bytes");
    const char *name = PyUnicode_AsUTF8AndSize(arguments[1], NULL);
    const operation *what = name ? operation_named(name) : NULL;
    char *bytes;
    Py_ssize_t size;
    if (!what || PyBytes_AsStringAndSize(arguments[2], &bytes, &size) < 0)
        return NULL;
    held *made = what->makes ? held_new() : NULL;
    if (what->makes && !made)
        return NULL;
    held *target = what->target ? held_enter(arguments[0], what->target) : NULL;
    PyObject *result = NULL;
    if (target || !what->target)
        result = run_on(target, what, (uas_string){bytes, (size_t)size}, made);
    Py_XDECREF((PyObject *)made);
    return result;
}

const char *take_optional_text(request *call)
{
    const uas_string text = uas_decode_string(&call->in);
    if (!text.data)
        return NULL;
    if (memchr(text.data, 0, text.length))
        uas_decoder_fail(&call->in, UAS_BAD_INVALID_ARGUMENT, "a name or path holds a NUL");
    const char *copy = uas_arena_copy(&call->arena, text.data, text.length);
    if (!copy)
        uas_decoder_fail(&call->in, UAS_BAD_OUT_OF_MEMORY, "this process is out of memory");
    return copy;
}

const char *take_text(request *call)
{
    const char *text = take_optional_text(call);
    return text ? text : "";
}

void *take_array(request *call, size_t element_size, size_t *count)
{
    *count = uas_decode_length(&call->in, 1);
    void *elements = uas_arena_alloc(&call->arena, *count * element_size + 1);
    if (elements)
        return memset(elements, 0, *count * element_size);
    uas_decoder_fail(&call->in, UAS_BAD_OUT_OF_MEMORY, "this process is out of memory");
    *count = 0;
    return NULL;
}

const char *const *take_texts(request *call, size_t *count)
{
    const char **texts = take_array(call, sizeof *texts, count);
    for (size_t i = 0; i < *count; i++)
        texts[i] = take_text(call);
    return texts;
}

uas_node_id take_id(request *call)
{
    uas_node_id id = uas_numeric_id(0, 0);
    uas_decode_node_id(&call->in, &id);
    return id;
}

const uas_node_id *take_ids(request *call, size_t *count)
{
    uas_node_id *ids = take_array(call, sizeof *ids, count);
    for (size_t i = 0; i < *count; i++)
        ids[i] = take_id(call);
    return ids;
}

uas_variant take_variant(request *call)
{
    uas_variant value = uas_null();
    uas_decode_variant(&call->in, &value);
    return value;
}

uas_status take_node(request *call, uas_handle *node)
{
    switch (uas_decode_byte(&call->in)) {
    case UAS_TYPE_STRING: {
        const uas_string text = uas_decode_string(&call->in);
        TRY(call->in.status);
        return uas_resolve_node(call->snapshot, text, node);
    }
    case UAS_TYPE_NODE_ID: {
        const uas_node_id id = take_id(call);
        TRY(call->in.status);
        return uas_find(call->snapshot, &id, node);
    }
    default:
        *node = uas_decode_uint64(&call->in);
        return call->in.status;
    }
}

void put_text(uas_encoder *out, const char *text)
{
    uas_encode_string(out, uas_str(text));
}
