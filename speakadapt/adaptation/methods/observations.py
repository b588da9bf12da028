"""A speaker's statistics, seen from the model that adaptation starts with."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ..formats.dictionary import Dictionary
from ..formats.dictionary_parts import DictionaryPart
from ..formats.free_parts import FreePart
from ..formats.parts import Part
from ..formats.profile import Profile
from ..gmm.change import WEIGHT_FLOOR, Change
from ..gmm.model import Model
from ..gmm.statistics import Statistics


@dataclass(frozen=True, eq=False)
class Observations:
    """What a method estimates from, in units of the unadapted model's standard deviations.

    Moving the G observed means from `start` by u (G, D) raises the EM auxiliary function by
    `sum(pulls * u - precisions * u ** 2 / 2)`.
    """

    stats: Statistics
    start: Change  # At `stats.gaussians`.
    optional_dictionary: Dictionary | None = None
    prior_weight: float = 0.0  # See `with_prior_frames`.
    prior: Profile | None = None  # The whole profile that `start` was first taken from.

    def after(self, parts: list[Part]) -> "Observations":
        """The same statistics, seen from the start with `parts` applied."""
        start = self.start.copy()
        for part in parts:
            if isinstance(part, DictionaryPart):
                part.apply(start, self.dictionary)
            elif isinstance(part, FreePart):
                part.apply(start)
        return replace(self, start=start)

    def with_prior_frames(self, ratio: float) -> "Observations":
        """With `ratio` times as many frames again, which fit the start exactly.

        They stand for the speech that the start was learnt from, so that new speech moves it less.
        """
        stats, start = self.stats, self.start
        counts = ratio * self.counts[:, None]
        shifts, second = start.offsets * self.deviations, stats.second
        if second is not None:
            factors = 1.0 if start.log_variances is None else np.exp(start.log_variances)
            second = second + counts * (factors * self.deviations**2 + shifts**2)
        first = stats.first + counts * shifts
        stats = replace(stats, counts=stats.counts * (1 + ratio), first=first, second=second)
        return replace(self, stats=stats, prior_weight=ratio)

    @property
    def model(self) -> Model:
        return self.start.model

    @property
    def dictionary(self) -> Dictionary:
        assert self.optional_dictionary is not None, "Method.check comes first"
        return self.optional_dictionary

    @property
    def gaussians(self) -> Array:
        return self.stats.gaussians

    @property
    def counts(self) -> Array:
        return self.stats.counts.astype(np.float32, copy=False)

    @cached_property
    def speech(self) -> Array:
        """(M,) mask of the Gaussians outside the silence that acc-stats was told of."""
        return ~self.model.gaussians_of_phones(self.stats.silence_phones)

    @cached_property
    def deviations(self) -> Array:
        """(G, D)"""
        return np.sqrt(1 / self.model.gmms.inv_vars.take(self.gaussians, axis=0))

    @cached_property
    def residuals(self) -> Array:
        """(G, D): from the starting means to the speaker's maximum-likelihood ones."""
        shifts = self.counts[:, None] * self.deviations
        np.divide(self.stats.first, shifts, out=shifts)
        shifts -= self.start.offsets
        return shifts

    @cached_property
    def precisions(self) -> Array:
        """(G, D), or (G, 1) while the variances are the model's own."""
        if self.start.log_variances is None:
            return self.counts[:, None]
        return self.counts[:, None] * np.exp(-self.start.log_variances)

    def marginal_precisions(self, tau: float) -> Array:
        """The precisions once each mean has a residual of its own, worth `tau` frames (0: none)."""
        return self.precisions / (1 + self.precisions / tau) if tau else self.precisions

    @cached_property
    def pulls(self) -> Array:
        """(G, D)"""
        return self.precisions * self.residuals

    @cached_property
    def spreads(self) -> Array:
        """(G, D): the frames' variance about the speaker's maximum-likelihood means."""
        if self.stats.second is None:
            raise InputError("adapting variances needs statistics from acc-stats --second-order")
        squares = self.stats.second / (self.counts[:, None] * self.deviations**2)
        return np.maximum(squares - (self.residuals + self.start.offsets) ** 2, 0)

    def mean_gain(self, moves: Array) -> float:
        """The auxiliary function's rise when the means move by `moves` (G, D)."""
        weighted = self.precisions * moves
        return float(np.vdot(weighted, self.residuals)) - 0.5 * float(np.vdot(weighted, moves))

    def gain(self, end: Change) -> float:
        """The auxiliary function's rise from `start` to `end`, at the same Gaussians.

        Without second-order statistics, a change of the variances is left out of it.
        """
        moves = end.offsets - self.start.offsets
        gain = self.mean_gain(moves)
        if end.log_weights is not None:
            old, new = (np.maximum(c.weights(), WEIGHT_FLOOR) for c in (self.start, end))
            gain += float(self.counts @ np.log(new / old)[self.gaussians])
        if end.log_variances is not None and self.stats.second is not None:
            before = 0.0 if self.start.log_variances is None else self.start.log_variances
            scatter = self.spreads + (self.residuals - moves) ** 2
            after = end.log_variances
            losses = after - before + scatter * (np.exp(-after) - np.exp(-before))
            gain -= 0.5 * float(self.counts @ losses.sum(axis=1))
        return gain
