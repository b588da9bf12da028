"""The loop over one speaker's passes: decode, adapt to the words, and decode again."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import kaldialign

from ..auto.folds import cross_validate
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.progress import progress
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.learner import LabelledUtterance, Labels, Learner
from ..search import confidence
from ..search.decoder import Beam, BestPath, rescore
from ..search.timing import Pronunciations

BEAM = Beam(13.0, 7000, 200, 0.083333)  # As in Kaldi's steps/decode.sh.
LATTICE_BEAM = 6.0
FIRST_MAX_ACTIVE = 2000  # As in Kaldi's steps/decode_fmllr.sh.

_SETTLED = 0.01  # A pass that changes no more than this share of the words is the last.
_STALE = 0.15  # If rescoring changes more of the words than this, the graph is searched again.

BestPaths = list[BestPath | None]  # For each utterance; None where no path survived.


@dataclass(frozen=True)
class Recogniser:
    system: System
    learner: Learner
    beam: Beam = BEAM
    first_beam: Beam = BEAM  # For passes whose words are only learnt from.
    lattice_beam: float = LATTICE_BEAM
    drop_words: float = 0.0  # The share of a pass's words not to learn from.
    lexicon: Pronunciations | None = None  # Finds the frames of those words.
    each: Callable[..., Iterable[Any]] = map  # May work on several utterances at once.

    def decode(
        self, adapted: AdaptedModel, features: Sequence[Array], narrow: bool = False
    ) -> BestPaths:
        """Search the whole graph; if `narrow`, with the first pass's beam."""
        beam = self.first_beam if narrow else self.beam

        def search(plain: Array) -> BestPath | None:
            return self.system.search(
                adapted.model, adapted.transformed(plain), beam, self._kept_beam
            )

        return list(progress(self.each(search, features), "utterances", len(features)))

    def rescore(
        self, adapted: AdaptedModel, features: Sequence[Array], earlier: BestPaths
    ) -> BestPaths:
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


def run_passes(
    recogniser: Recogniser,
    features: Sequence[Array],
    paths: BestPaths,
    prior: AdaptedModel,
    adapted: AdaptedModel,
    buffered: Sequence[LabelledUtterance],
) -> PassResults:
    """Go on from the `paths` that `adapted` gave, until the words settle.

    Each pass adds to `prior` what these utterances and the `buffered` earlier ones show. The first
    adapted pass searches the whole graph. The default's later ones rescore the lattices of the last
    search, unless that changes so many words that the best paths may lie outside them.
    """
    learner, folds = recogniser.learner, recogniser.learner.count_folds(features)
    seen, changes, speech = [_words(paths)], list[str](), list(buffered)
    searched = paths if adapted.profile.is_adapted else []
    for number in range(learner.passes - (folds > 0) if any(paths) else 0):
        speech = [*buffered, *recogniser.labelled(features, paths, learner.soft_labels)]
        paths = []  # Free the old lattices first.
        adapted = learner.update(speech, prior, adapted, Labels.RECOGNISED, is_first=number == 0)
        if searched and learner.rescores:
            paths = recogniser.rescore(adapted, features, searched)
        if not paths or _share_changed(_words(searched), _words(paths)) > _STALE:
            paths = searched = []
            paths = searched = recogniser.decode(adapted, features, narrow=folds > 0)
        share = _share_changed(seen[-1], words := _words(paths))
        changes.append(f"{share:.1%} ({'search' if paths is searched else 'rescoring'})")
        is_settled = share <= _SETTLED or words in seen  # Or they repeat in a cycle.
        seen.append(words)
        if (is_settled and number + 1 >= learner.least_passes) or not any(paths):
            break
    if folds and any(paths):
        labels, paths, searched = recogniser.labels(features, paths, soft=False), [], []

        def learn(speech: list[LabelledUtterance]) -> AdaptedModel:
            return learner.for_held_out([*buffered, *speech], prior, adapted)

        paths = cross_validate(
            folds, labels, learn, lambda model, fold: recogniser.decode(model, features[fold])
        )
        adapted = learn(recogniser.labelled(features, paths, soft=False))
        changes.append(f"{_share_changed(seen[-1], _words(paths)):.1%} (search in {folds} folds)")
    return PassResults(paths, adapted, speech, changes)
