"""Rounding a profile to the precision of its estimate, so that it is stored in few bits.

One rule serves every part. If a frame carries the Fisher information F on a value, then N frames
and a prior that is worth tau frames for each of M Gaussians fix it to within about

    1 / sqrt((N + tau * M) * F)

and it is rounded to a multiple of that. Each value of a part then costs the same likelihood. An
estimate that is much smaller than its uncertainty gets finer steps, or it would be rounded away.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ..gmm.model import Model
from .dictionary import Dictionary
from .parts import Part
from .profile import Profile, encode_profile

SHARED_TAU = 2.0  # For the values that many Gaussians share. A Gaussian's own have its method's.
_WIDEST_STEP = 2.0  # As a multiple of the root mean square of the values that it rounds.
_EXTRAS_BYTES = 256  # For what is added later: the key, the cepstral means and the denoising.
_FINEST, _COARSEST, _HALVINGS = -8.0, 8.0, 7  # The search for --max-bytes, in octaves.


def _rounded(values: Array, steps: Array) -> Array:
    """Each step is cut to three significant bits, so that its multiples are exact in float32."""
    fractions, exponents = np.frexp(steps)
    steps = np.ldexp(np.rint(8 * fractions) / 8, exponents)
    return (np.rint(values / steps) * steps).astype(np.float32, "C") + 0  # As it will be read back.


def _steps(values: Array, information: Array) -> Array:
    """The values' uncertainties, or less where the values themselves are much smaller."""
    uncertainties = np.maximum(information, 1e-30) ** -0.5
    size = np.sqrt(np.mean((values / uncertainties) ** 2)) if values.any() else 1
    return uncertainties * min(1, _WIDEST_STEP * size)


def _fineness(share: float) -> float:
    """For an update from this share of all the speech, which mends as much of the earlier rounding.

    With steps so much finer, the errors of many updates come to no more than those of one.
    """
    return min(2 * share, 1) ** 0.5


def rounded_transform(model: Model, matrix: Array, frames: float, share: float) -> Array:
    """(D, D + 1). The steps are powers of two, so that the identity stays as it is."""
    means, variances = model.pdf_moments
    squares = np.r_[(means**2 + variances).mean(axis=0), 1]
    weight = (frames + SHARED_TAU * model.num_gaussians) / _fineness(share) ** 2
    rows = weight / variances.mean(axis=0)
    exponents = np.rint(np.log2(rows) / 2)[:, None] + np.rint(np.log2(squares) / 2)
    return _rounded(matrix, 2.0 ** -exponents.clip(0))


class Rounding:
    """Rounds one speaker's profile, which was learnt from so many `frames`."""

    def __init__(
        self, model: Model, dictionary: Dictionary | None, frames: float, tau: float
    ) -> None:
        self._model, self._dictionary, self._frames, self._tau = model, dictionary, frames, tau
        self._uncertainties: dict[Part, dict[str, Array]] = {}

    def _part(self, part: Part, coarseness: float) -> Part | None:
        if part not in self._uncertainties:
            tau = self._tau if "values" in part.schema else SHARED_TAU
            frames = self._frames + tau * self._model.num_gaussians
            self._uncertainties[part] = {
                name: _steps(part.arrays()[name], frames * information)
                for name, information in part.information(self._model, self._dictionary).items()
            }
        arrays = part.arrays()
        for name, uncertainty in self._uncertainties[part].items():
            arrays[name] = _rounded(arrays[name], coarseness * uncertainty)
        return type(part)(**arrays).pruned()

    def update(self, prior: Profile, parts: Sequence[Part], share: float) -> Profile:
        """`prior` with the new `parts`, which were learnt from a `share` of all its speech."""
        whole, rounded = prior.extended(list(parts), self._dictionary).compacted(), []
        for part in whole.parts:
            fineness = 1.0 if part in parts else _fineness(share)
            rounded.append(part if part in prior.parts else self._part(part, fineness))
        return replace(whole, parts=tuple(filter(None, rounded)))

    def within(self, exact: Profile, max_bytes: int) -> Profile:
        """The most finely rounded profile that takes no more than `max_bytes`."""

        def size(profile: Profile) -> int:
            return len(encode_profile(profile, True)) + _EXTRAS_BYTES

        def at(octaves: float) -> Profile:
            parts = (self._part(part, 2**octaves) for part in exact.parts)
            return replace(exact, parts=tuple(filter(None, parts)))

        if size(exact) <= max_bytes:
            return exact
        fine, coarse, best = _FINEST, _COARSEST, at(_COARSEST)
        while size(best) > max_bytes:  # Even the parts that are never rounded are too large.
            if not best.parts:
                raise InputError(
                    f"--max-bytes={max_bytes}: this profile needs {size(best)} or more"
                )
            exact = replace(exact, parts=exact.parts[:-1])
            best = at(_COARSEST)
        for _ in range(_HALVINGS):
            if size(trial := at(middle := (fine + coarse) / 2)) <= max_bytes:
                coarse, best = middle, trial
            else:
                fine = middle
        return best
