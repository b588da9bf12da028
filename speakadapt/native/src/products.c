/* Products with sparse matrices. A `stride` is the padded length of a row of `out`. */
#include "common.h"
#include "vectors.h"

/* out[targets[n]] += weights[n] * table[sources[n]] for each n. */
EXPORT int64_t add_rows(int64_t size, const int32_t *targets, const int32_t *sources,
                        const float *weights, const float *table, int64_t dim, float *out,
                        int64_t stride) {
  for (int64_t n = 0; n < size; n++) {
    const float *row = table + sources[n] * dim, weight = weights[n];
    float *sum = out + targets[n] * stride;
    for (int64_t d = 0; d < dim; d += WIDTH)
      store(sum + d, load(sum + d) + weight * load_row(row + d, dim - d));
  }
  return 0;
}

/* out[speakers[a]][speakers[b]] += dot(left[a], right[b]) for each pair b <= a that has the same
 * one of the sorted `rows`. An entry's product with itself counts half. */
EXPORT int64_t add_pairs(int64_t size, const int64_t *rows, const int64_t *speakers,
                         const float *left, const float *right, int64_t dim, float *out,
                         int64_t stride) {
  for (int64_t a = 0, first = 0; a < size; a++) {
    if (rows[a] != rows[first]) first = a;
    for (int64_t b = first; b <= a; b++) {
      Floats terms = splat(0);
      for (int64_t d = 0; d < dim; d += WIDTH)
        terms += load_row(left + a * dim + d, dim - d) * load_row(right + b * dim + d, dim - d);
      out[speakers[a] * stride + speakers[b]] += sum_of_lanes(terms) * (a == b ? 0.5f : 1.0f);
    }
  }
  return 0;
}

/* out[speakers[e]] += outer(inputs[rows[e]], values[e]) for each entry e, in the given order. */
EXPORT int64_t add_outer_products(int64_t size, const int64_t *order, const int64_t *rows,
                                  const int64_t *speakers, const float *inputs, int64_t num_inputs,
                                  const float *values, int64_t dim, float *out, int64_t stride) {
  for (int64_t n = 0; n < size; n++) {
    const int64_t entry = order[n];
    const float *input = inputs + rows[entry] * num_inputs;
    for (int64_t d = 0; d < dim; d += WIDTH) {
      const Floats value = load_row(values + entry * dim + d, dim - d);
      float *sum = out + speakers[entry] * num_inputs * stride + d;
      for (int64_t i = 0; i < num_inputs; i++, sum += stride)
        store(sum, load(sum) + input[i] * value);
    }
  }
  return 0;
}

/* A sparse [Gaussian][dim][speaker] array, in which Gaussian g has the entries from starts[g] up to
 * starts[g + 1]. `values` is [entry][dim], and goes on for LANES bytes after the last entry. */
typedef struct {
  int64_t dim;
  const int64_t *starts;
  const uint16_t *speakers;
  const int8_t *values;
} Entries;
EXPORT_SIZE(Entries);

/* out[n] = entries[gaussians[n]] times the vector x. The padding of `out` gets nothing of use. */
EXPORT int64_t mix_entries(const Entries *entries, int64_t size, const int64_t *gaussians,
                           const float *x, float *out, int64_t stride) {
  const int64_t dim = entries->dim;
  for (int64_t n = 0; n < size; n++) {
    const int64_t first = entries->starts[gaussians[n]], end = entries->starts[gaussians[n] + 1];
    for (int64_t d = 0; d < dim; d += WIDTH) {
      Floats sum = splat(0);
      for (int64_t e = first; e < end; e++)
        sum += x[entries->speakers[e]] * load_bytes(entries->values + e * dim + d);
      store(out + n * stride + d, sum);
    }
  }
  return 0;
}

/* The transpose of mix_entries. `out` is [speaker][LANES], and the result is the sum of each row.
 */
EXPORT int64_t correlate_entries(const Entries *entries, int64_t size, const int64_t *gaussians,
                                 const float *vectors, float *out) {
  const int64_t dim = entries->dim;
  for (int64_t n = 0; n < size; n++) {
    const int64_t first = entries->starts[gaussians[n]], end = entries->starts[gaussians[n] + 1];
    for (int64_t d = 0; d < dim; d += WIDTH) {
      const Floats vector = load_row(vectors + n * dim + d, dim - d);
      for (int64_t e = first; e < end; e++) {
        float *sum = out + entries->speakers[e] * LANES + d % LANES;
        store(sum, load(sum) + vector * load_bytes(entries->values + e * dim + d));
      }
    }
  }
  return 0;
}
