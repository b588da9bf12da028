"""Whether a transcript is that of its speech. A forced alignment succeeds with most wrong ones.

Both measures are log-likelihood ratios per frame of speech, scaled to features of 40 dimensions:

- The gain compares the alignment with the filler, a model of any speech. It costs almost nothing.
- The margin compares it with the same transcript's alignment to the speech in shuffled order. That
  takes more searches, but it also holds in a room, where even wrong words beat the filler.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..acoustic.model import Model
from ..kaldi.reader import Array
from .aligner import Alignment
from .timing import phone_starts

_WINDOW_FRAMES = 150
_SHUFFLES = (2, 5)  # The speech is cut into so many blocks, whose order is reversed.

# These were chosen on held-out speech of four corpora, clean and through simulated channels.
_CLEAR_GAIN = 5.0  # If a speaker's median gain is this high, no margin is needed.
_LEAST_GAIN, _LEAST_MARGIN = 2.0, 1.2  # With medians under these, most transcripts are wrong.
_LEAST_HELD_OUT_MARGIN = 0.7  # The same, where the model has not learnt from the utterance.
_GAIN_SHARE, _MARGIN_SHARE = 0.3, 0.5  # Of the speaker's median, under which one is doubtful.
_POOR_GAIN_SHARE, _POOR_MARGIN_SHARE = 0.6, 0.85  # A gain under the first needs the second.
_WORST_STRETCH = -3.0  # No stretch of 1.5 s may have a lower gain.
LONGEST_UNKNOWN_WORD = 300  # Frames. A longer one has probably taken in speech that the text lacks.


def scale_of(dim: int) -> float:
    """A model with fewer dimensions tells phones apart by smaller ratios."""
    return math.sqrt(40 / dim)


class Fit(NamedTuple):
    gain: float
    worst: float  # The gain of the worst stretch.
    frames: int  # Of speech. Pauses and unknown words do not count.
    longest_unknown: int = 0  # The frames of the longest unknown word.
    margin: float | None = None

    @classmethod
    def of(
        cls, model: Model, alignment: Alignment, filler_scores: Array, is_silence: Array
    ) -> "Fit":
        """A frame that is aligned to silence counts as speech if the filler fits it better."""
        gains = scale_of(model.dim) * (alignment.log_likelihoods - filler_scores)
        gains = gains[~alignment.is_noise & ~(is_silence & (gains > 0))]
        if not (size := min(_WINDOW_FRAMES, len(gains))):
            return cls(0.0, 0.0, 0)
        starts = phone_starts(model, alignment.ids)
        longest_unknown = int(np.diff(starts)[alignment.is_noise[starts[:-1]]].max(initial=0))
        worst = np.convolve(gains, np.ones(size) / size, "valid").min()
        return cls(float(gains.mean()), float(worst), len(gains), longest_unknown)

    @property
    def has_poor_stretch(self) -> bool:
        return self.worst < _WORST_STRETCH


def shuffles(is_silence: Array) -> Iterator[Array]:
    """Orders of an utterance's frames for the margin. The pauses at its ends stay in place."""
    speech = np.flatnonzero(~is_silence)
    for blocks in _SHUFFLES if len(speech) else ():
        order, span = np.arange(len(is_silence)), slice(speech[0], speech[-1] + 1)
        order[span] = np.concatenate(np.array_split(order[span], blocks)[::-1])
        yield order


class Typical(NamedTuple):
    """The medians of one speaker's fits, against which each is judged."""

    gain: float
    margin: float | None

    @classmethod
    def of(cls, fits: Iterable[Fit | None]) -> "Typical":
        spoken = [fit for fit in fits if fit and fit.frames]
        margins = [fit.margin for fit in spoken if fit.margin is not None]
        gain = float(np.median([fit.gain for fit in spoken] or [0]))
        return cls(gain, float(np.median(margins)) if margins else None)

    @property
    def is_clear(self) -> bool:
        """Whether the model suits the channel, and most transcripts are right."""
        return self.gain >= _CLEAR_GAIN

    @property
    def is_credible(self) -> bool:
        """Whether most transcripts are right. It is to be asked after adaptation."""
        return self.is_clear or (self.gain >= _LEAST_GAIN and (self.margin or 0) >= _LEAST_MARGIN)

    def may_teach(self, fit: Fit) -> bool:
        """A quick test, for the rounds before the model suits the channel."""
        if self.is_clear:
            return not self.doubts(fit)
        return fit.gain >= self.gain - max(abs(self.gain) / 2, 1)

    def doubts(self, fit: Fit) -> bool:
        if not fit.frames:  # Unknown words alone, or a transcript of silence that is silence.
            return False
        if fit.longest_unknown > LONGEST_UNKNOWN_WORD:
            return True
        if self.margin is None or fit.margin is None:
            return fit.gain < _GAIN_SHARE * self.gain or fit.has_poor_stretch
        is_poor = fit.gain < max(_POOR_GAIN_SHARE * self.gain, 0) or fit.has_poor_stretch
        return fit.margin < (_POOR_MARGIN_SHARE if is_poor else _MARGIN_SHARE) * self.margin


def stands_alone(fit: Fit) -> bool:
    """Whether a transcript is right on its own evidence, for a speaker whose others are not."""
    has_margin = fit.margin is None or fit.margin >= 2 * _LEAST_MARGIN
    return fit.gain >= _LEAST_GAIN and not fit.has_poor_stretch and has_margin


def margins_agree(held_out: Iterable[Fit | None]) -> bool:
    """Whether most transcripts are right, by margins under models that did not learn from them.

    Those of wrong transcripts scatter near 0, so this holds even in a room where all are small.
    """
    margins = [fit.margin for fit in held_out if fit and fit.margin is not None]
    if len(margins) >= 5 and np.quantile(margins, 0.25) > np.std(margins) / 2:
        return True
    return len(margins) >= 3 and float(np.median(margins)) >= _LEAST_HELD_OUT_MARGIN
