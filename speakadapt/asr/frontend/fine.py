"""Features with short windows and no context, on which a boundary can be placed exactly."""

from functools import cache

import numpy as np

from ...kaldi.arrays import Array
from .cepstra import dct_basis
from .mfcc import Mfcc

STEPS = 2  # So many of these frames lie in each of the model's.
_WINDOW, _BANDS, _COEFFICIENTS = 14.0, 20, 13  # The window is in milliseconds.
# In place of the logarithm, which makes a loud sound seem to begin as soon as a window touches it.
_EXPONENT = 0.11


@cache
def _options(rate: int, shift: float) -> Mfcc:
    sizes = {"frame-length": max(_WINDOW, 128e3 / rate), "num-mel-bins": _BANDS}
    framing = {"sample-frequency": rate, "frame-shift": shift, "snip-edges": False}
    return Mfcc(sizes | framing | {"high-freq": min(rate / 2, 8000.0)})


def fine_features(mfcc: Mfcc, samples: Array, length: int) -> Array:
    """(N,) at the model's rate -> (STEPS * length, C), for `length` frames of the model's.

    Frame n is centred on the middle of the time from n to n + 1 of its own shifts.
    """
    fine = _options(mfcc.rate, mfcc["frame-shift"] / STEPS)
    loudness = fine.cepstra.mel(np.asarray(samples, np.float32)) ** np.float32(_EXPONENT)
    loudness /= np.quantile(loudness.mean(axis=1), 0.9)
    # A shift is a whole number of samples, so these frames may be a little closer than they should.
    places = (np.arange(STEPS * length) + 0.5) * mfcc.frame_shift / STEPS / fine.frame_shift
    rows = places.astype(int).clip(max=len(loudness) - 1)
    return loudness[rows] @ dct_basis(_BANDS, _COEFFICIENTS).astype(np.float32)
