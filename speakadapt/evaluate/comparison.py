"""Scoring a list of systems, each against its rival."""

import re
from typing import NamedTuple

from ..kaldi.errors import InputError
from ..kaldi.text import decode, read_lines
from .report import Result
from .scoring import Scoring, speakers_of
from .significance import compare, gain_interval


class Listed(NamedTuple):
    """A line of report-adapt's <systems>."""

    method: str
    amount: float
    profile_bytes: float | None
    hypotheses: str


def read_systems(path: str) -> list[Listed]:
    systems = []
    for number, line in read_lines(path):
        fields = re.fullmatch(r"(\S+)\s+(\d+\.?\d*)\s+(\d+\.?\d*|-)\s+(.+)", decode(line), re.ASCII)
        if not fields:
            raise InputError(f"{path}, line {number}: expected 'method amount bytes file'")
        size = None if fields[3] == "-" else float(fields[3])
        systems.append(Listed(fields[1], float(fields[2]), size, fields[4]))
    if not systems:
        raise InputError(f"{path} lists no systems")
    return systems


def compare_systems(
    scoring: Scoring, utt2spk: str, baseline: str, baseline_hyp: str, systems: list[Listed]
) -> tuple[float, list[Result]]:
    """The baseline's error rate, and each system's result.

    A method that follows fMLLR must not take the credit for it, so fMLLR alone is its rival.
    """
    speakers, base = speakers_of(utt2spk, scoring.reference), scoring(baseline_hyp)
    fmllr = {
        system.amount: scoring(system.hypotheses) for system in systems if system.method == "fmllr"
    }
    points, results = 100 / sum(base[1].lengths.values()), []
    for method, amount, size, path in systems:
        words, score = fmllr[amount] if method == "fmllr" else scoring(path)
        follows_fmllr = method.startswith("fmllr+") and amount in fmllr
        rival, (rival_words, rival_score) = (
            ("fmllr", fmllr[amount]) if follows_fmllr else (baseline, base)
        )
        comparison = compare(scoring.reference, rival_words, words, speakers)
        least, most = gain_interval(rival_score.errors, score.errors, speakers)
        interval, change = (-most * points, -least * points), score.rate - rival_score.rate
        results.append(
            Result(method, amount, score.rate, comparison, size, interval, rival, change)
        )
    return base[1].rate, results
