/* Deciding which of a frame's tokens go on to the next, as Kaldi's GetCutoff does. */
#ifndef SPEAKADAPT_CUTOFF_H
#define SPEAKADAPT_CUTOFF_H

#include "trellis.h"

typedef struct {
  double beam, lattice_beam, acoustic_scale;
  double look_ahead; /* For how many more frames pruning expects a token's last acoustic cost. */
  int64_t max_active, min_active;
  int64_t prune_interval; /* The fewest new links between two prunings of the trellis. */
  int64_t best_links_only; /* Whether a token keeps only the best of its links that take a frame. */
} Options;

typedef struct {
  int32_t best_token; /* Counted from the frame's first. */
  double cost;        /* Tokens of this cost or more, with their look-ahead, go no further. */
  double beam;        /* For the tokens that the others lead to. */
  float look_ahead;   /* The option's where max_active is the limit, and else 0. */
} Cutoff;

/* `acoustic_costs` are the tokens' on their last frame. `costs` is
 * work space for `size` numbers. */
Cutoff find_cutoff(const Token *tokens, const float *acoustic_costs, int32_t size,
                   const Options *options, float *costs);

#endif
