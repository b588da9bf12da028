/* Gaussian log-likelihoods, Gaussian posteriors, and the statistics that they give. */
#include "gaussians.h"

#include <math.h>
#include <stdlib.h>

#include "common.h"

enum { VECTORS = LANES / WIDTH, GROUP = 4 /* Gaussians that share each load of the features. */ };

bool open_scorer(Scorer *scorer, const Gmms *gmms) {
  int64_t largest = 0;
  for (int64_t pdf = 0; pdf < gmms->num_pdfs; pdf++)
    if (gmms->starts[pdf + 1] - gmms->starts[pdf] > largest)
      largest = gmms->starts[pdf + 1] - gmms->starts[pdf];
  size_t bytes = (size_t)(2 * gmms->dim + largest) * sizeof(Lanes);
  Lanes *memory = aligned_alloc(sizeof(Lanes), bytes);
  if (!memory) return false;
  memset(memory, 0, bytes);
  *scorer = (Scorer){.gmms = gmms,
                     .features = memory,
                     .minus_halves = memory + gmms->dim,
                     .likelihoods = memory + 2 * gmms->dim};
  return true;
}

void close_scorer(Scorer *scorer) { free(scorer->features); }

static void update_minus_halves(Scorer *scorer) {
  for (int64_t d = 0; d < scorer->gmms->dim; d++)
    for (int v = 0; v < VECTORS; v++)
      scorer->minus_halves[d].vectors[v] = scorer->features[d].vectors[v] * -0.5f;
}

void move_scorer(Scorer *scorer, const float *columns, int64_t num_frames, int64_t frame) {
  for (int64_t d = 0; d < scorer->gmms->dim; d++)
    for (int v = 0; v < VECTORS; v++)
      scorer->features[d].vectors[v] = load(columns + d * (num_frames + LANES) + frame + v * WIDTH);
  update_minus_halves(scorer);
}

/* The log-likelihoods of `count` Gaussians in a row. Each caller's `count` is a constant, so that
 * the compiler unrolls the loops over it and keeps the sums in registers. */
static inline __attribute__((always_inline)) void score_group(const Scorer *scorer, int64_t first,
                                                              int count, Lanes *scores) {
  const int64_t dim = scorer->gmms->dim;
  const float *linear = scorer->gmms->means_invvars + first * dim;
  const float *inverse = scorer->gmms->inv_vars + first * dim;
  Floats sums[GROUP][VECTORS];
  for (int g = 0; g < count; g++)
    for (int v = 0; v < VECTORS; v++) sums[g][v] = splat(scorer->gmms->gconsts[first + g]);
  for (int64_t d = 0; d < dim; d++)
    for (int g = 0; g < count; g++)
      for (int v = 0; v < VECTORS; v++) {
        Floats slope =
            inverse[g * dim + d] * scorer->minus_halves[d].vectors[v] + linear[g * dim + d];
        sums[g][v] += slope * scorer->features[d].vectors[v];
      }
  for (int g = 0; g < count; g++)
    for (int v = 0; v < VECTORS; v++) scores[g].vectors[v] = sums[g][v];
}

void score_pdf(Scorer *scorer, int64_t pdf, Lanes *log_likelihoods) {
  const Gmms *gmms = scorer->gmms;
  const int64_t first = gmms->starts[pdf], size = gmms->starts[pdf + 1] - first, dim = gmms->dim;
  Lanes *scores = scorer->likelihoods;
  for (int64_t g = 0; g < size; g += GROUP) {
    /* A large model does not fit the cache, so ask for the next group's parameters now. */
    const int64_t next_end = g + 2 * GROUP < size ? g + 2 * GROUP : size;
    for (int64_t at = (first + g + GROUP) * dim; at < (first + next_end) * dim; at += LANES) {
      __builtin_prefetch(gmms->means_invvars + at);
      __builtin_prefetch(gmms->inv_vars + at);
    }
    switch (size - g) {
      case 1: score_group(scorer, first + g, 1, scores + g); break;
      case 2: score_group(scorer, first + g, 2, scores + g); break;
      case 3: score_group(scorer, first + g, 3, scores + g); break;
      default: score_group(scorer, first + g, GROUP, scores + g);
    }
  }
  for (int v = 0; v < VECTORS; v++) {
    Floats peak = splat(-INFINITY), total = splat(0);
    for (int64_t g = 0; g < size; g++) peak = maximum(peak, scores[g].vectors[v]);
    for (int64_t g = 0; g < size; g++) {
      scores[g].vectors[v] = exp_of_negative(scores[g].vectors[v] - peak);
      total += scores[g].vectors[v];
    }
    scorer->total.vectors[v] = total;
    log_likelihoods->vectors[v] = peak + log_of_large(total);
  }
}

