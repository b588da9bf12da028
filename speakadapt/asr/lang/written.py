"""Text as people write it, as the words of a vocabulary."""

import logging
import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from itertools import groupby
from typing import NamedTuple

from ...kaldi.errors import InputError
from ...kaldi.tally import first_few
from ...kaldi.text import is_utf8
from .vocabulary import Vocabulary

log = logging.getLogger(__name__)


_APOSTROPHES = "'\u2018\u2019\u02bc`\u00b4"
_JOINERS = _APOSTROPHES + "\u00ad\u200c\u200d\u2060"  # These lie inside words.
# Scripts that put no spaces between words: Thai, Lao, Myanmar, Khmer, kana and Chinese characters.
UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\uff66-\uff9f\U00020000-\U0003ffff]"
)
_HANGUL = re.compile("[\u1100-\u11ff\uac00-\ud7a3]")
_LONGEST_WORD = 30  # In characters, in those scripts.
_HYPHENS = "\u2010\u2011-"
_SPHINX_MARKS = re.compile(r"(?i)</s>\s*\(\S+\)\s*$|</?s>")
_BRACKETED = re.compile(r"(\[[^][\n]*\]|\{[^{}\n]*\}|<[^<>\n]*>|\([^()\n]*\))")
_MARKUP = re.compile(r"[][{}<>():\uff1a]")
_CUT_OFF = re.compile(r"(?i).(?:cutoff|hes)(?:[-_].*)?.")  # MFA's marks, such as <cutoff-word>.
_FRAGMENT = re.compile(rf"(\W*)(\w[\w{_APOSTROPHES}]*[{_HYPHENS}])[^\w{_HYPHENS}]*")  # ali-
# Up to four words and a colon, at the start of a line or a sentence. 10:30 and http:// are not.
_BEFORE_COLON = re.compile(
    r"(?m)(?:^[ \t>-]*|(?<=[.?!])[ \t]+(?:>> ?|- )?)"
    r"(?=((?:\w[\w.'-]{0,40}[ \t]+){0,3}\w[\w.'-]{0,40})\s?[:\uff1a](?!//|(?<=\d.)\d))"
)


class Kind(Enum):
    WORD = "word"
    FRAGMENT = "fragment"  # Of a word that was cut off. It is aligned as spoken noise.
    # The speech decides whether the others were said.
    MARK = "mark"  # Such as [noise].
    ASIDE = "aside"  # One of several words in parentheses, which may be a description.
    LABEL = "label"  # One of the words before a colon, which may name a speaker.


class Token(NamedTuple):
    """One word of the lexicon. The parts of a word such as dog's have that word's `span`."""

    written: str  # As the transcript has it, without the punctuation around it.
    word: str | None  # As the vocabulary has it. An unknown word has None.
    span: tuple[int, int] = (0, 0)  # In the transcript's characters.
    kind: Kind = Kind.WORD

    @property
    def is_optional(self) -> bool:
        return self.kind not in (Kind.WORD, Kind.FRAGMENT)

    @property
    def is_unknown(self) -> bool:
        return self.word is None and self.kind is Kind.WORD


def _token(written: str, word: str | None, start: int, kind: Kind = Kind.WORD) -> Token:
    return Token(written, word, (start, start + len(written)), kind)


def _is_punctuation(character: str) -> bool:
    """Signs that are read aloud, such as % and &, do not count as punctuation."""
    category = unicodedata.category(character)
    is_mark = category[0] == "P" or category == "Cf" or character in _APOSTROPHES + "<>|~\u266a"
    return is_mark and character not in "%&#@"


def _segmented(vocabulary: Vocabulary, text: str, cuts: list[int], at: int) -> list[Token]:
    """The split at some of `cuts` with the fewest unknown characters, and then the fewest words."""
    best: dict[int, tuple[int, int, int, str | None]] = {0: (0, 0, 0, None)}
    for number, end in enumerate(cuts[1:], 1):
        choices = []
        for start in cuts[max(0, number - _LONGEST_WORD) : number]:
            word, (unknown, count, *_) = vocabulary.find(text[start:end]), best[start]
            if word or start == cuts[number - 1]:
                choices.append((unknown + (end - start) * (not word), count + 1, start, word))
        best[end] = min(choices, key=lambda choice: (*choice[:2], -choice[2]))
    tokens: list[Token] = []
    end = len(text)
    while end:
        _, _, start, word = best[end]
        rest = tokens.pop().written if not word and tokens and tokens[-1].is_unknown else ""
        tokens.append(_token(text[start:end] + rest, word, at + start))
        end = start
    return tokens[::-1]


