"""How well a path's labels fit their frames, under a model that has not learnt from those frames.

A forced alignment succeeds with most wrong transcripts, and an adapted model then fits them. So the
frames are scored by the starting model and by its summary, which has one Gaussian for each pdf and
is adapted on other utterances. Frame t, which the path gives to the pdf q_t, has the frame score

    e_t = log(p_start(x_t | q_t) + p_summary(x_t | q_t)) - log p_background(x_t)

The background is a mixture that stands for any sound. Some frames have the score

    sigmoid(mean of e_t - chance - match_threshold)

where `chance` is the mean frame score of a wrong transcript, and `match_threshold` is the mean at
which a label of this speaker's is as likely wrong as right.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.gmm.accumulate import Frames, LabelledUtterance, Labels
from ...adaptation.gmm.likelihood import frame_log_likelihoods
from ...adaptation.gmm.model import Model
from ...asr.search.aligner import ForcedPath
from ...asr.search.filler import Filler
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.gmm import Gmms
from ...native.gaussians import log_likelihoods
from ..learners.auto import AutoLearner
from .policy import POLICY


def scale_of(model: Model) -> float:
    """A model with fewer dimensions tells phones apart by smaller ratios."""
    return math.sqrt(40 / model.dim)


class Fit(NamedTuple):
    """How well one path fits its frames."""

    frame_scores: Array  # (T,). It is NaN where the path has an unknown word or the filler.
    is_pause: Array  # (T,)
    chance: float = 0.0  # The mean frame score of its speech under a wrong transcript.
    margin: float | None = None  # As in margin.py. Without it, chance is taken to be 0.

    def with_margin(self, margin: float) -> "Fit":
        """Set `chance` so that `mean` is the margin.

        In clean speech even a wrong transcript can have a large margin, so part of it counts only
        as far as the frame scores support it.
        """
        supported = self.raw_mean + POLICY.least_margin
        lead = float(np.clip(supported, margin - POLICY.clear_frame_score, margin))
        return self._replace(chance=self.raw_mean - lead, margin=margin)

    @property
    def is_speech(self) -> Array:
        """(T,): the frames of known words, and those of pauses that do not fit."""
        return np.where(self.is_pause, self.frame_scores < 0, ~np.isnan(self.frame_scores))

    @property
    def raw_mean(self) -> float:
        """The mean frame score of its speech, or NaN if there is none."""
        return mean_of(self.frame_scores[self.is_speech])

    @property
    def mean(self) -> float:
        return self.raw_mean - self.chance


def mean_of(frame_scores: Array) -> float:
    known = frame_scores[~np.isnan(frame_scores)]
    return float(known.sum()) / len(known) if len(known) else math.nan


class Stretch(NamedTuple):
    frames: slice
    mismatch: float  # The sum of the log-odds against its frames.


class Calibration(NamedTuple):
    """Turns one speaker's frame scores into scores from 0 to 1."""

    typical: float = POLICY.clear_frame_score  # The median of their utterances' means.
    margin_frames: int = 0  # The frames of speech whose margins have been measured.
    chance: float = 0.0  # The median of those utterances' chance.
    discount: float = 0.0  # How far the median of those margins is above typical.
    tolerance: float = POLICY.least_tolerance  # The mismatch that a right transcript may have.

    @classmethod
    def of(cls, fits: Iterable[Fit | None]) -> "Calibration":
        spoken = [fit for fit in fits if fit and fit.is_speech.any()]
        # A clear utterance is counted too, so that a lone one is not its own standard.
        calibration = cls(
            float(np.median([POLICY.clear_frame_score, *(fit.raw_mean for fit in spoken)]))
        )
        if not calibration.is_clear and (
            measured := [fit for fit in spoken if fit.margin is not None]
        ):
            frames = sum(int(fit.is_speech.sum()) for fit in measured)
            rows = [(fit.mean, fit.chance, fit.margin or 0) for fit in measured]
            typical, chance, margin = np.median(rows, axis=0).tolist()
            calibration, spoken = cls(typical, frames, chance, margin - typical), measured
        usual = float(np.median([0, *(calibration.worst(fit).mismatch for fit in spoken)]))
        return calibration._replace(
            tolerance=min(calibration.tolerance + 3 * usual, POLICY.most_tolerance)
        )

    @property
    def is_clear(self) -> bool:
        """Whether the model suits the speaker, and most of their transcripts are right."""
        return not self.margin_frames and self.typical >= POLICY.clear_frame_score

    @property
    def match_threshold(self) -> float:
        """Halfway from `chance` to `typical`, unless the two are too close to tell apart.

        Then most transcripts are wrong, and a right one must be far above chance. The median of
        margins is the more exact the more speech it has, up to that of a long piece. A hall lowers
        all frame scores, so half of the margin that they do not support is added to `typical`.
        """
        frames = min(self.margin_frames, POLICY.longest_piece)
        doubt = POLICY.least_margin / math.sqrt(1 + frames / POLICY.longest_piece)
        lead = self.typical + self.discount / 2
        return self.typical - lead / 2 if lead > doubt else 2 * POLICY.least_margin

    def needs_margin(self, fit: Fit) -> bool:
        """Whether the frame scores alone leave the transcript in doubt."""
        if fit.margin is not None or not fit.is_speech.any():
            return False
        # The mean is lowered again by the worst stretch, since a few wrong words can hide in it.
        frames = int(fit.is_speech.sum())
        least = fit.mean - self.worst(fit).mismatch / frames
        # The more speech there is, the less luck can lift a wrong transcript above the threshold.
        luck = POLICY.most_luck / math.sqrt(max(frames / POLICY.lucky_frames, 1))
        return not self.is_clear or least < (0.5 + luck) * self.typical

    def score(self, frame_scores: float) -> float:
        """From the mean over some frames. With none, as for an unknown word, it is 0.5."""
        return (
            0.5
            if math.isnan(frame_scores)
            else 1 / (1 + math.exp(self.match_threshold - frame_scores))
        )

    def score_of(self, fit: Fit) -> float:
        """Of a whole piece. A clear speaker's margins are few, and so have no typical size."""
        has_own_standard = self.is_clear and fit.margin is not None
        return self.score(
            fit.mean + has_own_standard * (self.match_threshold - POLICY.least_margin)
        )

    def over_chance(self, fit: Fit) -> Array:
        """(T,): frame scores less `chance`, which is ignored for a speaker who `is_clear`."""
        return fit.frame_scores - (0 if self.is_clear else fit.chance) * ~fit.is_pause

    def log_odds(self, fit: Fit) -> Array:
        """(T,): for each frame's label. A pause need only beat the background."""
        return np.nan_to_num(self.over_chance(fit) - self.match_threshold * ~fit.is_pause)

    def worst(self, fit: Fit) -> Stretch:
        totals = np.r_[0, np.cumsum(self.log_odds(fit), dtype=np.float64)]
        stop = int(np.argmax(np.maximum.accumulate(totals) - totals))
        start = stop - int(np.argmax(totals[stop::-1]))
        return Stretch(slice(start, stop), float(totals[start] - totals[stop]))

    def has_mismatch(self, fit: Fit) -> bool:
        return self.worst(fit).mismatch > self.tolerance

    def is_doubtful(self, fit: Fit) -> bool:
        return self.score_of(fit) < 0.5 or self.has_mismatch(fit)

    def is_usable_for_adaptation(self, fit: Fit) -> bool:
        """Until its margin is known, a piece is left out only if it falls far below the rest."""
        if not self.needs_margin(fit):
            return not self.is_doubtful(fit)
        is_far_below = self.typical - fit.mean > POLICY.clear_frame_score
        return not (is_far_below or (self.is_clear and self.has_mismatch(fit)))


