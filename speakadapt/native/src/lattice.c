/* The posteriors of a state-level lattice's arcs.
 *
 * Such a lattice holds many alignments of each word sequence, and a sum over all of them would
 * favour the words that have most. Kaldi determinises the lattice first, which keeps the best
 * alignment of each. This comes close to that in linear time. The best path through an arc spells
 * some sentence; an arc that is not the best way to its target is kept only if no other such arc
 * spells that sentence at a lower cost. The forward-backward algorithm then runs on what is kept.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#include "common.h"

#define HASH_BASE 0x2545F4914F6CDD1Du /* A sentence's hash is a polynomial in this, modulo 2^64. \
                                       */
#define SAME_COST 1e-6                /* Sums of one path's costs in two orders differ by less. */

/* The best paths from the start to a state, and from the state to the end. */
typedef struct {
  double cost_before, cost_after;
  uint64_t hash_before, hash_after;
  uint64_t power_after;    /* HASH_BASE to the power of the number of words after. */
  int32_t arc_in, arc_out; /* -1 at the start, and where it is best to end. */
  bool follows_kept_arc;
} Paths;

/* A slot of a hash table with linear probing. */
typedef struct {
  uint64_t hash;
  double cost; /* Infinite while the slot is free. */
} Sentence;

typedef struct {
  const Lattice *lattice;
  double graph_scale, acoustic_scale;
  Paths *paths;
  Sentence *sentences;
  int sentence_bits;
  int32_t best_end;
} Work;

static inline double cost_of(const Work *work, int32_t arc) {
  return work->graph_scale * work->lattice->arcs[arc].cost +
         work->acoustic_scale * work->lattice->acoustic_costs[arc];
}

static inline double final_cost_of(const Work *work, int32_t state) {
  return work->graph_scale * work->lattice->finals[state];
}

static inline uint64_t with_word(uint64_t hash, int32_t word) {
  return word ? hash * HASH_BASE + (uint64_t)word : hash;
}

static void find_best_paths(Work *work) {
  const Lattice *lattice = work->lattice;
  Paths *paths = work->paths;
  for (int32_t s = 0; s < lattice->num_states; s++)
    paths[s] = (Paths){s ? INFINITY : 0, final_cost_of(work, s), 0, 0, 1, -1, -1, false};
  for (int32_t s = 0; s < lattice->num_states; s++)
    for (int32_t a = lattice->starts[s]; a < lattice->starts[s + 1]; a++) {
      Paths *to = &paths[lattice->arcs[a].target];
      if (paths[s].cost_before + cost_of(work, a) >= to->cost_before) continue;
      to->cost_before = paths[s].cost_before + cost_of(work, a);
      to->hash_before = with_word(paths[s].hash_before, lattice->arcs[a].olabel);
      to->arc_in = a;
    }
  double best = INFINITY;
  for (int32_t s = (int32_t)lattice->num_states - 1; s >= 0; s--) {
    if (paths[s].cost_before + final_cost_of(work, s) <= best) {
      best = paths[s].cost_before + final_cost_of(work, s);
      work->best_end = s;
    }
    for (int32_t a = lattice->starts[s]; a < lattice->starts[s + 1]; a++) {
      const Paths *to = &paths[lattice->arcs[a].target];
      const int32_t word = lattice->arcs[a].olabel;
      if (cost_of(work, a) + to->cost_after >= paths[s].cost_after) continue;
      paths[s].cost_after = cost_of(work, a) + to->cost_after;
      paths[s].hash_after = (uint64_t)word * to->power_after + to->hash_after;
      paths[s].power_after = to->power_after * (word ? HASH_BASE : 1);
      paths[s].arc_out = a;
    }
  }
}

/* Note a path that spells a sentence, and say whether no cheaper one has been noted. */
static bool note_sentence(Work *work, uint64_t hash, double cost) {
  const uint64_t mask = ((uint64_t)1 << work->sentence_bits) - 1;
  uint64_t slot = hash * HASH_BASE >> (64 - work->sentence_bits);
  while (work->sentences[slot].cost < INFINITY && work->sentences[slot].hash != hash)
    slot = (slot + 1) & mask;
  Sentence *sentence = &work->sentences[slot];
  *sentence = (Sentence){hash, cost < sentence->cost ? cost : sentence->cost};
  return cost < INFINITY && cost <= sentence->cost + SAME_COST;
}

static bool note_arc(Work *work, int32_t state, int32_t arc) {
  const Paths *from = &work->paths[state], *to = &work->paths[work->lattice->arcs[arc].target];
  const uint64_t hash = with_word(from->hash_before, work->lattice->arcs[arc].olabel);
  return note_sentence(work, hash * to->power_after + to->hash_after,
                       from->cost_before + cost_of(work, arc) + to->cost_after);
}

