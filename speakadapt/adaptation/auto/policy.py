"""The constants of `auto`, and which parts of its model it estimates from which labels.

The symbols are those of docs/methods/auto.md. Amounts of speech are in frames of 10 ms.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ...kaldi.arrays import Array
from ..gmm.accumulate import Labels


class Precisions(NamedTuple):
    """lambda0: the prior precision of each kind of mean offset, in standard deviations."""

    residual: float = 5.0  # Of e_m, a Gaussian's own offset.
    voices: float = 4.0  # Of x, the weights of the training speakers.
    bias: float = 100.0  # Of an offset that all of speech or all of silence shares.
    eigenphones: float = 200.0
    affine: float = 2000.0
    phones: float = 50.0  # Only domain adaptation has an offset for each phone.
    clusters: float = 100.0


_USUAL_PRECISIONS = Precisions()


@dataclass(frozen=True)
class Policy:
    passes: int = 6  # The most passes after the first.
    folds: int = 5  # Of the cross-validated last pass.
    # A shorter enrolment cannot fix a transform, so is built on final.alimdl and its dictionary.
    brief_frames_per_dim: float = 17.5
    enough_frames: int = 2000  # Folds and the detailed parts need this much speech.
    ample_frames: int = 12000  # A prior never weighs more, and such a speaker is not pooled.

    kappa: float = 0.3  # The weight of a frame. It is under 1 since neighbours are correlated.
    precisions: Precisions = _USUAL_PRECISIONS  # Unless a speaker dictionary has learnt them.
    nu: float = 30.0  # Pseudo-count of the hyperprior on each prior precision.
    dictionary_nu: float = 300.0  # The same where a speaker dictionary has learnt lambda0.
    voice_factor: float = 0.25  # Scales its lambda0 of x: new speakers lie further from the model.
    class_precision: float = 500.0  # Of a regression class's transform, around its parent's.
    held_out_factor: float = 4.0  # Scales the precision of e_m where the labels were recognised.
    variance_tau: float = 100.0  # MAP's prior count for a variance.
    weight_tau: float = 40.0  # MAP's prior count for a pdf's mixture weights.

    transform_precisions: tuple[float, ...] = (6e3, 200.0, 100.0)  # Off-diagonal, diagonal, bias.
    transform_nu: float = 4.0  # Pseudo-count of the hyperprior on those.
    transform_kappas: tuple[float, float] = (0.15, 4.0)  # With no speech, and at most.

    denoising_frames: int = 2000  # Denoising is chosen on about this much speech.
    denoising_floors: tuple[float, ...] = (0.15, 0.04, 0.01)  # The least gains that are tried.
    changing_noise_frames: int = 200  # Noise that comes and goes is steady for so long.
    denoising_linear_share: float = 0.5  # Of a linear mismatch, mended before the comparison.
    denoising_cost: float = 0.35  # The lead, in nats a frame, that a change of denoising needs.
    denoising_doubt: float = 2000.0  # So few frames need 1.4 times that, and fewer need more.

    pool_speakers: int = 4  # The fewest speakers that are pooled.
    pool_utterances: int = 200  # About how many utterances the pooled speakers have in all.
    pool_passes: int = 2  # The passes that label their speech.

    without: frozenset[str] = frozenset()  # Names in PARTS to leave out, for an ablation.

    def parts(self, labels: Labels, has_dictionary: bool) -> set[str]:
        """The parts of the model that are estimated, beside the feature transform."""
        return {
            name
            for name, (wanted, needs_dictionary) in PARTS.items()
            if labels in wanted and has_dictionary >= needs_dictionary
        } - self.without

    def prior_weight(self, earlier_frames: float, new_frames: float) -> float:
        """The speech behind a profile, as a multiple of the new speech that updates it."""
        return min(earlier_frames, self.ample_frames) / new_frames

    def transform_weights(self, counts: Array) -> Array:
        """(P,) -> (P,): the weight of one frame of each pdf against the transform's prior.

        This is the saturating count of the means, by pdf. Its kappa grows with the speech: labels
        that were found without the transform understate it, so the prior must give way.
        """
        least, most = self.transform_kappas
        kappa = min(least * (1 + (counts.sum() / self.enough_frames) ** 2), most)
        return kappa / (1 + counts * self.kappa / self.precisions.residual)


_ANY = set(Labels)
_INDEPENDENT = {Labels.TRANSCRIPT, Labels.HELD_OUT}  # These do not hold the test speech's errors.
# Each part, the labels that it is estimated from, and whether it needs a speaker dictionary. A
# detailed part would fit a pass's errors so well that the next pass repeated them.
PARTS = {
    "smoothing": (_ANY, True),  # Variances are pooled with their pdf's, as training speakers chose.
    "speaker smoothing": (_INDEPENDENT, True),  # The speaker's frames share in that choice.
    "voices": (_ANY, True),  # Offsets that are a mix of the training speakers'.
    "affine": (_ANY, False),  # Offsets that are linear in the mean, as in MLLR.
    "bias": ({Labels.TRANSCRIPT}, False),  # One offset for all. It helps on a single sentence.
    "clusters": (_ANY, False),  # An offset for each broad class of pdfs, and one for silence.
    "eigenphones": (_ANY, True),  # Offsets that are linear in the phone coordinates.
    "class transforms": (_INDEPENDENT, False),  # MLLR by regression class.
    "shared variances": (_ANY, False),  # Log-variances that are linear in the same features.
    "latent weights": ({Labels.TRANSCRIPT}, True),  # Mixture weights by NMF.
    "speech MAP": (_INDEPENDENT, False),  # MAP of each Gaussian's mean, weight and variance.
    "silence MAP": (_ANY, True),  # The same for silence, whose labels few word errors touch.
    "session offset": ({Labels.TRANSCRIPT}, False),  # See session.py.
}

POLICY = Policy()
