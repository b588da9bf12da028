"""All that the default decides: its constants, and which parts it estimates from which labels.

docs/methods/auto.md explains the method, and says how these were chosen. A frame is 10 ms.
"""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ..kaldi.reader import Array


class Labels(Enum):
    """Where the frames' labels come from."""

    TRANSCRIPT = "transcript"
    RECOGNISED = "recognised"  # A decoding pass over the very speech that is decoded next.
    HELD_OUT = "held out"  # A decoding pass over other speech than is decoded next.


class Strengths(NamedTuple):
    """The prior precision of each kind of mean offset, in the model's standard deviations."""

    residual: float = 5.0  # A Gaussian's own.
    voices: float = 4.0  # A mix of the training speakers'.
    bias: float = 100.0
    eigenphones: float = 200.0
    affine: float = 2000.0
    phones: float = 50.0
    clusters: float = 100.0


_USUAL_STRENGTHS = Strengths()


@dataclass(frozen=True)
class Policy:
    # The passes.
    passes: int = 6  # The most after the first.
    settled: float = 0.01  # A pass that changes no more than this share of the words is the last.
    stale: float = 0.15  # If rescoring changes more than this share, the graph is searched again.
    most_frames: int = 60000  # To learn from at once.
    posterior_floor: float = 1e-3  # A Gaussian with a smaller posterior gets none of a frame.

    # The cross-validated last pass.
    folds: int = 5
    least_fold_frames: int = 2000  # Of all the folds. With less, a Gaussian sees too few frames.
    held_out_caution: float = 8.0  # Labels with errors need so many times the prior of true ones.

    # Going on from a profile.
    buffered_frames: int = 6000  # Of earlier speech, kept whole. Older speech is in the profile.
    most_prior_frames: float = 12000.0  # However long the past, new speech keeps some weight.

    guard_loss: float = 2.0  # Log-likelihood a frame that an update may lose on earlier speech...
    guard_frames: float = 2000.0  # ...and as much again, for a profile of so few frames.
    removes_session_offset: bool = True  # From an enrolment folder; see session.py.

    # Pooling what a data folder's speakers have in common.
    pool_speakers: int = 4  # The fewest that the sample must hold.
    pool_utterances: int = 200  # About the size of the sample.
    pool_frames: int = 4000  # Of each speaker.
    pool_passes: int = 2
    own_frames: int = 12000  # Speakers who have so much are better served by their own speech.

    # The feature transform.
    transform_precisions: tuple[float, ...] = (6e3, 200.0, 100.0)  # Off-diagonal, diagonal, bias.
    transform_trust: float = 4.0  # Parameters' worth of evidence that those stand for.
    transform_frame_weight: float = 0.15  # Neighbouring frames are not independent.
    most_transform_frame_weight: float = 4.0
    doubling_frames: float = 2000.0  # The amount of speech at which that weight has doubled.
    pdf_saturation: float = 10.0  # The most frames that one pdf counts for.
    final_model_frames: int = 2000  # From here on, recognised labels may build on final.mdl.

    # Offsets and variances that many Gaussians share.
    strengths: Strengths = _USUAL_STRENGTHS  # Where no dictionary has learnt them.
    trust: float = 30.0  # Parameters' worth of evidence that those stand for...
    dictionary_trust: float = 300.0  # ...and that a dictionary's do.
    voice_factor: float = 0.25  # A new speaker is further from the model than its training ones.
    frame_weight: float = 0.4  # Neighbouring frames are not independent.
    dictionary_frame_weight: float = 0.3  # With more kinds of offset, each must be more careful.
    recognised_frame_weight: float = 0.2  # With a dictionary, and labels that are not all right.
    variance_saturation: float = 50.0  # The most frames that one Gaussian's variance counts for.
    smoothing_tau: float = 100.0  # Frames that the training speakers' choice of smoothing is worth.

    # Transforms of the means by regression class.
    class_frames: int = 3000  # Of speech. With less, they would only fill the profile.
    class_tau: float = 2000.0  # Frames that the parent's transform is worth.
    class_saturation: float = 30.0  # The most frames that one Gaussian counts for.

    # Each Gaussian's own parameters.
    weight_tau: float = 40.0  # Frames that a pdf's prior weights are worth.
    variance_tau: float = 100.0  # Frames that a prior variance is worth.
    least_own_count: float = 0.3  # Smaller counts would only fill the profile.
    least_variance_count: float = 10.0
    silence_frames: int = 1000  # From less speech, silence would learn the words that it swallowed.

    without: frozenset[str] = frozenset()  # Parts to leave out, for an ablation.

    def parts(self, labels: Labels, has_dictionary: bool) -> set[str]:
        """What is estimated, beside the feature transform."""
        return {
            name
            for name, (wanted, needs_dictionary) in PARTS.items()
            if labels in wanted and has_dictionary >= needs_dictionary
        } - self.without

    def bases(self, labels: Labels, frames: float, has_prior: bool, has_twin: bool) -> list[str]:
        """Which of a SAT system's models, final and plain, a new profile may be built on.

        A dictionary `has_prior` on final.mdl's transforms, and may have a twin for the plain model.
        The evidence leaves out what a dictionary explains, which is much under true labels. Under
        recognised ones it must still choose: in a far channel, the plain model does far better.
        """
        if has_prior and labels is Labels.TRANSCRIPT:
            return ["final"]
        return ["plain"] if has_twin and frames < self.final_model_frames else ["final", "plain"]

    def count_folds(self, utterances: int, frames: int) -> int:
        folds = min(self.folds, utterances)
        return folds if folds > 1 and frames >= self.least_fold_frames else 0

    def offset_frame_weight(self, labels: Labels, has_dictionary: bool) -> float:
        if not has_dictionary:
            return self.frame_weight
        is_recognised = labels is Labels.RECOGNISED
        return self.recognised_frame_weight if is_recognised else self.dictionary_frame_weight

    def transform_weights(self, counts: Array) -> Array:
        """(P,) -> (P,): how much a frame of each pdf counts against the transform's prior.

        A pdf's frames have the same error that no transform explains, so many say little more than
        a few. Labels that were found without the transform hide much of it, so the prior must give
        way once there is enough speech to be safe.
        """
        growth = 1 + (counts.sum() / self.doubling_frames) ** 2
        weight = min(self.transform_frame_weight * growth, self.most_transform_frame_weight)
        return weight / (1 + counts / self.pdf_saturation)

    def tolerated_loss(self, frames: float) -> float:
        """A profile of little speech is a poor account of the speaker, and may change more."""
        return self.guard_loss * (1 + self.guard_frames / frames)