@lru_cache(maxsize=1)
def _summary_of(model: Model, silence_phones: tuple[int, ...]) -> tuple[Models, Filler]:
    """One Gaussian for each pdf, and the clusters of those of speech."""
    small = Model(Gmms.of_single_gaussians(*model.pdf_moments), model.transitions, model.name)
    background = Filler(model, silence_phones, POLICY.background_size)
    return Models(small, small, small, False, None, None, silence_phones), background


def _lone_pdf(gmms: Gmms, rows: Array) -> Gmms:
    """The sum of the Gaussians of an (M,) mask, with their weights as they are."""
    arrays = (gmms.weights, gmms.means_invvars, gmms.inv_vars)
    return Gmms(np.array([0, rows.sum()]), *(values[rows] for values in arrays))


class Scorer:
    """The summary of the model `start`, adapted on some other utterances than it will score."""

    def __init__(
        self, system: System, start: AdaptedModel, speech: Sequence[LabelledUtterance] = ()
    ) -> None:
        models, filler = _summary_of(start.model, system.silence_phones)
        self._start, self._adapted = start, AdaptedModel.of(models, None)
        if speech:
            learner = AutoLearner(models, system.pipeline, form="none")
            moved = [
                utterance._replace(features=start.transformed(utterance.features))
                for utterance in speech
            ]
            self._adapted = learner.update(moved, self._adapted, self._adapted, Labels.RECOGNISED)
        model = self._adapted.model
        self._is_silence = model.gaussians_of_phones(system.silence_phones)
        self._pauses = _lone_pdf(model.gmms, self._is_silence)
        self._speech = filler.of(model)

    def __call__(self, features: Array, path: ForcedPath) -> Fit:
        """From (T, D) plain features.

        A pause is scored by the summary's silence alone, since a large model's can fit speech too.
        """
        summary, features = self._adapted.model, self._start.transformed(features)
        frames = Frames(features, summary.pdf_of_id[path.ids], np.ones(len(features), "f4"))
        is_silence = self._is_silence[frames.pdfs]
        pause, speech = (log_likelihoods(g, features)[:, 0] for g in (self._pauses, self._speech))
        models = (self._start.model, summary)
        spoken = np.logaddexp(*(frame_log_likelihoods(model, frames) for model in models))
        aligned = np.where(is_silence, pause, spoken)
        background = np.logaddexp(pause - math.log(len(self._pauses.weights)), speech) - math.log(2)
        scale = scale_of(summary)
        frame_scores = (scale * (aligned - background)).clip(
            -POLICY.most_frame_score, POLICY.most_frame_score
        )
        frame_scores[path.is_noise] = np.nan
        return Fit(frame_scores, is_silence)
