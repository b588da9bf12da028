#include "cutoff.h"

#include <math.h>
#include <stdlib.h>

#define BEAM_DELTA 0.5 /* Kaldi's: how much wider than max_active needs the next beam is. */

static int compare_floats(const void *a, const void *b) {
  return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* The value that sorting would put at `rank`. A histogram of [low, high] leaves only a few to sort.
 * It overwrites `values`. */
static float select_rank(float *values, int32_t size, int32_t rank, float low, float high) {
  enum { BINS = 1024 };
  const float scale = high - low > 1e-6f ? (BINS - 1) / (high - low) : 0;
  int32_t counts[BINS] = {0}, bin = 0, kept = 0;
  for (int32_t n = 0; n < size; n++) counts[(int32_t)((values[n] - low) * scale)]++;
  while (rank >= counts[bin]) rank -= counts[bin++];
  for (int32_t n = 0; n < size; n++) {
    values[kept] = values[n];
    kept += (int32_t)((values[n] - low) * scale) == bin;
  }
  qsort(values, (size_t)kept, sizeof *values, compare_floats);
  return values[rank];
}

/* Kaldi ranks the costs as floats. This offset keeps those precise in a very long utterance. */
static double offset_for(double best) { return trunc(best / 65536) * 65536; }

/* The cost of the token at `rank`, with so many `frames` of look-ahead. */
static Cutoff cutoff_at(const Token *tokens, const float *acoustic_costs, int32_t size,
                        int32_t rank, float frames, float *costs) {
  double best = INFINITY, worst = -INFINITY;
  int32_t best_token = 0;
  for (int32_t n = 0; n < size; n++) {
    const double cost = tokens[n].cost + frames * acoustic_costs[n];
    if (cost < best) best = cost, best_token = n;
    if (cost > worst) worst = cost;
  }
  const double offset = offset_for(best);
  for (int32_t n = 0; n < size; n++)
    costs[n] = (float)(tokens[n].cost + frames * acoustic_costs[n] - offset);
  const double cutoff =
      offset + select_rank(costs, size, rank, (float)(best - offset), (float)(worst - offset));
  return (Cutoff){best_token, cutoff, cutoff - best + BEAM_DELTA, frames};
}

Cutoff find_cutoff(const Token *tokens, const float *acoustic_costs, int32_t size,
                   const Options *options, float *costs) {
  double best = INFINITY;
  int32_t best_token = 0;
  for (int32_t n = 0; n < size; n++)
    if (tokens[n].cost < best) best = tokens[best_token = n].cost;
  const double offset = offset_for(best), beam_cutoff = best + options->beam;
  int64_t within_beam = 0;
  for (int32_t n = 0; n < size; n++)
    within_beam += (float)(tokens[n].cost - offset) < beam_cutoff - offset;
  if (within_beam > options->max_active)
    return cutoff_at(tokens, acoustic_costs, size, (int32_t)options->max_active,
                     (float)options->look_ahead, costs);
  if (within_beam > options->min_active) return (Cutoff){best_token, beam_cutoff, options->beam, 0};
  if (size <= options->min_active) return (Cutoff){best_token, INFINITY, INFINITY, 0};
  const Cutoff wide =
      cutoff_at(tokens, acoustic_costs, size, (int32_t)options->min_active, 0, costs);
  const double cutoff = wide.cost < beam_cutoff ? beam_cutoff : wide.cost;
  return (Cutoff){best_token, cutoff, cutoff - best + BEAM_DELTA, 0};
}
