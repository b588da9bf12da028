"""The cross-validated last pass, in which no utterance is decoded with what it taught."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..formats.adapted import AdaptedModel
from ..methods.learner import LabelledUtterance

T = TypeVar("T")


def cross_validate(
    folds: int,
    speech: Sequence[LabelledUtterance | None],
    learn: Callable[[list[LabelledUtterance]], AdaptedModel],
    decode: Callable[[AdaptedModel, slice], Sequence[T]],
) -> list[T]:
    """Decode each fold of the utterances with a model that is learnt from the other folds.

    An utterance's errors are then not in its own model, so that model can be a detailed one.
    """
    found: list[Any] = [None] * len(speech)
    for fold in range(folds):
        others = [own for number, own in enumerate(speech) if own and number % folds != fold]
        found[fold::folds] = decode(learn(others), slice(fold, None, folds))
    return found
