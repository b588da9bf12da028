"""One speaker's decoding passes: decode, adapt to the words, and decode again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import kaldialign

from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.gmm.accumulate import LabelledUtterance
from ...asr.lang.lang import Pronunciations, read_align_lexicon
from ...asr.search import confidence
from ...asr.search.decoder import BEAM, LATTICE_BEAM, Beam, BestPath, rescore
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.sequences import Posterior
from ...kaldi.tally import progress
from ...runner.threads import in_order
from ..learners.auto import AutoLearner
from ..learners.learner import Learner, adapt_until_settled
from ..settings import Settings

_SETTLED = 0.01  # A pass that changes no more than this share of the words is the last.
_STALE = 0.15  # If rescoring changes more of the words than this, the graph is searched again.
# Of auto's passes whose words are only learnt from. With this look-ahead, so many states give about
# as few search errors as the 2000 of Kaldi's first pass. An adapted model needs less beam too.
_FIRST_MAX_ACTIVE, _LOOK_AHEAD, _LABELS_BEAM = 1000, 2.5, 10.5

BestPaths = list[BestPath | None]  # For each utterance; None where no path survived.


@dataclass(frozen=True)
class Recogniser:
    system: System
    learner: Learner
    beam: Beam = BEAM
    first_beam: Beam = BEAM  # For the unadapted pass...
    labels_beam: Beam = BEAM  # ...and for an adapted one whose words are only learnt from.
    lattice_beam: float = LATTICE_BEAM
    drop_words: float = 0.0  # The share of a pass's words not to learn from.
    lexicon: Pronunciations | None = None  # Finds the frames of those words.
    num_threads: int = 1

    @classmethod
    def of(cls, system: System, settings: Settings, has_transforms: bool = False) -> "Recogniser":
        """`has_transforms` says that a SAT system's speakers come with theirs."""
        beam, lexicon = settings.beam, f"{system.paths.graph}/phones/align_lexicon.int"
        learner = settings.learner(system, has_transforms)
        first = labels = beam._replace(
            beam=settings.first_beam or beam.beam,
            max_active=settings.first_max_active or beam.max_active,
        )
        # A chain is compared with its first pass, so by default the two have the same search.
        if isinstance(learner, AutoLearner):
            most = settings.first_max_active or min(beam.max_active, _FIRST_MAX_ACTIVE)
            first = first._replace(max_active=most, look_ahead=_LOOK_AHEAD)
            labels = first._replace(beam=settings.first_beam or min(beam.beam, _LABELS_BEAM))
        return cls(
            system,
            learner,
            beam,
            first,
            labels,
            settings.lattice_beam,
            settings.drop_words,
            read_align_lexicon(lexicon) if settings.drop_words else None,
            settings.num_threads,
        )

    def decode(
        self, adapted: AdaptedModel, features: Sequence[Array], narrow: bool = False
    ) -> BestPaths:
        return list(self.search(adapted, features, narrow))

    def search(
        self, adapted: AdaptedModel, features: Sequence[Array], narrow: bool = False
    ) -> Iterator[BestPath | None]:
        """Search the whole graph; if `narrow`, as a pass whose words are only learnt from."""
        first = self.labels_beam if adapted.profile.is_adapted else self.first_beam
        beam = first if narrow else self.beam

        def search(plain: Array) -> BestPath | None:
            return self.system.search(
                adapted.model, adapted.transformed(plain), beam, self._kept_beam
            )

        found = in_order(search, features, self.num_threads)
        return iter(progress(found, "utterances", len(features)))

    def rescore(
        self, adapted: AdaptedModel, features: Sequence[Array], earlier: BestPaths
    ) -> Iterator[BestPath | None]:
        """As `search`, within the lattices of an earlier pass wherever it has a complete one."""

        def search(utterance: tuple[Array, BestPath | None]) -> BestPath | None:
            features, path = adapted.transformed(utterance[0]), utterance[1]
            if path is None or path.lattice is None or not path.complete:
                return self.system.search(adapted.model, features, self.beam, self._kept_beam)
            return rescore(adapted.model, features, path, self.beam, self._kept_beam)

        return in_order(search, zip(features, earlier, strict=True), self.num_threads)

    @property
    def _kept_beam(self) -> float:
        """However narrow the lattices that are written, posteriors and rescoring need this."""
        return max(self.lattice_beam, LATTICE_BEAM)

    def labels(
        self, features: Sequence[Array], paths: BestPaths, soft: bool
    ) -> list[LabelledUtterance | None]:
        """Each utterance with its path's labels, which are its lattice's posteriors if `soft`."""
        found = [path for path in paths if path is not None]
        posteriors = [p.posterior if soft else Posterior.from_alignment(p.alignment) for p in found]
        if self.lexicon is not None:
            rated = [confidence.rate_path(self.system.model, self.lexicon, path) for path in found]
            posteriors = confidence.without_worst(posteriors, rated, self.drop_words)
        remaining = iter(posteriors)
        pairs = zip(features, paths, strict=True)
        return [path and LabelledUtterance(x, next(remaining)) for x, path in pairs]

    def labelled(
        self, features: Sequence[Array], paths: BestPaths, soft: bool
    ) -> list[LabelledUtterance]:
        """As `labels`, without the utterances that have no path."""
        return list(filter(None, self.labels(features, paths, soft)))


