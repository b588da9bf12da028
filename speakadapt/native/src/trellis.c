/* Pruning the trellis to the lattice beam, and writing it out as a lattice. */
#include "trellis.h"

#include <math.h>
#include <stdlib.h>

/* How much more it costs to reach the link's target through the link than by the best way. */
static inline double loss_of(const Trellis *trellis, const Link *link) {
  const double cost =
      cost_after(trellis->tokens[link->source].cost, &trellis->graph.arcs[link->arc],
                 trellis->acoustic_scale, link->log_likelihood);
  return cost - trellis->tokens[link->target].cost;
}

/* Infinite if it is beyond the lattice beam. */
static inline float extra_cost_of(const Trellis *trellis, const Link *link, const float *extra) {
  if (extra[link->target] == INFINITY) return INFINITY;
  const float cost = (float)(extra[link->target] + loss_of(trellis, link));
  return cost <= (float)trellis->lattice_beam ? cost : INFINITY;
}

/* Lower the extra costs of the sources of some links, and say whether any fell. */
static bool spread_back(const Trellis *trellis, int32_t first, int32_t end, float *extra) {
  bool fell = false;
  for (int32_t n = end - 1; n >= first; n--) {
    const Link *link = &trellis->links[n];
    if (extra[link->target] == INFINITY) continue;
    const float cost = extra_cost_of(trellis, link, extra);
    fell |= cost < extra[link->source];
    extra[link->source] = cost < extra[link->source] ? cost : extra[link->source];
  }
  return fell;
}

/* Move the links from `first` up to `end` that survive to `kept`, and return the new `kept`. */
static int32_t keep_links(Trellis *trellis, int32_t first, int32_t end, int32_t kept,
                          const float *extra, const int32_t *renumbered) {
  for (int32_t n = first; n < end; n++) {
    Link link = trellis->links[n];
    if (extra_cost_of(trellis, &link, extra) == INFINITY) continue;
    link.source = renumbered[link.source];
    link.target = renumbered[link.target];
    trellis->links[kept++] = link;
  }
  return kept;
}

/* `extra` has the extra costs of the last frame's tokens, and is infinite for the others. */
static bool prune(Trellis *trellis, float *extra) {
  Frame *frames = trellis->frames;
  int32_t *renumbered = malloc(((size_t)trellis->num_tokens + 1) * sizeof *renumbered);
  if (!renumbered) return false;
  for (int32_t t = trellis->num_frames - 1; t >= 0; t--) {
    while (spread_back(trellis, frames[t].first_epsilon_link, frames[t + 1].first_link, extra)) {
    } /* Epsilon links come in no order, so this takes a few sweeps. */
    spread_back(trellis, frames[t].first_link, frames[t].first_epsilon_link, extra);
  }

  int32_t num_tokens = 0, num_links = 0;
  for (int32_t n = 0; n < trellis->num_tokens; n++) {
    renumbered[n] = num_tokens;
    num_tokens += extra[n] < INFINITY;
  }
  renumbered[trellis->num_tokens] = num_tokens;
  for (int32_t t = 0; t < trellis->num_frames; t++) {
    const Frame old = frames[t];
    frames[t].first_token = renumbered[old.first_token];
    frames[t].first_link = num_links;
    num_links =
        keep_links(trellis, old.first_link, old.first_epsilon_link, num_links, extra, renumbered);
    frames[t].first_epsilon_link = num_links;
    num_links = keep_links(trellis, old.first_epsilon_link, frames[t + 1].first_link, num_links,
                           extra, renumbered);
  }
  for (int32_t n = 0; n < trellis->num_tokens; n++) {
    if (extra[n] == INFINITY) continue;
    Token token = trellis->tokens[n];
    token.previous = token.previous < 0 ? -1 : renumbered[token.previous];
    trellis->tokens[renumbered[n]] = token;
  }
  trellis->best_token = renumbered[trellis->best_token];
  trellis->num_tokens = num_tokens;
  trellis->num_links = num_links;
  frames[trellis->num_frames] = (Frame){num_tokens, num_links, num_links};
  free(renumbered);
  return true;
}

static int32_t first_of_last_frame(const Trellis *trellis) {
  return trellis->frames[trellis->num_frames - 1].first_token;
}

/* Infinite before the last frame, and zero in it. */
static float *new_extra_costs(const Trellis *trellis) {
  float *extra = calloc((size_t)trellis->num_tokens, sizeof *extra);
  const int32_t last = first_of_last_frame(trellis);
  for (int32_t n = 0; extra && n < last; n++) extra[n] = INFINITY;
  return extra;
}

bool prune_trellis(Trellis *trellis) {
  float *extra = new_extra_costs(trellis);
  const bool done = extra && prune(trellis, extra);
  free(extra);
  return done;
}

/* As in Kaldi, every state counts as final if the search reached none that is. */
static float final_cost(const Trellis *trellis, int32_t token) {
  return trellis->reached_final ? trellis->graph.finals[trellis->tokens[token].state] : 0;
}

