"""Which of a model's phones are nearest to a phone that it lacks, by articulatory features.

The features and their weights are those of PanPhon (Mortensen et al., 2016), which is optional.
"""

import csv
import re
import unicodedata
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ...asr.lang.ipa import in_ipa
from ...kaldi.arrays import Array
from ...kaldi.errors import InputError

# Common ways of writing that PanPhon does not read.
_SPELLINGS = str.maketrans(
    {"g": "ɡ", "ɚ": "ə˞", "ɝ": "ɜ˞", "ᵻ": "ɨ", "ᵿ": "ʉ", ":": "ː", "ε": "ɛ", "\u035c": "\u0361"}
    | {"ʦ": "ts", "ʣ": "dz", "ʧ": "tʃ", "ʤ": "dʒ", "ʨ": "tɕ", "ʥ": "dʑ"}
    | dict.fromkeys("˥˦˧˨˩", "")
)
_UNTIED = re.compile("(t(?=[sʃɕɬ])|d(?=[zʒʑɮ])|ʈ(?=ʂ)|ɖ(?=ʐ)|p(?=f)|k(?=p)|ɡ(?=b))")
_CANDIDATES = 12
# Beside the features' weights, which run from 1/8 to 1: the costs of another letter, of a segment
# more or fewer, and of spelling one phone by several.
_LETTER_COST, _SEGMENT_COST, _SEQUENCE_COST = 0.25, 0.5, 0.5


class Candidate(NamedTuple):
    distance: float
    phones: tuple[str, ...]  # The model's, in a row.


class _Segment(NamedTuple):
    letter: str
    features: Array  # Each times its weight.


@cache
def _table() -> Any:
    try:
        import panphon
    except ImportError:
        raise InputError(
            "finding the model's nearest phones needs PanPhon: pip install 'speakadapt[languages]'"
        ) from None
    return panphon.FeatureTable()


@cache
def _weights() -> dict[str, float]:
    """By the features' names, since PanPhon lists the weights in another order."""
    lines = files("panphon").joinpath("data/feature_weights.csv").read_text().splitlines()
    return {name: float(weight) for name, weight in next(csv.DictReader(lines)).items()}


def _letters(text: str) -> int:
    return sum(unicodedata.category(c) in ("Ll", "Lu", "Lo") or c in "@{}&" for c in text)


@cache
def _segments(phone: str, ties: bool = True) -> tuple[_Segment, ...]:
    """A phone's IPA segments, or none if it is not IPA. Tones and odd diacritics are ignored."""
    table = _table()
    text = _UNTIED.sub("\\1\u0361", unicodedata.normalize("NFD", phone).translate(_SPELLINGS))
    text = text if ties else text.replace("\u0361", "")
    parts, weights = table.ipa_segs(text), _weights()
    if _letters("".join(parts)) < _letters(text):
        return ()
    vectors = ([table.fts(part)[name] * w / 2 for name, w in weights.items()] for part in parts)
    return tuple(_Segment(p[0], np.array(v)) for p, v in zip(parts, vectors, strict=True))


def _distance(left: tuple[_Segment, ...], right: tuple[_Segment, ...]) -> float:
    """The mean over the segments of the longer, with the shorter stretched to its length."""
    size = max(len(left), len(right))
    pairs = ((left[n * len(left) // size], right[n * len(right) // size]) for n in range(size))
    total = sum(
        abs(a.features - b.features).sum() + _LETTER_COST * (a.letter != b.letter) for a, b in pairs
    )
    return float(total / size + _SEGMENT_COST * abs(len(left) - len(right)))


class NearestPhones:
    def __init__(self, phones: Collection[str], name: str, unusual: Collection[str] = ()) -> None:
        """The model's `phones`, without silence. The `unusual` ones count as further away."""
        self._unusual, self._spelt = unusual, (spelt := in_ipa(phones))
        self._segments: dict[str, tuple[_Segment, ...]] = {}
        # Of the stresses of an ARPAbet vowel, the main one stands for all that sound alike.
        for phone in sorted(phones, key=lambda phone: (phone[-1] in "02", phone)):
            is_new = phone == spelt[phone] or spelt[phone] not in map(spelt.get, self._segments)
            if is_new and (segments := _segments(spelt[phone])):
                self._segments[phone] = segments
        if 2 * len(self._segments) < len(set(spelt.values())):
            raise InputError(
                f"the phones of {name} are neither the IPA's nor ARPAbet, so the nearest cannot be "
                "found: give every phone in a file, as --phone-map=FILE"
            )

    def _single(self, segments: tuple[_Segment, ...]) -> list[Candidate]:
        return sorted(
            Candidate(
                _distance(segments, known) + _LETTER_COST * (phone in self._unusual), (phone,)
            )
            for phone, known in self._segments.items()
        )

    def __call__(self, ipa: str) -> list[Candidate]:
        """The candidates for a phone, nearest first. A phone that is not IPA has none."""
        if not (segments := _segments(ipa)):
            return []
        found = self._single(segments)
        if ipa == self._spelt[found[0].phones[0]]:  # Only the alphabet differs.
            return found[:1]
        if len(untied := _segments(ipa, ties=False)) > 1:  # An affricate may be its two parts.
            parts = [self._single((segment,))[0] for segment in untied]
            distance = float(np.mean([part.distance for part in parts])) + _SEQUENCE_COST
            found.append(Candidate(distance, tuple(part.phones[0] for part in parts)))
        return sorted(found)[:_CANDIDATES]
