"""What every method is, and the one way to run it on a speaker."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...kaldi.errors import InputError
from ...solvers.solution import OUT_OF_ITERATIONS, Solution
from ..formats.adapted import Models
from ..formats.dictionary import Dictionary
from ..formats.parts import Part
from ..formats.profile import Profile
from ..formats.rounding import Rounding, rounded_transform
from ..gmm.accumulate import Labels
from ..gmm.model import Model
from ..gmm.statistics import Normalisation, Statistics
from ..options import Options, option
from .observations import Observations

ONE_WORD_FRAMES = 150.0  # The few phones of a lone word mislead some methods about all the others.
EXACT_HELP = "Store every value in full, and not rounded to the precision of its estimate."


class Estimate(NamedTuple):
    parts: list[Part]
    note: str = ""  # For the speaker's line in the log.
    gain: float | None = None  # Of the auxiliary function, if the method has it at hand.
    warning: str = ""


def convergence_warning(solution: Solution) -> str:
    if solution.stop != OUT_OF_ITERATIONS:
        return ""
    return f"the solver reached --max-iters with a gap of {solution.gap:.1e}"


@dataclass(frozen=True)
class Method(Options):
    """A method's options, and its estimator. The docstring is the tool's description."""

    min_frames: float = option(10.0, "Leave a speaker with fewer frames unadapted.")
    exact: bool = option(False, EXACT_HELP)
    max_bytes: int = option(0, "Give the best profile of at most this size; 0 for no limit.")

    # Gaussians with a smaller count are not shown to the method: they would only cost time.
    min_count: ClassVar[float] = 0.01
    # Whether silence is kept from the method, as it must be where Gaussians share parameters.
    speech_only: ClassVar[bool] = True
    # If not 0, the default of `min_frames` when this is the first method of an enrolment.
    min_enrolment_frames: ClassVar[float] = 0.0
    # The options that tune_method.sh searches, unless it is given others.
    tunable: ClassVar[tuple[str, ...]] = ()

    def needs(self) -> tuple[str, ...]:
        """The parts of the dictionary that it reads."""
        return ()

    def wants(self) -> tuple[str, ...]:
        """The parts that it reads if it is given a dictionary."""
        return self.needs()

    def for_enrolment(self) -> Self:
        """As the first method of an enrolment, where the user has not given `min_frames`."""
        return replace(self, min_frames=self.min_enrolment_frames or self.min_frames)

    def prior_frames(self) -> float:
        """What the prior on a Gaussian's own parameters is worth, which sets their rounding."""
        return 10.0

    def reads_variances(self) -> bool:
        """Whether it uses second-order statistics."""
        return False

    def for_labels(self, labels: Labels) -> Self:
        """The method as it should run on labels of this origin."""
        return self

    def advice(self, dictionary: Dictionary) -> str:
        """A warning to give once, if the options ask for more than the dictionary has."""
        return ""

    def estimate(self, observed: Observations) -> Estimate:
        raise NotImplementedError

    def describe(self, profile: Profile, model: Model) -> str:
        """More for the speaker's line in the log, of the profile as it is stored."""
        return ""

    def check(self, dictionary: Dictionary | None) -> str:
        """Refuse a missing or unfit dictionary, and return any advice."""
        if dictionary is None and self.needs():
            raise InputError("this method needs a dictionary: give --dict, made by build-dict")
        if dictionary is None or not self.wants():
            return ""
        dictionary.require(*self.wants())
        return self.advice(dictionary)

    def usable(self, model: Model, stats: Statistics) -> Statistics:
        kept = stats.counts >= self.min_count
        if self.speech_only:
            kept &= ~model.gaussians_of_phones(stats.silence_phones)[stats.gaussians]
        return stats if kept.all() else stats.select(kept)


class Outcome(NamedTuple):
    """What one method made of one speaker's statistics."""

    profile: Profile
    frames: float
    gain: float = 0.0
    changed: bool = False
    note: str = ""
    warning: str = ""