def _parts_of_word(vocabulary: Vocabulary, bare: str, at: int) -> list[Token]:
    """Split a word that the lexicon lacks, and that has no punctuation but apostrophes."""
    if UNSPACED.search(bare):
        is_unspaced = [bool(UNSPACED.match(c)) for c in bare]
        cuts = [
            n
            for n, c in enumerate(bare)
            if not n or (any(is_unspaced[n - 1 : n + 1]) and unicodedata.category(c)[0] != "M")
        ]
        return _segmented(vocabulary, bare, [*cuts, len(bare)], at)
    whole = _token(bare, None, at)
    if _HANGUL.search(bare):  # A morpheme begins with a syllable, or with its final consonant.
        letters = unicodedata.normalize("NFD", bare)
        cuts = [n for n, c in enumerate(letters) if not (n and "\u1160" <= c <= "\u11a7")]
        parts = _segmented(vocabulary, letters, [*cuts, len(letters)], at)
        parts = [p._replace(written=unicodedata.normalize("NFC", p.written)) for p in parts]
        is_split = any(part.word for part in parts)
    else:  # l'homme, dog's
        cuts = [n + side for n, c in enumerate(bare) if c in _APOSTROPHES for side in (0, 1)]
        parts = _segmented(vocabulary, bare, sorted({0, *cuts, len(bare)}), at)
        is_split = all(part.word for part in parts)
    return [part._replace(span=whole.span) for part in parts] if is_split else [whole]


def _is_sign(written: str, place: int) -> bool:
    """Whether a word may end here. Not at an apostrophe inside it, or at the point of a numeral."""
    before, character, after = written[:place][-1:], written[place], written[place + 1 : place + 2]
    is_inner = before and after and not (_is_punctuation(before) or _is_punctuation(after))
    is_numeral = before.isdigit() and after.isdigit()
    return _is_punctuation(character) and not (is_numeral or (is_inner and character in _JOINERS))


def _entries_with_signs(vocabulary: Vocabulary, written: str) -> list[range]:
    """Where a run with no blank has words of the lexicon that hold signs. The longest win."""
    if not (marks := [n for n, c in enumerate(written) if _is_punctuation(c)]):
        return []
    places = [n for n in range(len(written)) if _is_sign(written, n) or UNSPACED.match(written[n])]
    cuts = sorted({0, len(written), *places, *(n + 1 for n in places)})
    spans = (range(a, b) for n, a in enumerate(cuts) for b in cuts[n + 1 : n + 1 + _LONGEST_WORD])
    found, taken = list[range](), set[int]()
    for span in sorted(spans, key=len, reverse=True):
        signs = bisect_left(marks, span.stop) - bisect_left(marks, span.start)
        is_free = 0 < signs < len(span) and taken.isdisjoint(span)
        if is_free and vocabulary.find(written[span.start : span.stop]):
            found.append(span)
            taken.update(span)
    return found


def _pieces_of(vocabulary: Vocabulary, written: str, at: int) -> Iterator[Token]:
    """The lexicon's words that hold signs, and those between the other signs."""
    owners = {n: span for span in _entries_with_signs(vocabulary, written) for n in span}
    for owner, run in groupby(
        range(len(written)), lambda n: owners.get(n, not _is_sign(written, n))
    ):
        first, *_ = places = list(run)
        if owner and (word := vocabulary.find(piece := written[first : places[-1] + 1])):
            yield _token(piece, word, at + first)
        elif owner:
            yield from _parts_of_word(vocabulary, piece, at + first)


def _tokens_of_word(vocabulary: Vocabulary, written: str, at: int) -> list[Token]:
    """The tokens of a run of characters with no blank, which begins `at` a place in the text."""
    if word := vocabulary.find(written):
        return [_token(written, word, at)]
    if fragment := _FRAGMENT.fullmatch(written):
        word = vocabulary.find(fragment[2])
        return [_token(fragment[2], word, at + fragment.start(2), Kind.FRAGMENT)]
    compounds: list[list[Token]] = []  # Pieces that a hyphen joins are one word to the user.
    for token in _pieces_of(vocabulary, written, at):
        start, end = token.span[0] - at, compounds[-1][-1].span[1] - at if compounds else 0
        is_hyphenated = start <= end + 1 and written[start - 1] in _HYPHENS
        if compounds and (start < end or is_hyphenated):
            compounds[-1].append(token)
        else:
            compounds.append([token])
    return [
        t._replace(span=(compound[0].span[0], compound[-1].span[1]))
        for compound in compounds
        for t in compound
    ]


