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
} Cutoff;

/* `costs` is work space for `size` numbers. */
Cutoff find_cutoff(const Token *tokens, const float *look_aheads, int32_t size,
                   const Options *options, float *costs);

#endif
