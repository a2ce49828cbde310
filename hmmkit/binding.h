/* How Python calls C: arguments are taken in order, and each array is checked for type and size.
 *
 *     Call call = begin_call(args);
 *     Py_ssize_t count = ANY_SIZE;
 *     const float *values = take_input(&call, FLOAT32, &count);   // learns count
 *     double *sums = take_output(&call, FLOAT64, &count);         // must have that count
 *     if (ready(&call)) WITHOUT_GIL(add_up(values, count, sums));
 *     return end_call(&call);
 *
 * After the first failure every step does nothing, and end_call raises. */
#pragma once

#include <Python.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { ANY_SIZE = -1, MAX_ARRAYS = 32, ALIGNMENT = 64 };

typedef enum { UINT8, INT8, INT16, INT32, INT64, FLOAT32, FLOAT64 } ElementType;

typedef struct {
    PyObject *args;
    Py_ssize_t taken;
    Py_buffer views[MAX_ARRAYS];
    void *scratch[MAX_ARRAYS];
    int view_count, scratch_count;
    bool failed;
} Call;

static inline int64_t lesser(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t greater(int64_t a, int64_t b) { return a > b ? a : b; }

/* As bytes.isspace, whatever the locale. */
static inline bool is_space(uint8_t character) { return character == ' ' || (character >= '\t' && character <= '\r'); }

static inline Call begin_call(PyObject *args) { return (Call){.args = args}; }

static inline bool require(Call *call, bool holds, const char *what)
{
    if (!holds && !call->failed) {
        PyErr_Format(PyExc_ValueError, "argument %zd: %s", call->taken, what);
        call->failed = true;
    }
    return !call->failed;
}

static inline PyObject *take_object(Call *call)
{
    if (!require(call, call->taken < PyTuple_Size(call->args), "another must follow")) return NULL;
    return PyTuple_GetItem(call->args, call->taken++);
}

/* Skips the next argument if it is None, and says whether it did. */
static inline bool take_none(Call *call)
{
    bool none = call->taken < PyTuple_Size(call->args) && PyTuple_GetItem(call->args, call->taken) == Py_None;
    call->taken += none;
    return none;
}

static inline int64_t take_integer(Call *call, int64_t least, int64_t most)
{
    PyObject *object = take_object(call);
    int64_t value = object ? PyLong_AsLongLong(object) : least;
    call->failed |= PyErr_Occurred() != NULL;
    return require(call, least <= value && value <= most, "out of range") ? value : least;
}

static inline double take_double(Call *call)
{
    PyObject *object = take_object(call);
    double value = object ? PyFloat_AsDouble(object) : 0;
    call->failed |= PyErr_Occurred() != NULL;
    return value;
}

/* A C-contiguous array of *size elements. If *size is ANY_SIZE, it is set to the array's. */
static inline void *take_array(Call *call, ElementType type, Py_ssize_t *size, int flags)
{
    static const struct { const char *formats; Py_ssize_t bytes; } types[] = {
        [UINT8] = {"B?", 1}, [INT8] = {"b", 1},    [INT16] = {"h", 2},   [INT32] = {"il", 4},
        [INT64] = {"lq", 8}, [FLOAT32] = {"f", 4}, [FLOAT64] = {"d", 8},
    };
    PyObject *object = take_object(call);
    Py_buffer *view = &call->views[call->view_count];
    if (!require(call, call->view_count < MAX_ARRAYS, "too many arrays") ||
        PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) < 0) {
        call->failed = true;
        if (*size == ANY_SIZE) *size = 0;
        return NULL;
    }
    call->view_count++;
    if (*size == ANY_SIZE) *size = view->len / types[type].bytes;
    require(call, view->itemsize == types[type].bytes && strchr(types[type].formats, view->format[0]), "wrong type");
    return require(call, view->len == *size * types[type].bytes, "wrong size") ? view->buf : NULL;
}

static inline const void *take_input(Call *call, ElementType type, Py_ssize_t *size)
{
    return take_array(call, type, size, 0);
}

static inline void *take_output(Call *call, ElementType type, Py_ssize_t *size)
{
    return take_array(call, type, size, PyBUF_WRITABLE);
}

/* For a size that is already known: take_input(&call, FLOAT32, SIZE(rows * columns)). */
#define SIZE(count) (&(Py_ssize_t){(count)})

/* One fault for each huge page, in place of 512, matters for a matrix that is filled only once. */
static inline void prefer_huge_pages(char *memory, size_t bytes)
{
#ifdef MADV_HUGEPAGE
    const size_t page = 2 << 20, skipped = -(uintptr_t)memory % page;
    if (bytes >= skipped + page) madvise(memory + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
#else
    (void)memory, (void)bytes;
#endif
}

/* Uninitialised memory, aligned for any vector, that end_call frees. */
static inline void *scratch(Call *call, size_t bytes)
{
    if (!require(call, call->scratch_count < MAX_ARRAYS, "too much scratch memory")) return NULL;
    void *memory = aligned_alloc(ALIGNMENT, (bytes / ALIGNMENT + 1) * ALIGNMENT);
    if (memory) {
        prefer_huge_pages(memory, bytes);
    } else {
        PyErr_NoMemory();
        call->failed = true;
    }
    return call->scratch[call->scratch_count++] = memory;
}

static inline bool ready(Call *call)
{
    return require(call, call->taken == PyTuple_Size(call->args), "should be the last");
}

/* Releases what was taken. Returns None, or NULL with the exception set. */
static inline PyObject *end_call(Call *call)
{
    while (call->view_count) PyBuffer_Release(&call->views[--call->view_count]);
    while (call->scratch_count) free(call->scratch[--call->scratch_count]);
    return call->failed ? NULL : Py_NewRef(Py_None);
}

static inline PyObject *end_call_with_integer(Call *call, int64_t result)
{
    PyObject *none = end_call(call);
    Py_XDECREF(none);
    return none ? PyLong_FromLongLong(result) : NULL;
}

#define WITHOUT_GIL(...)                                    \
    do {                                                    \
        PyThreadState *thread_state = PyEval_SaveThread();  \
        __VA_ARGS__;                                        \
        PyEval_RestoreThread(thread_state);                 \
    } while (0)

/* BINDING(name) { ... } defines the function that Python calls as `name`; EXPORT(name) lists it in MODULE. */
#define BINDING(name) static PyObject *name##_binding(__attribute__((unused)) PyObject *module, PyObject *args)
#define EXPORT(name) {#name, name##_binding, METH_VARARGS, NULL}

#define MODULE(...) MODULE_NAMED(MODULE_NAME, __VA_ARGS__)
#define MODULE_NAMED(name, ...) MODULE_EXPANDED(name, __VA_ARGS__)
#define MODULE_EXPANDED(name, ...)                                                                \
    static PyMethodDef methods[] = {__VA_ARGS__, {NULL, NULL, 0, NULL}};                          \
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = #name, .m_methods = methods}; \
    PyMODINIT_FUNC PyInit_##name(void) { return PyModuleDef_Init(&definition); }
