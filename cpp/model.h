/* The C ABI of a Verilated design, the same whether it is linked in or loaded from the cache.
 *
 * No function here throws, prints or exits. A model stays on the thread that created it.
 * src/model/abi.rs is made from this file. */
#ifndef PROTOLANG_MODEL_H
#define PROTOLANG_MODEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct protolang_model protolang_model;

/* `size` bytes of the model's own memory. Both pointers last as long as the model. */
typedef struct protolang_variable {
    const char* name; /* The dotted path of an internal signal; empty for a port. */
    uint8_t* data;
    size_t size;
} protolang_variable;

/* Why a call returned false. The texts are never null, and last until the next call. */
typedef struct protolang_stop {
    const char* file;
    uint32_t line;
    const char* cause;
} protolang_stop;

typedef void (*protolang_print)(void* user, const char* text, size_t length);
typedef bool (*protolang_settle)(protolang_model* model, uint64_t picoseconds, uint64_t* words, const uint32_t* places);

typedef struct protolang_api {
    /* A model in its power-on state, not yet evaluated; null if there is no memory for it. `plusargs` is a row
     * of C strings, each with its `+`, which an empty one ends. */
    protolang_model* (*create)(uint64_t seed, const char* plusargs, protolang_print print, void* user);
    /* The ports in the order of their declarations, then the internal signals that were kept. */
    const protolang_variable* (*variables)(const protolang_model* model, size_t* count);
    /* Gives the design its inputs from `words`, settles it at this time, and puts its outputs into `words`. Port `n`
     * has ceil(width / 64) words from `places[n]` on, lowest first. False from the moment that the design stops. */
    protolang_settle settle;
    /* The same, but the inputs stay as the model has them. */
    protolang_settle react;
    /* Runs the final blocks, once. False if one of them stops the design. */
    bool (*finish)(protolang_model* model, uint64_t picoseconds);
    /* Writes Verilator's coverage file. False if that fails, or the design counts nothing. */
    bool (*write_coverage)(protolang_model* model, const char* path);
    protolang_stop (*stop)(const protolang_model* model);
    void (*destroy)(protolang_model* model);
} protolang_api;

/* The one symbol that a design exports. */
__attribute__((visibility("default"))) const protolang_api* protolang_design(void);

#ifdef __cplusplus
}
#endif

#endif