/* Fills `out`, which is [num_frames][num_pdfs]. */
EXPORT int64_t score_all_pdfs(const Gmms *gmms, const float *columns, int64_t num_frames,
                              float *out) {
  Scorer scorer;
  if (!open_scorer(&scorer, gmms)) return OUT_OF_MEMORY;
  for (int64_t frame = 0; frame < num_frames; frame += LANES) {
    move_scorer(&scorer, columns, num_frames, frame);
    for (int64_t pdf = 0; pdf < gmms->num_pdfs; pdf++) {
      Lanes scores;
      score_pdf(&scorer, pdf, &scores);
      for (int lane = 0; lane < LANES && frame + lane < num_frames; lane++)
        out[(frame + lane) * gmms->num_pdfs + pdf] = scores.frames[lane];
    }
  }
  close_scorer(&scorer);
  return 0;
}

/* The posteriors of each frame's Gaussians within its pdf, times the frame's weight.
 *
 * `order` sorts the frames by pdf, so that up to LANES of them are scored together. Posteriors
 * above `floor` go to `rows`, `gaussians` and `posteriors`, which have room for one more than there
 * can be. Returns their number. */
EXPORT int64_t gaussian_posteriors(const Gmms *gmms, int64_t num_frames, const float *features,
                                   const int32_t *pdfs, const float *weights, const int32_t *order,
                                   float floor, float *log_likelihoods, int32_t *rows,
                                   int32_t *gaussians, float *posteriors) {
  Scorer scorer;
  if (!open_scorer(&scorer, gmms)) return OUT_OF_MEMORY;
  int64_t count = 0;
  for (int64_t start = 0, size; start < num_frames; start += size) {
    const int32_t *batch = order + start, pdf = pdfs[batch[0]];
    for (size = 0; size < LANES && start + size < num_frames && pdfs[batch[size]] == pdf; size++)
      for (int64_t d = 0; d < gmms->dim; d++)
        scorer.features[d].frames[size] = features[batch[size] * gmms->dim + d];
    update_minus_halves(&scorer);
    Lanes scores;
    score_pdf(&scorer, pdf, &scores);
    for (int lane = 0; lane < size; lane++) log_likelihoods[batch[lane]] = scores.frames[lane];
    for (int64_t g = gmms->starts[pdf]; g < gmms->starts[pdf + 1]; g++) {
      Lanes *found = &scorer.likelihoods[g - gmms->starts[pdf]];
      for (int v = 0; v < VECTORS; v++) found->vectors[v] /= scorer.total.vectors[v];
      for (int lane = 0; lane < size; lane++) {
        const float posterior = found->frames[lane];
        rows[count] = batch[lane];
        gaussians[count] = (int32_t)g;
        posteriors[count] = posterior * weights[batch[lane]];
        count += posterior > floor; /* Written either way: a branch here is hard to predict. */
      }
    }
  }
  close_scorer(&scorer);
  return count;
}

/* Adds each posterior to `counts`, and times x - mean and its square to `sums`.
 *
 * `sums` is [Gaussian][2][stride]. It need not start as zeros: a Gaussian's row is overwritten
 * while its count is zero, so the memory of Gaussians that never occur is never touched. */
EXPORT int64_t add_moments(const Gmms *gmms, const float *features, int64_t size,
                           const int32_t *rows, const int32_t *gaussians, const float *posteriors,
                           double *counts, float *sums, int64_t stride) {
  const int64_t dim = gmms->dim;
  for (int64_t start = 0, end; start < size; start = end) {
    const int64_t g = gaussians[start];
    double count = 0;
    for (end = start; end < size && gaussians[end] == g; end++) count += posteriors[end];
    for (int64_t d = 0; d < dim; d += WIDTH) {
      Floats inverse = maximum(load_row(gmms->inv_vars + g * dim + d, dim - d), splat(1e-30f));
      Floats mean = load_row(gmms->means_invvars + g * dim + d, dim - d) / inverse;
      Floats first = splat(0), second = splat(0);
      for (int64_t n = start; n < end; n++) {
        Floats x = load_row(features + rows[n] * dim + d, dim - d) - mean;
        Floats weighted = posteriors[n] * x;
        first += weighted;
        second += weighted * x;
      }
      float *at = sums + 2 * g * stride + d;
      store(at, counts[g] != 0 ? first + load(at) : first);
      store(at + stride, counts[g] != 0 ? second + load(at + stride) : second);
    }
    counts[g] += count;
  }
  return 0;
}
