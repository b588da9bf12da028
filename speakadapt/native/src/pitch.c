/* The Viterbi search of the pitch tracker. */
#include <stdlib.h>

#include "common.h"

/* For each state from `low` to `high`, find its best predecessor among `first` to `last`.
 *
 * The cost of a jump is convex, so a later state never has an earlier predecessor. Each state that
 * is solved therefore halves the problem. */
static void find_predecessors(const double *totals, double jump_cost, int32_t low, int32_t high,
                              int32_t first, int32_t last, int16_t *predecessors, double *costs) {
  if (low > high) return;
  const int32_t state = (low + high) / 2;
  int32_t best = first;
  for (int32_t from = first; from <= last; from++) {
    const double cost = totals[from] + jump_cost * (from - state) * (from - state);
    if (from == first || cost < costs[state]) {
      costs[state] = cost;
      best = from;
    }
  }
  predecessors[state] = (int16_t)best;
  find_predecessors(totals, jump_cost, low, state - 1, first, best, predecessors, costs);
  find_predecessors(totals, jump_cost, state + 1, high, best, last, predecessors, costs);
}

/* Extend the best paths, whose costs are `totals`, by some frames. `local_costs` and `predecessors`
 * are [frame][state]. A jump of n states costs jump_cost * n * n. */
EXPORT int64_t extend_pitch_paths(int64_t num_frames, int64_t num_states, const float *local_costs,
                                  double jump_cost, double *totals, int16_t *predecessors) {
  const int32_t last = (int32_t)num_states - 1;
  double *costs = calloc((size_t)num_states, sizeof *costs);
  if (!costs) return OUT_OF_MEMORY;
  for (int64_t at = 0; at < num_frames * num_states; at += num_states) {
    find_predecessors(totals, jump_cost, 0, last, 0, last, predecessors + at, costs);
    for (int32_t state = 0; state <= last; state++)
      totals[state] = costs[state] + (double)local_costs[at + state];
  }
  free(costs);
  return 0;
}
