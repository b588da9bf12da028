"""Word and character error rates."""

import unicodedata
from typing import NamedTuple

import kaldialign

from ..kaldi.errors import InputError

Transcripts = dict[str, list[str]]


def characters(words: list[str]) -> list[str]:
    """Each character with its combining marks. Tags such as <UNK> and [noise] stay whole."""
    units: list[str] = []
    for word in words:
        if len(word) > 2 and word[0] + word[-1] in ("<>", "[]"):
            units.append(word)
            continue
        for place, character in enumerate(unicodedata.normalize("NFC", word)):
            if place and unicodedata.combining(character):
                units[-1] += character
            else:
                units.append(character)
    return units


class Score(NamedTuple):
    """One system against the reference. An utterance that it lacks counts as all deleted."""

    errors: dict[str, int]  # By utterance.
    lengths: dict[str, int]
    insertions: int
    deletions: int
    missing: int

    @classmethod
    def of(cls, reference: Transcripts, hypotheses: Transcripts) -> "Score":
        if not reference.keys() & hypotheses.keys():
            raise InputError("no utterance is in both the reference and the hypotheses")
        lengths = {key: len(words) for key, words in reference.items()}
        if not any(lengths.values()):
            raise InputError("the reference has no words")
        edits = {
            k: kaldialign.edit_distance(w, hypotheses.get(k, [])) for k, w in reference.items()
        }
        return cls(
            {key: int(edit["total"]) for key, edit in edits.items()},
            lengths,
            sum(int(edit["ins"]) for edit in edits.values()),
            sum(int(edit["del"]) for edit in edits.values()),
            len(reference.keys() - hypotheses.keys()),
        )

    @property
    def rate(self) -> float:
        return 100 * sum(self.errors.values()) / sum(self.lengths.values())

    def lines(self) -> list[str]:
        """What Kaldi's compute-wer prints."""
        total, sentences = sum(self.errors.values()), len(self.errors)
        wrong = sum(count > 0 for count in self.errors.values())
        substitutions = total - self.insertions - self.deletions
        return [
            f"%WER {self.rate:.2f} [ {total} / {sum(self.lengths.values())}, "
            f"{self.insertions} ins, {self.deletions} del, {substitutions} sub ]",
            f"%SER {100 * wrong / sentences:.2f} [ {wrong} / {sentences} ]",
            f"Scored {sentences} sentences, {self.missing} not present in hyp.",
        ]
