"""The lists that go with a corpus's alignments, and the summary that the user reads."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...kaldi.text import encode
from .annotation import Annotation

LISTS = ("unknown_words.txt", "doubtful.txt", "scores.csv")
_COLUMNS = ("score", "level", "file", "speaker", "start", "end", "text")


def csv_row(*cells: object) -> str:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(cells)
    return line.getvalue()


def as_text(cell: str) -> str:
    """Protect a cell that a spreadsheet would take for a formula."""
    cell = re.sub(r"[\t\n\r]+", " ", cell).strip()
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def _score_rows(source: str, annotation: Annotation) -> Iterator[bytes]:
    """The rows of scores.csv. Each begins with a fixed-width score, so they sort as text."""
    for speaker, tiers in annotation.speakers.items():
        for alignment in tiers.alignments:
            words = [word for word in alignment.words if word.span]
            rows = [(word.score, "word", word.start, word.end, word.label) for word in words]
            for line in alignment.lines:
                at = next((w.time for w in alignment.omitted if w.span[0] >= line.span[0]), 0.0)
                start, end = (at, at) if line.start is None else (line.start, line.end or 0)
                rows.append((line.score, "line", start, end, line.text))
            for score, level, start, end, text in rows:
                names = map(as_text, (source, speaker))
                times = f"{start:.3f}", f"{end:.3f}"
                yield encode(csv_row(f"{score:.4f}", level, *names, *times, as_text(text)))


@dataclass
class Report:
    """What is gathered from the recordings as they are written."""

    remarks: list[tuple[str, float, float, str]] = field(default_factory=list)
    rows: list[bytes] = field(default_factory=list)
    speakers: set[str] = field(default_factory=set)
    recordings: int = 0
    seconds: float = 0.0
    words: int = 0
    omitted: int = 0

    def add(self, source: str, annotation: Annotation) -> None:
        self.recordings, self.seconds = self.recordings + 1, self.seconds + annotation.seconds
        self.speakers |= annotation.speakers.keys()
        self.rows += _score_rows(source, annotation)
        for tiers in annotation.speakers.values():
            self.remarks += [(source, *remark) for remark in tiers.remarks()]
            self.words += sum(
                bool(word.span) for alignment in tiers.alignments for word in alignment.words
            )
            self.omitted += sum(len(alignment.omitted) for alignment in tiers.alignments)

    def add_failure(self, source: str, reason: str) -> None:
        self.remarks.append((source, 0, 0, f"not aligned: {reason}"))

    def files(self, unknown: Counter[str]) -> Iterator[tuple[str, bytes]]:
        """Each of LISTS, with its contents."""
        counts = (f"{as_text(word)}\t{count}\n" for word, count in unknown.most_common())
        remarks = (
            f"{as_text(name)}\t{start:.2f}\t{end:.2f}\t{as_text(what)}\n"
            for name, start, end, what in sorted(self.remarks)
        )
        scores = b"".join([encode(csv_row(*_COLUMNS)), *sorted(self.rows)])
        return zip(LISTS, (encode("".join(counts)), encode("".join(remarks)), scores), strict=True)

    @property
    def summary(self) -> str:
        def some(count: int, noun: str) -> str:
            return f"{count:,} {noun}{'s' * (count != 1)}"

        return (
            f"{some(self.words, 'word')} of {some(len(self.speakers), 'speaker')} are aligned, in "
            f"{some(self.recordings, 'recording')} of {self.seconds / 60:,.1f} minutes in all"
        )