def _cross_validate(
    folds: int,
    speech: Sequence[LabelledUtterance | None],
    learn: Callable[[list[LabelledUtterance]], AdaptedModel],
    decode: Callable[[AdaptedModel, slice], BestPaths],
) -> BestPaths:
    """Decode each fold of the utterances with a model that is learnt from the other folds.

    An utterance's errors are then not in its own model, so that model can be a detailed one.
    """
    found: BestPaths = [None] * len(speech)
    for fold in range(folds):
        others = [
            utterance
            for number, utterance in enumerate(speech)
            if utterance and number % folds != fold
        ]
        found[fold::folds] = decode(learn(others), slice(fold, None, folds))
    return found


class PassResults(NamedTuple):
    paths: BestPaths  # The last pass's.
    adapted: AdaptedModel
    speech: list[LabelledUtterance]  # What `adapted` was learnt from.
    changes: list[str]  # What each pass did, for the log.


def _words(paths: BestPaths) -> list[list[int]]:
    return [[] if path is None else path.words.tolist() for path in paths]


def _share_changed(before: list[list[int]], after: list[list[int]]) -> float:
    """The word error rate of one pass against another."""
    pairs = list(zip(before, after, strict=True))
    edits = sum(int(kaldialign.edit_distance(a, b)["total"]) for a, b in pairs if a != b)
    return edits / max(sum(max(len(a), len(b)) for a, b in pairs), 1)


class _Decoding:
    """The speaker's loop, with the decoding graph.

    The first adapted pass searches the whole graph. `auto`'s later ones rescore the lattices
    of the last search, unless that changes so many words that the best paths may lie outside them.
    """

    def __init__(
        self,
        recogniser: Recogniser,
        features: Sequence[Array],
        paths: BestPaths,
        is_adapted: bool,
        buffered: Sequence[LabelledUtterance],
    ) -> None:
        self._recogniser, self._features, self._buffered = recogniser, features, buffered
        self._is_narrow = recogniser.learner.count_folds(features) > 0  # Another pass will follow.
        self.paths, self.searched = paths, paths if is_adapted else []
        self.seen, self.changes = [_words(paths)], list[str]()

    def labels(self) -> list[LabelledUtterance]:
        if not any(self.paths):
            return []
        is_soft = self._recogniser.learner.soft_labels
        labelled = self._recogniser.labelled(self._features, self.paths, is_soft)
        self.paths = []  # Free the old lattices first.
        return [*self._buffered, *labelled]

    def repeat(self, adapted: AdaptedModel) -> bool:
        recogniser, kind = self._recogniser, "rescoring"
        if self.searched and recogniser.learner.rescores:
            self.paths = [
                path.without_lattice() if path and self._is_narrow else path
                for path in recogniser.rescore(adapted, self._features, self.searched)
            ]
        if not self.paths or _share_changed(_words(self.searched), _words(self.paths)) > _STALE:
            self.paths, self.searched, kind = [], [], "search"
            self.paths = self.searched = recogniser.decode(adapted, self._features, self._is_narrow)
        share = _share_changed(self.seen[-1], words := _words(self.paths))
        self.changes.append(f"{share:.1%} ({kind})")
        self.seen.append(words)
        return share <= _SETTLED or words in self.seen[:-1]  # Or they repeat in a cycle.


def run_passes(
    recogniser: Recogniser,
    features: Sequence[Array],
    paths: BestPaths,
    prior: AdaptedModel,
    adapted: AdaptedModel,
    buffered: Sequence[LabelledUtterance],
) -> PassResults:
    """Go on from the `paths` that `adapted` gave, until the words settle.

    Each pass adds to `prior` what these utterances and the `buffered` earlier ones show.
    """
    learner, folds = recogniser.learner, recogniser.learner.count_folds(features)
    decoding = _Decoding(recogniser, features, paths, adapted.profile.is_adapted, buffered)
    most = learner.passes - (folds > 0)
    labeller = learner.unrounded() if folds else learner  # Without folds, any pass may be the last.
    adapted, speech, _ = adapt_until_settled(labeller, decoding, prior, adapted, most)
    paths, seen, changes = decoding.paths, decoding.seen, decoding.changes
    del decoding
    if folds and any(paths):
        labels, paths = recogniser.labels(features, paths, soft=False), []

        def learn(speech: list[LabelledUtterance]) -> AdaptedModel:
            return labeller.for_held_out([*buffered, *speech], prior, adapted)

        paths = _cross_validate(
            folds, labels, learn, lambda model, fold: recogniser.decode(model, features[fold])
        )
        spoken = recogniser.labelled(features, paths, soft=False)
        adapted = learner.for_held_out([*buffered, *spoken], prior, adapted)
        changes.append(f"{_share_changed(seen[-1], _words(paths)):.1%} (search in {folds} folds)")
    return PassResults(paths, adapted, speech or list(buffered), changes)
