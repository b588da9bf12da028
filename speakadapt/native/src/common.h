/* What all the kernels share. The Python module of the same name as each .c file declares its
 * exported functions, and checks the arrays' types, shapes and indices: nothing here does. */
#ifndef SPEAKADAPT_COMMON_H
#define SPEAKADAPT_COMMON_H

#include <stdint.h>

#define EXPORT __attribute__((visibility("default")))

/* Lets Python check that its own declaration of a struct has the same size. */
#define EXPORT_SIZE(type) EXPORT const int64_t size_of_##type = sizeof(type)

/* An exported function returns a count, which may be zero, or one of these. */
enum { OUT_OF_MEMORY = -1, NEGATIVE_CYCLE = -2 };

/* OpenFst's standard arc. The input label is a transition-id, and the output label a word. */
typedef struct {
  int32_t ilabel, olabel;
  float cost;
  int32_t target;
} Arc;

/* A state-level lattice. State 0 is the start, and every arc leads to a state of a higher number.
 */
typedef struct {
  int64_t num_states;
  int32_t *starts; /* State s has the arcs from starts[s] up to starts[s + 1]. */
  int32_t *frames; /* How many frames lie before each state. */
  float *finals;   /* Infinite unless the state is final. */
  Arc *arcs;
  float *acoustic_costs; /* Of each arc: minus the log-likelihood, not scaled. */
} Lattice;

#endif
