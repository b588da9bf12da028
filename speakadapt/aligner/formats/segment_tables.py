"""Tables of segments with tabs between their columns, as FAVE, ELAN and Audacity write them.

ELAN's user chooses the columns, and may have each time in several formats. So the columns are known
by what they hold: those of one time agree, and a duration is the end less the start.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import product

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from .turn import Transcript, Turn, Voice

_TIME = re.compile(r"(?:\d{1,4}:){0,2}\d{1,9}(?:[.,]\d*)?", re.ASCII)
_TIMECODE = re.compile(r"\d+:\d+:\d+[:;]\d+")  # Its frame rate is not stated.
_OTHER_SEPARATOR = re.compile(r'(?:[^,;]*[,;]){0,2}(?:"?\d+[.:,]\d[\d.:]*"?(?:[,;]| +)){2}')
_COMMENT = re.compile(r'"?#')
_FORMS = (
    "a table must have tabs between its columns, which are FAVE's (id, speaker, start, end, text), "
    "ELAN's (tier, participant, start, end, duration, text) or Audacity's (start, end, text)"
)
_ROUNDING = 0.015  # Seconds.
_LETTER_SECONDS = 0.08  # About how long speech takes for each letter of its text.

Column = Sequence[str]


def _seconds(clock: str) -> float:
    parts = clock.replace(",", ".").split(":")
    return float(sum(float(part) * 60**place for place, part in enumerate(reversed(parts))))


def _readings(columns: Sequence[Column]) -> Iterator[tuple[Array, Array]]:
    """The starts and ends, for each way in which the columns can be a segment's times."""
    values = np.array([list(map(_seconds, column)) for column in columns])
    is_whole = np.array([all(map(str.isdigit, column)) for column in columns])
    for kinds, unit in product((3, 2), (1, 0.001)):  # Whole numbers may be milliseconds.
        if not len(columns) % kinds:
            times = (values * np.where(is_whole, unit, 1)[:, None]).reshape(
                kinds, -1, values.shape[1]
            )
            start, end, *duration = times[:, 0]
            errors = np.vstack([np.ptp(times, axis=1), *(abs(end - start - d) for d in duration)])
            if (errors < _ROUNDING).all() and (start <= end).all():
                yield start, end


def _segments(columns: Sequence[Column]) -> tuple[range, Array, Array]:
    """The columns that hold the times, and the rows' starts and ends."""
    timed = [n for n, column in enumerate(columns[:-1]) if any(map(_TIME.fullmatch, column))]
    for first in timed[:-1]:
        span = range(first, timed[-1] + 1)
        is_valid = all(_TIME.fullmatch(cell) for place in span for cell in columns[place])
        if is_valid and (found := list(_readings([columns[place] for place in span]))):
            usual = _LETTER_SECONDS * sum(map(len, columns[-1]))
            paces = [(end - start).sum() / usual + 1e-9 for start, end in found]
            return span, *found[np.argmin(abs(np.log(paces)))]
        if any(_TIME.fullmatch(cell) and not cell.isdigit() for cell in columns[first]):
            break  # Only whole numbers may be names.
    raise InputError(f"no columns are a start and a later end, with a text after them: {_FORMS}")


def _rows(text: str) -> list[list[str]] | None:
    """The cells, under a row of headings that may be empty. None if the text is no table."""
    lines = [
        (n, x) for n, x in enumerate(text.split("\n"), 1) if x.strip() and not _COMMENT.match(x)
    ]
    rows = [[re.sub(r'^"([^"]*)"$', r"\1", c.strip()) for c in x.split("\t")] for _, x in lines]
    times = [
        sum(bool(_TIME.fullmatch(cell) or _TIMECODE.fullmatch(cell)) for cell in row)
        * (len(row) > 1)
        for row in rows
    ]
    if not any(times) or 2 * sum(map(bool, times)) < len(rows):
        if 2 * sum(bool(_OTHER_SEPARATOR.match(line)) for _, line in lines) >= max(len(lines), 1):
            raise InputError(f"its lines begin with times, and {_FORMS}")
        return None
    first = next(place for place, count in enumerate(times) if count)
    for (number, _), count in zip(lines[first:], times[first:], strict=True):
        if count < 2:
            raise InputError(f"line {number} has no start and end: {_FORMS}")
    width = max(map(len, rows))
    return [
        row + [""] * (width - len(row)) for row in [rows[first - 1] if first else [], *rows[first:]]
    ]


def read_segment_table(text: str, tiers: Collection[str] = ()) -> Transcript | None:
    """None for text of any other kind. If some `tiers` are chosen, only their rows are speech."""
    if (rows := _rows(text)) is None:
        return None
    headings, columns = list[str](), list[Column]()
    for heading, *cells in zip(*rows, strict=True):  # ELAN may add the name of its own file.
        if any(cells) and not all(_TIMECODE.fullmatch(c) or c.endswith(".eaf") for c in cells):
            headings.append(heading)
            columns.append(cells)
    span, starts, ends = _segments(columns)
    if len(span) in (2, 4) and headings[span[-1]].lower().startswith("dur"):
        raise InputError(f"it has durations and no ends: {_FORMS}")
    has_tier_columns = headings[span.start].startswith("Begin Time") and not span.start
    if len(columns) > span.stop + 1 and not has_tier_columns:
        raise InputError(f"it has {len(columns) - span.stop} columns after its times: {_FORMS}")
    voices, latest = dict[str, Voice](), dict[str, tuple[str, float]]()
    for row, place in product(np.argsort(starts, kind="stable"), range(span.stop, len(columns))):
        names = [headings[place]] if has_tier_columns else [c[row] for c in columns[: span.start]]
        names = [name for name in names if name] or [""]
        if (said := columns[place][row]) and not (tiers and set(names).isdisjoint(tiers)):
            tier, speaker = names[0], names[-1]
            other, end = latest.get(speaker, (tier, 0.0))
            if other != tier and end > starts[row] + _ROUNDING:  # Such as a translation.
                raise InputError(f"the tiers {other} and {tier} overlap: choose with --tiers")
            latest[speaker] = tier, ends[row]
            turn = Turn(said, float(starts[row]), float(ends[row]))
            voices.setdefault(speaker, Voice([], speaker)).turns.append(turn)
    if tiers and not voices:
        raise InputError("--tiers names none of its tiers or speakers")
    return Transcript(list(voices.values()))
