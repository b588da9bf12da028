"""Folders of TextGrids with words and phones: a reference, corrections, or any aligner's output."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..asr.search.timing import Interval
from ..kaldi.errors import InputError, located
from ..multipass.alignment.result import AlignedWord
from .formats.praat import Entry, read_textgrid
from .formats.tiers import aligned_tiers
from .layout import files_under

Speakers = dict[str, list[AlignedWord]]  # By the name of their tiers, which may be empty.


def _with_phones(words: list[Entry], phones: list[Entry], keeps_all: bool) -> list[AlignedWord]:
    """A phone belongs to the word that holds its middle, or if it `keeps_all` to the one before."""
    found = [AlignedWord(label.strip(), start, end, 1.0, None, []) for start, end, label in words]
    starts = [word.start for word in found]
    for start, end, label in phones if found else ():
        word = found[max(bisect_right(starts, middle := (start + end) / 2) - 1, 0)]
        if keeps_all or word.start <= middle < word.end:
            word.phones.append(Interval(label.strip(), start, end, 1.0))
    return found


def read_aligned(path: Path, keeps_all: bool = False) -> Speakers:
    with located(str(path)):
        tiers = aligned_tiers(read_textgrid(path.read_bytes()))
        if not tiers:
            raise InputError("it has no tier named words")
    return {name: _with_phones(*speaker_tiers, keeps_all) for name, speaker_tiers in tiers.items()}


def textgrids_under(folder: str) -> dict[str, Path]:
    """The folder's TextGrids, by their relative paths with no suffix. It may be one file."""
    if (root := Path(folder)).is_file():
        return {root.stem: root}
    if not root.is_dir():
        raise InputError(f"no such folder: {folder}")
    found = {str(p.relative_to(root).with_suffix("")): p for p in files_under(root, {".textgrid"})}
    if not found:
        raise InputError(f"{folder} holds no TextGrids")
    return found


def pair_by_name(names: Iterable[str], others: Mapping[str, object]) -> dict[str, str]:
    """Pair each name with the same one of `others`, or else the only one with its file name.

    So s1/a is a, or corpus/s1/a, but not s2/a. It is an error if that leaves a choice.
    """
    by_stem, found = defaultdict(list), dict[str, str]()
    for other in others:
        by_stem[Path(other).name].append(other)
    for name in names:
        alike = [
            other
            for other in by_stem[Path(name).name]
            if f"/{other}".endswith(f"/{name}") or f"/{name}".endswith(f"/{other}")
        ]
        if len(alike := [name] if name in others else alike) > 1:
            raise InputError(f"{name} may be {alike[0]} or {alike[1]}: put it in its folder")
        found |= dict.fromkeys([name], alike[0]) if alike else {}
    taken: dict[str, str] = {}
    for name, other in found.items():
        if taken.setdefault(other, name) != name:
            raise InputError(f"{other} may be {taken[other]} or {name}: put it in its folder")
    return found
