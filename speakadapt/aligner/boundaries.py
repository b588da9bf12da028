"""How far one alignment's boundaries are from another's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..asr.lang.ipa import MANNERS, manner
from ..asr.search.timing import Interval
from ..kaldi.arrays import Array
from ..kaldi.errors import InputError
from ..multipass.alignment.pairing import paired
from ..multipass.alignment.result import AlignedWord
from .aligned_files import Speakers, pair_by_name, read_aligned, textgrids_under

LIMITS = (10, 20, 50)  # Milliseconds.


class Boundary(NamedTuple):
    error: float  # In milliseconds. It is above zero if the alignment is late.
    speaker: str
    kind: str  # The manners on either side in the reference, such as "stop to vowel".


@dataclass
class Errors:
    """The boundary errors of words or of phones. Each pair of intervals gives two."""

    boundaries: list[Boundary] = field(default_factory=list)
    wanted: int = 0  # The reference's intervals.
    found: int = 0

    @property
    def pairs(self) -> int:
        return len(self.boundaries) // 2

    @property
    def sizes(self) -> Array:
        return np.array([abs(boundary.error) for boundary in self.boundaries])

    def within(self, limit: float) -> int:
        return int((self.sizes <= limit + 1e-3).sum())

    def interval(self) -> tuple[float, float] | None:
        """The mean's 95% interval over speakers, by Student's t. It needs two speakers."""
        from scipy import special

        names, speakers = np.unique(
            [boundary.speaker for boundary in self.boundaries], return_inverse=True
        )
        if len(names) < 2:
            return None
        mean = float(self.sizes.mean())
        deviation = np.bincount(speakers, self.sizes - mean).std(ddof=1) * len(names) ** 0.5
        reach = special.stdtrit(len(names) - 1, 0.975) * deviation / len(speakers)
        return max(mean - reach, 0), mean + reach


@dataclass
class Comparison:
    words: Errors = field(default_factory=Errors)
    phones: Errors = field(default_factory=Errors)
    missing: list[str] = field(default_factory=list)  # The reference's files that have no partner.
    extra: list[str] = field(default_factory=list)

    def add(
        self, wanted: Sequence[AlignedWord], found: Sequence[AlignedWord], speaker: str
    ) -> None:
        def name(label: str) -> str:
            return manner(label) if manner(label) in MANNERS else "other"

        row = [phone for word in wanted for phone in word.phones or [word]]
        before = {phone.end: name(phone.label) for phone in row}
        after = {phone.start: name(phone.label) for phone in row}

        def boundaries(pairs: list[tuple[Interval, Interval]]) -> Iterator[Boundary]:
            for right, aligned in pairs:
                for time, placed in ((right.start, aligned.start), (right.end, aligned.end)):
                    kind = f"{before.get(time, 'pause')} to {after.get(time, 'pause')}"
                    yield Boundary(1000 * (placed - time), speaker, kind)

        for errors, pairs in zip((self.words, self.phones), paired(wanted, found), strict=True):
            errors.boundaries += boundaries(pairs)
        self.words.wanted += len(wanted)
        self.words.found += len(found)
        self.phones.wanted += sum(len(word.phones) for word in wanted)
        self.phones.found += sum(len(word.phones) for word in found)


def _together(speakers: Speakers) -> list[AlignedWord]:
    return sorted(
        (word for errors in speakers.values() for word in errors), key=lambda word: word.start
    )


def compare_folders(reference: str, aligned: str) -> Comparison:
    """Compare two folders' TextGrids. The reference's tiers or sub-folders name the speakers."""
    wanted, found = textgrids_under(reference), textgrids_under(aligned)
    if not (partners := pair_by_name(wanted, found)):
        raise InputError(f"{aligned} has no TextGrid with the name of one in {reference}")
    result = Comparison(extra=sorted(set(found) - set(partners.values())))
    for name, path in wanted.items():
        in_reference = read_aligned(path)
        in_aligned = read_aligned(found[partners[name]]) if name in partners else {}
        result.missing += [name] * (name not in partners)
        if len(in_reference) > 1 and in_reference.keys() == in_aligned.keys():
            for speaker, words in in_reference.items():
                result.add(words, in_aligned[speaker], speaker)
        else:
            result.add(
                _together(in_reference),
                _together(in_aligned),
                min(in_reference) or str(Path(name).parent),
            )
    if not result.words.pairs:
        raise InputError(f"{aligned} has no word of {reference}")
    return result


def table(comparisons: dict[str, Comparison]) -> list[list[str]]:
    """The rows of the report. An unpaired word counts as a miss, but an unpaired phone does not."""
    shares = (f"% within {limit}" for limit in LIMITS)
    rows = [
        [
            "Alignment",
            "Tier",
            "Mean ms",
            "95% interval",
            "Median",
            *shares,
            "Paired",
            "Missing",
            "Extra",
        ]
    ]
    for name, comparison in comparisons.items():
        for tier, errors in (("words", comparison.words), ("phones", comparison.phones)):
            if not errors.pairs:
                continue
            total, interval = errors.wanted if tier == "words" else errors.pairs, errors.interval()
            rows.append(
                [
                    *(name, tier, f"{errors.sizes.mean():.1f}"),
                    "{:.1f} to {:.1f}".format(*interval) if interval else "-",
                    f"{np.median(errors.sizes):.1f}",
                    *(f"{50 * errors.within(limit) / total:.1f}" for limit in LIMITS),
                    *map(
                        str,
                        (errors.pairs, errors.wanted - errors.pairs, errors.found - errors.pairs),
                    ),
                ]
            )
    return rows


def errors_by_kind(comparisons: dict[str, Comparison]) -> dict[str, dict[str, list[float]]]:
    """For each alignment, the signed errors of the phones, or of the words if there are none."""
    found: dict[str, dict[str, list[float]]] = {}
    for name, comparison in comparisons.items():
        found[name] = defaultdict(list)
        for boundary in comparison.phones.boundaries or comparison.words.boundaries:
            found[name][boundary.kind].append(boundary.error)
    return found
