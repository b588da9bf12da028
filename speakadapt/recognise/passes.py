"""The loop over one speaker's passes: decode, adapt to the words, and decode again."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import kaldialign

from ..auto.policy import Labels
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..search import confidence
from ..search.decoder import Beam, BestPath, rescore
from ..search.timing import Pronunciations
from .adapted import AdaptedModel, LabelledUtterance, Learner
from .auto import AutoLearner
from .progress import progress
from .system import System

BEAM = Beam(13.0, 7000, 200, 0.083333)  # As in Kaldi's steps/decode.sh.
LATTICE_BEAM = 6.0
FIRST_MAX_ACTIVE = 2000  # As in Kaldi's steps/decode_fmllr.sh.

Paths = list[BestPath | None]  # For each utterance; None where no path survived.


@dataclass(frozen=True)
class Recogniser:
    system: System
    learner: Learner
    beam: Beam = BEAM
    first_beam: Beam = BEAM  # For passes whose words are only learnt from.
    lattice_beam: float = LATTICE_BEAM
    drop_words: float = 0.0  # The share of a pass's words not to learn from.
    lexicon: Pronunciations | None = None  # For finding those.
    each: Callable[..., Iterable[Any]] = map  # May work on several utterances at once.

    def decode(
        self, adapted: AdaptedModel, features: Sequence[Array], narrow: bool = False
    ) -> Paths:
        """Search the whole graph; if `narrow`, with the first pass's beam."""
        beam = self.first_beam if narrow else self.beam

        def search(plain: Array) -> BestPath | None:
            return self.system.search(
                adapted.model, adapted.transformed(plain), beam, self._kept_beam
            )

        return list(progress(self.each(search, features), "utterances", len(features)))

    def rescore(self, adapted: AdaptedModel, features: Sequence[Array], earlier: Paths) -> Paths:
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

    def labelled(
        self, features: Sequence[Array], paths: Paths, soft: bool, drop_words: bool = True
    ) -> list[LabelledUtterance]:
        """The utterances that have a path, with their lattices' posteriors if `soft`."""
        found = [path for path in paths if path is not None]
        posteriors = [p.posterior if soft else Posterior.from_alignment(p.alignment) for p in found]
        if drop_words and self.lexicon is not None:
            rated = [confidence.rate_path(self.system.model, self.lexicon, path) for path in found]
            posteriors = confidence.without_worst(posteriors, rated, self.drop_words)
        kept = [x for x, path in zip(features, paths, strict=True) if path is not None]
        return list(map(LabelledUtterance, kept, posteriors))

    def count_folds(self, utterances: Sequence[Array]) -> int:
        """Into how many folds the last pass divides these utterances; 0 if it does not."""
        learner = self.learner
        return learner.count_folds(utterances) if isinstance(learner, AutoLearner) else 0


class Outcome(NamedTuple):
    paths: Paths  # The last pass's.
    adapted: AdaptedModel
    speech: list[LabelledUtterance]  # What that was learnt from.
    changes: list[str]  # What each pass did, for the log.


def _words(paths: Paths) -> list[list[int]]:
    return [[] if path is None else path.words.tolist() for path in paths]


def _share_changed(before: list[list[int]], after: list[list[int]]) -> float:
    """The word error rate of one pass against another."""
    pairs = list(zip(before, after, strict=True))
    edits = sum(int(kaldialign.edit_distance(a, b)["total"]) for a, b in pairs if a != b)
    return edits / max(sum(max(len(a), len(b)) for a, b in pairs), 1)


def run_passes(
    recogniser: Recogniser,
    features: Sequence[Array],
    paths: Paths,
    prior: AdaptedModel,
    adapted: AdaptedModel,
    buffered: Sequence[LabelledUtterance],
) -> Outcome:
    """Go on from the `paths` that `adapted` gave, until the words settle.

    Each pass adds to `prior` what these utterances and the `buffered` earlier ones show. The first
    adapted pass searches the whole graph. The default's later ones rescore the lattices of the last
    search, unless that changes so many words that the best paths may lie outside them.
    """
    learner, folds = recogniser.learner, recogniser.count_folds(features)
    seen, changes, speech = [_words(paths)], list[str](), list(buffered)
    searched = paths if adapted.profile.is_adapted else []
    for number in range(learner.passes - (folds > 0) if any(paths) else 0):
        speech = [*buffered, *recogniser.labelled(features, paths, learner.soft_labels)]
        paths = []  # Free the old lattices first.
        adapted = learner(speech, prior, adapted, Labels.RECOGNISED, is_first=number == 0)
        if searched and learner.rescores:
            paths = recogniser.rescore(adapted, features, searched)
        if not paths or _share_changed(_words(searched), _words(paths)) > learner.policy.stale:
            paths = searched = []
            paths = searched = recogniser.decode(adapted, features, narrow=folds > 0)
        share = _share_changed(seen[-1], words := _words(paths))
        changes.append(f"{share:.1%} ({'search' if paths is searched else 'rescoring'})")
        is_settled = share <= learner.policy.settled or words in seen  # Or going in circles.
        seen.append(words)
        if (is_settled and number + 1 >= learner.least_passes) or not any(paths):
            break
    if folds and any(paths):
        paths, searched = [path and path._replace(lattice=None) for path in paths], []
        paths, adapted = _cross_validate(
            recogniser, features, paths, prior, adapted, buffered, folds
        )
        changes.append(f"{_share_changed(seen[-1], _words(paths)):.1%} (search in {folds} folds)")
    return Outcome(paths, adapted, speech, changes)


def _cross_validate(
    recogniser: Recogniser,
    features: Sequence[Array],
    paths: Paths,
    prior: AdaptedModel,
    adapted: AdaptedModel,
    buffered: Sequence[LabelledUtterance],
    folds: int,
) -> tuple[Paths, AdaptedModel]:
    """Decode each fold with a model of the others' words, then adapt to the new words of all.

    No utterance's errors are in its own model, so that can have each Gaussian's own parameters.
    """
    learner, found = recogniser.learner, list(paths)
    assert isinstance(learner, AutoLearner)
    for fold in range(folds):
        others = [None if n % folds == fold else path for n, path in enumerate(paths)]
        speech = [*buffered, *recogniser.labelled(features, others, soft=False)]
        model = learner.refined(speech, prior, adapted)
        found[fold::folds] = recogniser.decode(model, features[fold::folds])
        del model
    speech = [*buffered, *recogniser.labelled(features, found, soft=False)]
    return found, learner.refined(speech, prior, adapted)
