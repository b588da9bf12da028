/* What the beam search keeps.
 *
 * As in Kaldi's LatticeFasterDecoder, there is a Token for each state of the graph that is reached
 * on each frame, and a Link for every arc that was followed between two tokens, whether or not it
 * was the best way there. The extra cost of a token or link is how much the best path through it
 * loses to the best path of all. Pruning removes just those whose extra cost is beyond the lattice
 * beam, so what is left holds every path within that beam, at its own cost.
 *
 * Tokens and links lie in two flat arrays, frame after frame, and refer to each other by index.
 * Nothing here has the size of the graph.
 */
#ifndef SPEAKADAPT_TRELLIS_H
#define SPEAKADAPT_TRELLIS_H

#include <stdbool.h>
#include <stddef.h>

#include "common.h"

/* A state's arcs end where the next state's begin. */
typedef struct {
  uint32_t first_arc;     /* In Graph.arcs. */
  uint32_t first_epsilon; /* In Graph.epsilons. */
} State;

typedef struct {
  int64_t start;
  const State *states; /* With one more at the end. */
  const float *finals; /* Infinite unless the state is final. */
  const Arc *arcs;
  const uint32_t *epsilons; /* The indices of the arcs that take no frame. */
} Graph;

typedef struct {
  double cost;      /* Of the best path from the start: the graph's, less the scaled acoustics. */
  int32_t state;    /* Of the graph. */
  int32_t previous; /* The token before it on that path, or -1. */
} Token;

typedef struct {
  int32_t source, target; /* Tokens. */
  uint32_t arc;           /* Of the graph. */
  float log_likelihood;   /* Not scaled; 0 on an epsilon arc. */
} Link;

/* Frame t has the tokens that have taken t feature vectors. Its links are those that end at them:
 * first the links from frame t - 1, and then the epsilon links within the frame. */
typedef struct {
  int32_t first_token, first_link, first_epsilon_link;
} Frame;

typedef struct {
  Graph graph;
  float acoustic_scale;
  double lattice_beam;
  Frame *frames; /* frames[num_frames] says where the last one ends. */
  Token *tokens;
  Link *links;
  int32_t num_frames, num_tokens, num_links;
  size_t token_capacity, link_capacity;
  int32_t best_token; /* Where the best path ends, once the search has. */
  bool reached_final;
} Trellis;

/* The search and the pruning both call this, so a token's best link loses by exactly nothing. */
static inline double cost_after(double cost, const Arc *arc, float scale, float log_likelihood) {
  const float acoustic = scale * log_likelihood;
  return arc->cost + cost - acoustic;
}

/* Prune while the search goes on: any token of the last frame may yet be on the best path. */
bool prune_trellis(Trellis *trellis);

/* Choose the best token with the final costs, and prune against it. */
bool finish_trellis(Trellis *trellis);

EXPORT int64_t free_trellis(Trellis *trellis);

#endif