def _tokens_of_mark(vocabulary: Vocabulary, mark: str, at: int) -> list[Token]:
    """The tokens of some text in brackets."""
    if word := vocabulary.find(mark):
        return [_token(mark, word, at)]
    if _CUT_OFF.fullmatch(mark):
        return [_token(mark, None, at, Kind.FRAGMENT)]
    if mark[0] != "(":
        return [_token(mark, None, at, Kind.MARK)]
    inner = _tokens_of_run(vocabulary, mark, at)
    if len(inner) > 1:
        return [token._replace(kind=Kind.ASIDE) for token in inner]
    return [_token(mark, inner[0].word if inner else None, at, Kind.MARK)]


def _tokens_of_run(vocabulary: Vocabulary, run: str, at: int) -> list[Token]:
    words = re.finditer(r"\S+", run)
    return [t for word in words for t in _tokens_of_word(vocabulary, word[0], at + word.start())]


def _label_places(text: str) -> set[int]:
    """The characters of "Interviewer:", "speaker 1:", "Dr. Jane Smith:" and the like."""
    places: set[int] = set()
    for match in _BEFORE_COLON.finditer(text):
        first, *rest = words = match[1].split()
        is_numbered = len(rest) == 1 and (rest[0].isdigit() or len(rest[0]) == 1)
        is_name = all(word[0].isupper() or word.isdigit() for word in words)
        is_clause = UNSPACED.search(first) and len(first) > 4
        if (not rest or is_numbered or is_name) and not is_clause:
            places.update(range(*match.span(1)))
    return places


def tokens_of(vocabulary: Vocabulary, text: str) -> list[Token]:
    """Divide a transcript. Case and punctuation count only where the vocabulary has them."""
    if all(word in vocabulary.numbers and vocabulary.find(word) for word in text.split()):
        return _tokens_of_run(vocabulary, text, 0)

    def masked(run: re.Match[str]) -> str:
        """A lexicon's word may hold brackets and colons, as -[wh]at and Buckwalter's >amal do."""
        spans = _entries_with_signs(vocabulary, run[0]) if _MARKUP.search(run[0]) else []
        held = {n for span in spans for n in span}
        return _MARKUP.sub(lambda sign: "x" if sign.start() in held else sign[0], run[0])

    text = _SPHINX_MARKS.sub(lambda mark: " " * len(mark[0]), text)
    tokens, at, plain = list[Token](), 0, re.sub(r"\S+", masked, text)
    for place, part in enumerate(_BRACKETED.split(plain)):
        read = _tokens_of_mark if place % 2 else _tokens_of_run
        tokens += read(vocabulary, text[at : at + len(part)], at)
        at += len(part)
    labels = _label_places(plain)
    return [t._replace(kind=Kind.LABEL) if t.span[0] in labels else t for t in tokens]


def has_words(tokens: Iterable[Token]) -> bool:
    """Whether anything must have been said."""
    return not all(token.is_optional for token in tokens)


def report_unknown(
    vocabulary: Vocabulary, texts: Iterable[Sequence[Token]], name: str
) -> Counter[str]:
    """Log and count the words that the vocabulary lacks. If they are most, there is a mistake."""
    unknown, total = Counter[str](), 0
    for tokens in texts:
        unknown.update(token.written for token in tokens if token.is_unknown)
        total += sum(not token.is_optional for token in tokens)
    vocabulary.check_spelt(unknown)
    share = unknown.total() / (total or 1)
    message = (
        f"{name}: {unknown.total()} of {total} words, or {share:.1%}, are not in {vocabulary.name}"
    )
    if unknown:
        message += f" ({first_few((word for word, _ in unknown.most_common()), 5)})"
    if unknown and not (is_utf8("".join(unknown)) and is_utf8("".join(vocabulary.numbers))):
        odd = "The lexicon" if is_utf8("".join(unknown)) else "The text"
        message += (
            f". {odd} is not UTF-8, so its encoding, such as Windows-1252 or GBK, is the likely "
            "cause: convert it with iconv"
        )
    if share > 0.5:
        raise InputError(message)
    log.log(logging.WARNING if unknown else logging.INFO, "%s", message)
    return unknown