static bool note_end(Work *work, int32_t state) {
  const Paths *paths = &work->paths[state];
  const double final = final_cost_of(work, state);
  return final < INFINITY && note_sentence(work, paths->hash_before, paths->cost_before + final);
}

/* Sets `kept` to 1 or 0 for each arc, and `ends` for each state at which a path may end. */
static void choose_arcs(Work *work, float *kept, bool *ends) {
  const Lattice *lattice = work->lattice;
  Paths *paths = work->paths;
  note_sentence(work, paths[work->best_end].hash_before, -INFINITY); /* It needs no other path. */
  for (int32_t s = 0; s < lattice->num_states; s++) {
    note_end(work, s);
    for (int32_t a = lattice->starts[s]; a < lattice->starts[s + 1]; a++)
      if (a != paths[lattice->arcs[a].target].arc_in) note_arc(work, s, a);
  }
  for (int32_t s = 0; s < lattice->num_states; s++) {
    /* The best path onwards from an arc that is kept is kept too, so that it reaches the end. */
    const bool goes_on = paths[s].follows_kept_arc;
    ends[s] = s == work->best_end || note_end(work, s) || (goes_on && paths[s].arc_out < 0);
    for (int32_t a = lattice->starts[s]; a < lattice->starts[s + 1]; a++) {
      Paths *to = &paths[lattice->arcs[a].target];
      const bool is_needed =
          (goes_on && a == paths[s].arc_out) || (a != to->arc_in && note_arc(work, s, a));
      to->follows_kept_arc |= is_needed;
      kept[a] = is_needed || a == to->arc_in;
    }
  }
}

/* The cost of either of two paths. */
static inline double either(double a, double b) {
  if (a == INFINITY || b == INFINITY) return a < b ? a : b;
  return (a < b ? a : b) - log1p(exp(-fabs(a - b)));
}

/* `posteriors` starts as 1 for the arcs that are kept, and 0 for the others. */
static void forward_backward(Work *work, const bool *ends, float *posteriors) {
  const Lattice *lattice = work->lattice;
  Paths *sums = work->paths; /* From here on, the costs are of all the paths that are kept. */
  double total = INFINITY;
  for (int32_t s = 1; s < lattice->num_states; s++) sums[s].cost_before = INFINITY;
  for (int32_t s = 0; s < lattice->num_states; s++) {
    sums[s].cost_after = ends[s] ? final_cost_of(work, s) : INFINITY;
    total = either(total, sums[s].cost_before + sums[s].cost_after);
    for (int32_t a = lattice->starts[s]; a < lattice->starts[s + 1]; a++) {
      double *before = &sums[lattice->arcs[a].target].cost_before;
      if (posteriors[a] > 0) *before = either(*before, sums[s].cost_before + cost_of(work, a));
    }
  }
  for (int32_t s = (int32_t)lattice->num_states - 1; s >= 0; s--)
    for (int32_t a = lattice->starts[s]; a < lattice->starts[s + 1]; a++) {
      const double after = cost_of(work, a) + sums[lattice->arcs[a].target].cost_after;
      if (posteriors[a] > 0 && after < INFINITY) {
        posteriors[a] = (float)exp(total - sums[s].cost_before - after);
        sums[s].cost_after = either(sums[s].cost_after, after);
      } else {
        posteriors[a] = 0;
      }
    }
}

EXPORT int64_t arc_posteriors(const Lattice *lattice, double graph_scale, double acoustic_scale,
                              float *posteriors) {
  const size_t num_states = (size_t)lattice->num_states;
  size_t most_sentences = (size_t)lattice->starts[num_states] + 2 - num_states;
  for (size_t s = 0; s < num_states; s++) most_sentences += lattice->finals[s] < INFINITY;
  Work work = {.lattice = lattice,
               .graph_scale = graph_scale,
               .acoustic_scale = acoustic_scale,
               .sentence_bits = 1};
  while ((size_t)1 << work.sentence_bits <= most_sentences + most_sentences / 8)
    work.sentence_bits++;
  work.sentences = malloc(sizeof *work.sentences << work.sentence_bits);
  work.paths = malloc(num_states * sizeof *work.paths);
  bool *ends = malloc(num_states * sizeof *ends);
  const bool has_memory = work.sentences && work.paths && ends;
  if (has_memory) {
    for (size_t n = 0; n < (size_t)1 << work.sentence_bits; n++) work.sentences[n].cost = INFINITY;
    find_best_paths(&work);
    choose_arcs(&work, posteriors, ends);
    forward_backward(&work, ends, posteriors);
  }
  free(work.sentences);
  free(work.paths);
  free(ends);
  return has_memory ? 0 : OUT_OF_MEMORY;
}