def _starting_profile(stats: Statistics, prior: Profile | None) -> Profile:
    """With no `prior`, it does to the features what was done to those of the statistics."""
    transform, denoising = recorded = stats.normalisation or Normalisation()
    if prior is None:
        return Profile(stats.fingerprint, transform=transform, denoising=denoising)
    if stats.normalisation and not recorded.matches(prior.normalisation):
        raise InputError(
            f"the statistics are of {recorded} features, and the prior is for other, "
            f"{prior.normalisation} ones: gather the statistics with the same prior"
        )
    return prior


def _stored(
    method: Method,
    model: Model,
    dictionary: Dictionary | None,
    prior: Profile,
    parts: list[Part],
    frames: float,
) -> Profile:
    """The prior with the new parts, rounded as the method's options say."""
    exact = prior.extended(parts, dictionary)
    rounding = Rounding(model, dictionary, frames, method.prior_frames())
    if method.max_bytes:
        return rounding.within(exact.compacted(), method.max_bytes)
    share = frames / (frames + prior.frames)
    return exact if method.exact else rounding.update(prior, parts, share)


def adapt_speaker(
    method: Method,
    model: Model,
    stats: Statistics,
    dictionary: Dictionary | None = None,
    prior: Profile | None = None,
    prior_weight: float = 0.0,
) -> Outcome:
    """Add the method's estimate to `prior`. Where there can be none, `prior` is the result.

    `prior_weight` is how many times as much speech as this the prior stands for.
    """
    model.check_owns(stats.fingerprint, "the statistics were")
    stats = method.usable(model, stats)
    prior = _starting_profile(stats, prior)
    if prior.dictionary is not None:
        method.check(dictionary := prior.dictionary_from(dictionary))
    frames, fallback = stats.frames, "keeping the prior" if prior.is_adapted else "left unadapted"
    with np.errstate(all="ignore"):  # Failures show as values that are not finite.
        start = prior.change(model, dictionary, stats.gaussians)
        observed = Observations(stats, start, dictionary, prior=prior)
        if np.rint(frames) < method.min_frames or not frames:  # Posteriors do not sum to just 1.
            return Outcome(prior, frames, warning=f"only {frames:.3g} usable frames; {fallback}")
        if dictionary is None and method.needs():  # Only final.alimdl can be without one here.
            return Outcome(prior, frames, warning=f"{model.name} has no dictionary; {fallback}")
        try:
            parts, note, gain, warning = method.estimate(
                observed.with_prior_frames(prior_weight) if prior_weight else observed
            )
        except np.linalg.LinAlgError:
            return Outcome(prior, frames, warning=f"singular statistics; {fallback}")
        if not all(
            np.isfinite(values).all() for part in parts for values in part.arrays().values()
        ):
            return Outcome(prior, frames, warning=f"the estimate is not finite; {fallback}")
        profile = _stored(method, model, dictionary, prior, parts, frames)
        if gain is None:
            gain = observed.gain(profile.change(model, dictionary, stats.gaussians))
    if not math.isfinite(gain):
        return Outcome(prior, frames, warning=f"the estimate is not finite; {fallback}")
    changed = gain != 0 and profile.parts != prior.parts
    note += method.describe(profile, model)
    return Outcome(profile if changed else prior, frames, gain, changed, note, warning)


def rounded_profile(method: Method, models: Models, profile: Profile) -> Profile:
    """Round an exact profile for storage, as the method's `exact` and `max_bytes` ask."""
    model, matrix = models.model_for(profile.fingerprint), profile.transform
    if matrix is not None and not method.exact:
        matrix = rounded_transform(model, matrix, profile.frames, 1)
    bare, frames = replace(profile, parts=(), transform=matrix), max(profile.frames, 1)
    return _stored(method, model, models.dictionary_for(model), bare, list(profile.parts), frames)
