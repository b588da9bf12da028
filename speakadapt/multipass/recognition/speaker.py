"""One speaker's adaptation so far, which each new utterance updates."""

import copy
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from operator import add

from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.accumulate import LabelledUtterance
from ...adaptation.gmm.denoising import Denoising, is_active, with_denoising
from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.matrix import single
from ...kaldi.pipeline import cmvn_statistics
from ...kaldi.sequences import Posterior
from ..learners.learner import chooses_denoising
from .guard import likelihood_loss, tolerated_loss
from .passes import BestPaths, Recogniser, run_passes

log = logging.getLogger(__name__)

BUFFERED_FRAMES = 6000  # So much earlier speech is kept whole. Older speech is in the profile.
_MOST_FRAMES = 60000  # The passes learn from an even sample of about this size at most.


def suits_final_model(models: Models, profile: Profile) -> bool:
    """Whether the profile's transform, or the identity, is right for final.mdl."""
    return not models.is_sat or (
        profile.transform is not None and profile.fingerprint.matches(models.model.fingerprint)
    )


class SpeakerState:
    """A speaker's profile, with the recent speech that it was learnt from.

    With `cmvn`, the cepstral means are fixed. Otherwise they are those of the speech so far.
    No attribute is changed in place, so `copy.copy` gives an independent state.
    """

    def __init__(
        self, recogniser: Recogniser, profile: Profile | None = None, cmvn: Array | None = None
    ) -> None:
        self.recogniser, self._system = recogniser, recogniser.system
        self._learner = recogniser.learner
        self.adapted = self._prior = AdaptedModel.of(self._system, profile)
        self._has_fixed_cmvn = cmvn is not None
        self._cmvn = self.adapted.profile.cmvn if cmvn is None else cmvn
        self._denoising = self.adapted.profile.denoising
        self.has_denoised = is_active(self._denoising)  # At any time.
        self._buffer: list[LabelledUtterance] = []  # Raw features that are not yet in the prior.
        self._speech: Sequence[LabelledUtterance] = ()  # What `adapted` was last learnt from.
        self.summary = ""  # How the last passes went.
        self.updates = 0  # How many times it has taken in speech.

    @property
    def profile(self) -> Profile:
        cmvn = None if self._has_fixed_cmvn else self._cmvn
        return replace(self.adapted.profile, cmvn=cmvn, denoising=self.denoising)

    @property
    def denoising(self) -> Denoising | None:
        """The denoising that raw features must have had before they are passed in."""
        return self._denoising

    @denoising.setter
    def denoising(self, denoising: Denoising | None) -> None:
        self._denoising, self.has_denoised = denoising, self.has_denoised or is_active(denoising)

    @property
    def note(self) -> str:
        return with_denoising(self.adapted.note, self.denoising)

    def denoised(self, raws: Sequence[Array], is_mfcc: bool, learns: bool = True) -> list[Array]:
        """Choose the denoising for this speech, which may be from another room, and apply it."""
        if is_mfcc and chooses_denoising(self._learner, self.profile, learns):
            self.denoising = self._system.denoiser.choose(raws, self.denoising)
        if not is_active(self.denoising):
            return list(raws)
        return [self._system.front_end.suppressor(raw, self.denoising) for raw in raws]

    def kaldi_transform(self) -> Array | None:
        """The speaker's entry of trans.JOB, unless it must be estimated from the plain features."""
        if self.has_denoised or not (self._speech or suits_final_model(self._system, self.profile)):
            return None
        return single(self._learner.kaldi_transform(self._speech, self.adapted))

    def _cmvn_with(self, more: Sequence[Array]) -> Array | None:
        if self._has_fixed_cmvn or not self._system.pipeline.norm_means:
            return self._cmvn
        parts = [*([] if self._cmvn is None else [self._cmvn]), *more]
        if len({stats.shape for stats in parts}) > 1:
            raise InputError("the profile's cepstral means are of features of another dimension")
        return reduce(add, parts) if parts else None

    def _pipeline(self, raw: Array, cmvn: Array | None) -> Array:
        return self._system.pipeline(raw, cmvn if self._system.pipeline.norm_means else None)

    def features_of(self, raws: Sequence[Array]) -> list[Array]:
        """The model's features, as they would be if these utterances were taken in."""
        cmvn = self._cmvn_with([cmvn_statistics(raw) for raw in raws])
        return [self._pipeline(raw, cmvn) for raw in raws]

    def _take_in(self, raws: Sequence[Array]) -> list[Array]:
        self._cmvn = self._cmvn_with([cmvn_statistics(raw) for raw in raws])
        self.updates += 1
        return [self._pipeline(raw, self._cmvn) for raw in raws]

    def _make_prior(self) -> None:
        """Make the current profile the prior, and drop the buffered frames."""
        self._prior, self._buffer = self.adapted, []

    def enrol(self, raws: Sequence[Array], labels: Sequence[Posterior]) -> None:
        """Learn from raw features and their true labels."""
        if speech := list(map(LabelledUtterance, self._take_in(raws), labels)):
            # Statistics of fewer frames than the speaker has are not their own, as after --fake.
            counted = self._cmvn[0, -1] if self._cmvn is not None and self._has_fixed_cmvn else 0
            is_session = counted >= 0.9 * sum(map(len, raws))
            self.adapted = self._learner.enrol(speech, self.adapted, is_session)
            self._speech = speech
            self._make_prior()
        self.summary = f"enrolled on {sum(map(len, raws))} frames"

    def decode(self, raws: Sequence[Array], narrow: bool = False) -> BestPaths:
        """With the profile as it is, and without learning."""
        return self.recogniser.decode(self.adapted, self.features_of(raws), narrow)

    def recognise(self, raws: Sequence[Array], first: BestPaths | None = None) -> BestPaths:
        """Decode and learn. `first` stands in for the first pass.

        The cost depends on these utterances and on a bounded buffer of earlier ones.
        """
        recogniser, learner = self.recogniser, self._learner
        if sum(len(raw) for raw, _ in self._buffer) > BUFFERED_FRAMES:
            self._make_prior()
        features = self._take_in(raws)
        if not learner.passes:
            self.summary = "one pass"
            return recogniser.decode(self.adapted, features)
        step = -(-sum(map(len, raws)) // _MOST_FRAMES) or 1
        folds = learner.count_folds(raws[::step])
        narrow = folds > 0 or not self.adapted.profile.is_adapted
        first = first or recogniser.decode(self.adapted, features, narrow)
        if not self.adapted.profile.is_adapted:  # Its lattices will not be rescored.
            first = [path and path.without_lattice() for path in first]
        buffered = [LabelledUtterance(self._pipeline(x, self._cmvn), p) for x, p in self._buffer]
        outcome = run_passes(
            recogniser, features[::step], first[::step], self._prior, self.adapted, buffered
        )
        paths, self.adapted = list(first), outcome.adapted
        paths[::step] = outcome.paths
        rest = [n for n in range(len(raws)) if n % step or not outcome.changes]
        for n, path in zip(
            rest, recogniser.decode(self.adapted, [features[n] for n in rest]), strict=True
        ):
            paths[n] = path
        if outcome.changes:
            self._speech = outcome.speech
            labelled = recogniser.labelled(raws[::step], outcome.paths, learner.soft_labels)
            self._buffer = [*self._buffer, *labelled]
        if folds:  # Learning from the buffer again would lose the Gaussians' own parameters.
            self._make_prior()
        self.summary = (
            f"words changed by each pass: {', '.join(outcome.changes) or 'none was made'}"
        )
        return paths

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Undo an update that fits the profile's earlier speech much worse."""
        before = copy.copy(self)
        yield
        if not before.profile.is_adapted:
            return
        loss = likelihood_loss(self._system, before.adapted, before._cmvn, self.adapted, self._cmvn)
        if not loss <= tolerated_loss(before.profile):
            log.warning(
                "The profile is left as it was: the update would fit its earlier speech worse by "
                "%.0f in log-likelihood a frame. Another speaker or microphone needs a new one",
                loss,
            )
            vars(self).update(vars(before), summary=f"{self.summary}; the update was refused")