_ANY, _RECOGNISED = set(Labels), {Labels.RECOGNISED}
_INDEPENDENT = {Labels.TRANSCRIPT, Labels.HELD_OUT}  # Of the errors of the speech to be decoded.
# Each part, the labels that it is estimated from, and whether it needs a dictionary. What belongs
# to one phone or Gaussian would fit a pass's errors so well that the next pass repeats them.
PARTS = {
    "smoothing": (_ANY, True),  # Variances pooled with their pdf's, as training speakers chose...
    "own smoothing": (_INDEPENDENT, True),  # ...and as this speaker's frames do.
    "voices": (_ANY, True),  # Offsets: a mix of the training speakers',
    "affine": (_ANY, False),  # linear in the mean, as in MLLR,
    "bias": (_ANY, False),
    "clusters": (_ANY, False),  # by broad class,
    "eigenphones": (_ANY, True),  # linear in the phone coordinates,
    "phones": (_INDEPENDENT, False),  # and by phone.
    "class transforms": (_INDEPENDENT, False),  # Then MLLR by regression class.
    "shared variances": (_RECOGNISED, False),  # Log-variances, linear in the mean and the class.
    "latent weights": (_INDEPENDENT, True),  # NMF.
    "own speech": (_INDEPENDENT, False),  # MAP of each Gaussian's mean, weight and variance.
    "own silence": (_RECOGNISED, True),  # Whatever the words were, a pause is a pause.
}

POLICY = Policy()