bool finish_trellis(Trellis *trellis) {
  const int32_t last = first_of_last_frame(trellis);
  for (int32_t n = last; n < trellis->num_tokens; n++)
    trellis->reached_final |= trellis->graph.finals[trellis->tokens[n].state] < INFINITY;
  double best = INFINITY;
  for (int32_t n = last; n < trellis->num_tokens; n++)
    if (trellis->tokens[n].cost + final_cost(trellis, n) < best) {
      best = trellis->tokens[n].cost + final_cost(trellis, n);
      trellis->best_token = n;
    }
  float *extra = new_extra_costs(trellis);
  if (!extra) return false;
  for (int32_t n = last; n < trellis->num_tokens; n++) {
    const double loss = trellis->tokens[n].cost + final_cost(trellis, n) - best;
    extra[n] = loss <= trellis->lattice_beam ? (float)loss : INFINITY;
  }
  const bool done = prune(trellis, extra);
  free(extra);
  return done;
}

/* Number frame t's tokens so that its epsilon links lead forwards, by Kahn's algorithm.
 *
 * `numbers` starts as -1, and `waiting` counts the epsilon links into each token. A cycle of
 * epsilon links is opened at a token whose best link is not part of it. */
static void sort_frame(const Trellis *trellis, int32_t t, int32_t *numbers, int32_t *waiting) {
  const Frame *frame = &trellis->frames[t], *next = frame + 1;
  for (int32_t count = frame->first_token; count < next->first_token;) {
    const int32_t before = count;
    for (int32_t n = frame->first_token; n < next->first_token; n++)
      if (numbers[n] < 0 && waiting[n] == 0) numbers[n] = count++;
    for (int32_t n = frame->first_token; count == before; n++) {
      const int32_t previous = trellis->tokens[n].previous;
      if (numbers[n] < 0 && (previous < 0 || numbers[previous] >= 0)) numbers[n] = count++;
    }
    for (int32_t n = frame->first_epsilon_link; n < next->first_link; n++)
      waiting[trellis->links[n].target] -= numbers[trellis->links[n].source] >= before;
  }
}

/* Fills in `lattice`, which has room for a state for each token and an arc for each link.
 *
 * The best path's arcs go to `path`, last first. Returns their number. */
EXPORT int64_t write_lattice(const Trellis *trellis, Lattice *lattice, int32_t *path) {
  const size_t size = (size_t)trellis->num_tokens;
  int32_t *numbers = malloc(size * sizeof *numbers), *waiting = calloc(size, sizeof *waiting);
  int32_t *best_links = malloc(size * sizeof *best_links);
  int32_t *places = malloc(((size_t)trellis->num_links + 1) * sizeof *places);
  int64_t length = OUT_OF_MEMORY;
  if (!numbers || !waiting || !best_links || !places) goto clean_up;

  for (size_t n = 0; n < size; n++) numbers[n] = best_links[n] = -1;
  for (int32_t t = 0; t < trellis->num_frames; t++) {
    const Frame *frame = &trellis->frames[t], *next = frame + 1;
    for (int32_t n = frame->first_epsilon_link; n < next->first_link; n++)
      waiting[trellis->links[n].target]++;
    sort_frame(trellis, t, numbers, waiting);
    for (int32_t n = frame->first_token; n < next->first_token; n++) {
      lattice->frames[numbers[n]] = t;
      lattice->finals[numbers[n]] =
          t == trellis->num_frames - 1 ? final_cost(trellis, n) : INFINITY;
    }
  }

  /* A counting sort of the links by their source. One that would close a cycle is left out. */
  for (size_t n = 0; n <= size; n++) lattice->starts[n] = 0;
  for (int32_t n = 0; n < trellis->num_links; n++) {
    const Link *link = &trellis->links[n];
    const bool leads_on = numbers[link->source] < numbers[link->target];
    places[n] = leads_on ? lattice->starts[numbers[link->source] + 1]++ : -1;
  }
  for (size_t n = 0; n < size; n++) lattice->starts[n + 1] += lattice->starts[n];
  for (int32_t n = 0; n < trellis->num_links; n++) {
    const Link *link = &trellis->links[n];
    if (places[n] < 0) continue;
    places[n] += lattice->starts[numbers[link->source]];
    lattice->arcs[places[n]] = trellis->graph.arcs[link->arc];
    lattice->arcs[places[n]].target = numbers[link->target];
    lattice->acoustic_costs[places[n]] = -link->log_likelihood;
    int32_t *best = &best_links[link->target];
    if (link->source == trellis->tokens[link->target].previous &&
        (*best < 0 || loss_of(trellis, link) < loss_of(trellis, &trellis->links[*best])))
      *best = n;
  }

  length = 0;
  for (int32_t n = trellis->best_token; best_links[n] >= 0; n = trellis->tokens[n].previous)
    path[length++] = places[best_links[n]];
clean_up:
  free(numbers);
  free(waiting);
  free(best_links);
  free(places);
  return length;
}

EXPORT int64_t free_trellis(Trellis *trellis) {
  if (trellis) {
    free(trellis->frames);
    free(trellis->tokens);
    free(trellis->links);
  }
  free(trellis);
  return 0;
}
