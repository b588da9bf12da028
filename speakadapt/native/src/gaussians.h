/* Scoring a pdf on LANES frames at once, so that each of its parameters is loaded only once. */
#ifndef SPEAKADAPT_GAUSSIANS_H
#define SPEAKADAPT_GAUSSIANS_H

#include <stdbool.h>

#include "vectors.h"

/* Kaldi's AmDiagGmm. Pdf p owns the Gaussians from starts[p] up to starts[p + 1]. */
typedef struct {
  int64_t num_pdfs, dim;
  const int64_t *starts;
  const float *gconsts;                  /* [Gaussian] */
  const float *means_invvars, *inv_vars; /* [Gaussian][dim] */
} Gmms;

/* One number for each of LANES frames. */
typedef union {
  Floats vectors[LANES / WIDTH];
  float frames[LANES];
} Lanes;

typedef struct {
  const Gmms *gmms;
  Lanes *features, *minus_halves; /* [dim]: x and -x / 2 for the frames that are being scored. */
  Lanes *likelihoods;             /* Of the last pdf's Gaussians, over that of the best of them. */
  Lanes total;                    /* Their sum. */
} Scorer;

bool open_scorer(Scorer *scorer, const Gmms *gmms);
void close_scorer(Scorer *scorer);

/* Take the LANES frames from `frame`. `columns` is [dim][num_frames + LANES]. */
void move_scorer(Scorer *scorer, const float *columns, int64_t num_frames, int64_t frame);

void score_pdf(Scorer *scorer, int64_t pdf, Lanes *log_likelihoods);

#endif
