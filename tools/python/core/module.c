/* The module's functions, which uaspace/_core.pyi describes, and its way to raise an error. */
#include "tools/python/core/core.h"

PyObject *message_from(const char *text)
{
    return PyUnicode_DecodeUTF8(text, (Py_ssize_t)strlen(text), "replace");
}

PyObject *raise_status(uas_status status, PyObject *message)
{
    PyObject *errors = message ? PyImport_ImportModule("uaspace.errors") : NULL;
    PyObject *error =
        errors ? PyObject_CallMethod(errors, "error_for", "IO", status, message) : NULL;
    if (error)
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    Py_XDECREF(error);
    Py_XDECREF(errors);
    Py_XDECREF(message);
    return NULL;
}

static PyObject *core_status_name(PyObject *module, PyObject *number)
{
    (void)module;
    const unsigned long status = PyLong_AsUnsignedLong(number);
    return PyErr_Occurred() ? NULL : message_from(uas_status_name((uas_status)status));
}

static PyObject *core_status_by_name(PyObject *module, PyObject *name)
{
    (void)module;
    Py_ssize_t length;
    const char *text = PyUnicode_AsUTF8AndSize(name, &length);
    if (!text)
        return NULL;
    uas_arena arena = {0};
    uas_scalar code;
    const uas_status status = uas_parse_scalar(NULL, UAS_TYPE_STATUS_CODE,
                                               (uas_string){text, (size_t)length}, &arena, &code);
    uas_arena_free(&arena);
    return status ? Py_NewRef(Py_None) : PyLong_FromUnsignedLong(code.as.status_code);
}

#define FAST(function) (PyCFunction)(void (*)(void))(function), METH_FASTCALL

static PyMethodDef functions[] = {
    {"request", FAST(core_request), NULL},
    {"open", FAST(core_request), NULL},
    {"close", core_close, METH_O, NULL},
    {"set_strays", core_set_strays, METH_VARARGS, NULL},
    {"is_open", core_is_open, METH_O, NULL},
    {"write_number", FAST(core_write_number), NULL},
    {"write_numbers", core_write_numbers, METH_VARARGS, NULL},
    {"read_numbers", core_read_numbers, METH_VARARGS, NULL},
    {"status_name", core_status_name, METH_O, NULL},
    {"status_by_name", core_status_by_name, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

PyMODINIT_FUNC PyInit__core(void); // NOLINT(readability-identifier-naming)

PyMODINIT_FUNC PyInit__core(void) // NOLINT(readability-identifier-naming)
{
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "uaspace._core", .m_size = -1,
                                     .m_methods = functions};
    PyObject *module = PyModule_Create(&definition);
    if (module &&
        (!held_start(module) || PyModule_AddStringConstant(module, "version", uas_version()) < 0))
        Py_CLEAR(module);
    return module;
}
