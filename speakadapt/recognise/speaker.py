"""One speaker's passes: decode, learn from the words, and decode again until they stop changing."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import kaldialign

from ..acoustic.features import cmvn_statistics
from ..auto.policy import POLICY
from ..formats.profile import Profile
from ..kaldi.errors import InputError
from ..kaldi.fst import Graph
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.fmllr import identity
from ..search import confidence
from ..search.decoder import Beam, BestPath, rescore
from ..search.timing import Pronunciations
from .adapted import AdaptedModel, LabelledUtterance, Learner
from .auto import AutoLearner, transform_for_final
from .system import System

log = logging.getLogger(__name__)

BEAM = Beam(13.0, 7000, 200, 0.083333)  # As in Kaldi's steps/decode.sh.
LATTICE_BEAM = 6.0
FIRST_MAX_ACTIVE = 2000  # As in Kaldi's steps/decode_fmllr.sh.


def narrowed(beam: Beam) -> Beam:
    """The usual beam of a first pass, whose words are only learnt from."""
    return beam._replace(max_active=min(beam.max_active, FIRST_MAX_ACTIVE))


@dataclass(frozen=True)
class Recogniser:
    system: System
    learner: Learner
    beam: Beam
    first_beam: Beam | None = None  # For a speaker's first pass; see `narrowed`.
    lattice_beam: float = LATTICE_BEAM
    drop_words: float = 0.0  # The share of a pass's words not to learn from.
    lexicon: Pronunciations | None = None  # For finding those.
    each: Callable[..., Iterable[Any]] = map  # May work on several utterances at once.

    def decode(
        self, adapted: AdaptedModel, features: Sequence[Array], first: bool = False
    ) -> list[BestPath | None]:
        beam = (self.first_beam or narrowed(self.beam)) if first else self.beam

        def search(plain: Array) -> BestPath | None:
            return self.system.search(
                adapted.model, adapted.transformed(plain), beam, self._kept_beam
            )

        return list(self.each(search, features))

    def rescore(
        self, adapted: AdaptedModel, features: Sequence[Array], earlier: Sequence[BestPath | None]
    ) -> list[BestPath | None]:
        """As `decode`, within the lattices of an earlier pass wherever it has a complete one."""

        def search(utterance: tuple[Array, BestPath | None]) -> BestPath | None:
            features, path = adapted.transformed(utterance[0]), utterance[1]
            if path is None or path.lattice is None or not path.complete:
                return self.system.search(adapted.model, features, self.beam, self._kept_beam)
            return rescore(adapted.model, features, path, self.beam, self._kept_beam)

        return list(self.each(search, zip(features, earlier, strict=True)))

    @property
    def _kept_beam(self) -> float:
        """However narrow the lattices that are written, posteriors and rescoring need this."""
        return max(self.lattice_beam, LATTICE_BEAM)

    def labels(self, paths: Sequence[BestPath | None]) -> list[Posterior | None]:
        found = [path for path in paths if path is not None]
        soft = self.learner.soft_labels
        posteriors = [p.posterior if soft else Posterior.from_alignment(p.alignment) for p in found]
        if self.lexicon is not None:
            rated = [confidence.rate_path(self.system.model, self.lexicon, path) for path in found]
            posteriors = confidence.without_worst(posteriors, rated, self.drop_words)
        remaining = iter(posteriors)
        return [None if path is None else next(remaining) for path in paths]


class Passes(NamedTuple):
    first: list[BestPath | None]
    last: list[BestPath | None]


def _words(paths: Sequence[BestPath | None]) -> list[list[int] | None]:
    return [None if path is None else path.words.tolist() for path in paths]


def _share_changed(before: Sequence[BestPath | None], after: Sequence[BestPath | None]) -> float:
    """The word error rate of one pass against another."""
    pairs = [(a or [], b or []) for a, b in zip(_words(before), _words(after), strict=True)]
    edits = sum(int(kaldialign.edit_distance(a, b)["total"]) for a, b in pairs if a != b)
    return edits / max(sum(max(len(a), len(b)) for a, b in pairs), 1)


class SpeakerState:
    """A speaker's state, handed from utterance to utterance.

    With `cmvn`, the cepstral means are fixed. Otherwise they are of the speech heard so far.
    """

    def __init__(
        self, recogniser: Recogniser, profile: Profile | None = None, cmvn: Array | None = None
    ) -> None:
        self._recogniser, self._system = recogniser, recogniser.system
        self.adapted = self._start = AdaptedModel.of(self._system, profile)
        self._fixed, self._cmvn = (
            cmvn is not None,
            self.adapted.profile.cmvn if cmvn is None else cmvn,
        )
        self._memory: list[tuple[Array, Posterior]] = []  # Raw features, and their labels.
        self._adaptation_data: Sequence[
            LabelledUtterance
        ] = ()  # What the adapted model was last learnt from.
        self.summary = ""  # How the last passes went.

    @property
    def profile(self) -> Profile:
        return replace(self.adapted.profile, cmvn=None if self._fixed else self._cmvn)

    def add_cmvn(self, cmvn: Array | None) -> None:
        """Count the statistics of other speech towards the running cepstral means."""
        if cmvn is not None and self._cmvn is not None and cmvn.shape != self._cmvn.shape:
            raise InputError("the profile's cepstral means are of features of another dimension")
        if cmvn is not None:
            self._cmvn = cmvn if self._cmvn is None else self._cmvn + cmvn

    def kaldi_transform(self) -> Array:
        """The transform for final.mdl. That is the profile's, unless it is for another model."""
        system, profile, learner = self._system, self.adapted.profile, self._recogniser.learner
        is_pooled = isinstance(learner, AutoLearner) and learner.pooled is not None
        is_final = system.model_for(profile.fingerprint) is system.model
        if self._adaptation_data and (is_pooled or not is_final):
            return transform_for_final(system, self._adaptation_data, self.adapted)
        return identity(system.model.dim) if profile.transform is None else profile.transform

    def _prepare(self, raw: Array) -> Array:
        return self._system.pipeline(raw, self._cmvn if self._system.pipeline.norm_means else None)

    def _features_of(self, raws: Sequence[Array]) -> list[Array]:
        if self._system.pipeline.norm_means and not self._fixed:
            for stats in map(cmvn_statistics, raws):
                self.add_cmvn(stats)
        return [self._prepare(raw) for raw in raws]

    def _make_prior(self) -> None:
        """Make the current profile the prior, and drop the buffered frames."""
        self._start, self._memory = self.adapted, []

    def learn(self, speech: Sequence[LabelledUtterance]) -> None:
        """From speech whose labels are true."""
        if speech:
            self._make_prior()
            self.adapted = self._recogniser.learner(speech, self._start, self.adapted, None)
            self._adaptation_data = speech
            self._make_prior()
        self.summary = f"enrolled on {sum(len(utterance.features) for utterance in speech)} frames"

    def align(
        self, features: Sequence[Array], graphs: Sequence[Graph | None]
    ) -> list[Array | None]:
        """Alignments. What fails is tried again, with an adapted model learnt from the rest."""
        aligner, adapted = self._system.aligner, self.adapted
        pairs = list(zip(features, graphs, strict=True))
        paths = [
            aligner(adapted.model, adapted.transformed(plain), graph) for plain, graph in pairs
        ]
        speech = [
            LabelledUtterance(x, path.posterior)
            for x, path in zip(features, paths, strict=True)
            if path
        ]
        if 0 < len(speech) < sum(graph is not None for graph in graphs):
            adapted = self._recogniser.learner(speech, adapted, adapted, None)
            paths = [
                path or aligner(adapted.model, adapted.transformed(plain), graph)
                for path, (plain, graph) in zip(paths, pairs, strict=True)
            ]
        return [None if path is None else path.alignment for path in paths]

    def enrol(self, raws: Sequence[Array], transcripts: Sequence[Sequence[str]]) -> list[bool]:
        """Learn from transcribed speech, and say which utterances could be aligned."""
        features = self._features_of(raws)
        alignments = self.align(features, [self._system.aligner.graph(t) for t in transcripts])
        pairs = zip(features, alignments, strict=True)
        self.learn(
            [
                LabelledUtterance(x, Posterior.from_alignment(ids))
                for x, ids in pairs
                if ids is not None
            ]
        )
        return [ids is not None for ids in alignments]

    def enrol_untranscribed(self, raws: Sequence[Array], cmvn: Array | None) -> None:
        """Learn from untranscribed speech that has cepstral means of its own."""
        other = SpeakerState(self._recogniser, self.adapted.profile, cmvn)
        other.recognise(raws)
        self.adapted, self._adaptation_data, self.summary = (
            other.adapted,
            other._adaptation_data,
            other.summary,
        )
        self._make_prior()

    def decode(
        self, raws: Sequence[Array], adapted: AdaptedModel | None = None
    ) -> list[BestPath | None]:
        """With the adapted model as it is, or another, and without learning."""
        known, features = self._cmvn, self._features_of(raws)
        self._cmvn = known
        return self._recogniser.decode(adapted or self.adapted, features, first=adapted is not None)

    def recognise(
        self, raws: Sequence[Array], first: Sequence[BestPath | None] | None = None
    ) -> Passes:
        """Decode and learn. `first` stands in for the first pass.

        The cost depends on these utterances and on a bounded memory of earlier ones.
        """
        recogniser, learner = self._recogniser, self._recogniser.learner
        if sum(len(raw) for raw, _ in self._memory) > POLICY.buffered_frames:
            self._make_prior()
        features = self._features_of(raws)
        is_first = learner.passes > 0 and not self.adapted.profile.is_adapted
        opening = (
            list(first)
            if first and learner.passes
            else recogniser.decode(self.adapted, features, is_first)
        )
        # Minutes of speech are enough to learn from, and the rest is decoded once more only.
        step = -(-sum(map(len, raws)) // POLICY.most_frames) or 1
        paths, before = list(opening), self.adapted
        paths[::step], changes = self._passes(raws[::step], features[::step], opening[::step])
        rest = [n for n in range(len(raws)) if n % step or not changes]
        if self.adapted is not before or first:
            for n, path in zip(
                rest, recogniser.decode(self.adapted, [features[n] for n in rest]), strict=True
            ):
                paths[n] = path
        self.summary = (
            f"words changed by each pass: {', '.join(changes)}" if changes else "one pass"
        )
        return Passes(opening, paths)

    def _passes(
        self, raws: Sequence[Array], features: Sequence[Array], paths: list[BestPath | None]
    ) -> tuple[list[BestPath | None], list[str]]:
        """The last pass's paths, and what each pass did, for the log.

        The first adapted pass searches the whole graph. Later ones rescore the lattices of the
        last search, unless that changes so many words that the best paths may lie outside them.
        """
        recogniser, learner = self._recogniser, self._recogniser.learner
        earlier = [LabelledUtterance(self._prepare(raw), labels) for raw, labels in self._memory]
        changes, seen = list[str](), [_words(paths)]
        searched = paths if self.adapted.profile.is_adapted else []
        for number in range(learner.passes if any(paths) else 0):
            pairs = zip(features, recogniser.labels(paths), strict=True)
            self._adaptation_data = [
                *earlier,
                *(LabelledUtterance(x, labels) for x, labels in pairs if labels),
            ]
            self.adapted = learner(self._adaptation_data, self._start, self.adapted, number)
            before = [path and path._replace(lattice=None) for path in paths]
            paths = recogniser.rescore(self.adapted, features, searched) if searched else []
            if not searched or _share_changed(searched, paths) > POLICY.stale:
                paths = searched = []  # Free the old lattices first.
                paths = searched = recogniser.decode(self.adapted, features)
            share = _share_changed(before, paths)
            changes.append(f"{share:.1%} ({'search' if paths is searched else 'rescoring'})")
            settled = share <= POLICY.settled or _words(paths) in seen  # Or going in circles.
            if (settled and number + 1 >= learner.least_passes) or not any(paths):
                break
            seen.append(_words(paths))
        if changes:
            labelled = zip(raws, recogniser.labels(paths), strict=True)
            self._memory += [(raw, labels) for raw, labels in labelled if labels]
        return paths, changes
