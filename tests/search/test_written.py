"""Text as people write it."""

import random

import pytest

from speakadapt.kaldi.errors import InputError
from speakadapt.search.vocabulary import Vocabulary
from speakadapt.search.written import report_unknown, tokens_of


def vocabulary(words):
    return Vocabulary({word: n for n, word in enumerate(["<eps>", *words.split()])}, "words.txt")


def read(words, text):
    """An unknown word is ?, and optional noise is ~."""
    tokens = tokens_of(vocabulary(words), text)
    return " ".join(token.word or "?~"[token.is_optional] for token in tokens)


@pytest.mark.parametrize(
    ("words", "text", "wanted"),
    [
        ("one two [noise]", "One, [noise] two (laughs) {cough} <unk>!", "one [noise] two ~ ~ ~"),
        ("one two", "Interviewer: one\nSpeaker 2: two", "one two"),
        ("ONE TWO", "<s> one two </s> (an4-key)", "ONE TWO"),
        ("don't", "Don\u2019t", "don't"),
        ("don\u2019t", "don't", "don\u2019t"),
        ("cafe\u0301", "caf\u00e9", "cafe\u0301"),
        ("\u095b\u0930", "\u091c\u093c\u0930", "\u095b\u0930"),
        ("\u0e17\u0e33", "\u0e17\u0e33", "\u0e17\u0e33"),
        ("l' homme dog 's well known", "L'homme, dog's well-known", "l' homme dog 's well known"),
        ("hyphen", "hy\u00adphen", "hyphen"),
        ("istanbul \u0131s\u0131 isi", "\u0130stanbul ISI", "istanbul \u0131s\u0131"),
        ("研究 研究生 生命 起源", "研究生命起源。", "研究 生命 起源"),
        ("これ は ペン です", "これはペンです", "これ は ペン です"),
        ("กิน ข้าว", "กินข้าว", "กิน ข้าว"),
        ("in it", "In 1,845.5 it zorbed", "in ? it ?"),
    ],
)
def test_words_are_found_however_they_are_written(words, text, wanted):
    assert read(words, text) == wanted


def test_the_users_spelling_is_kept():
    tokens = tokens_of(vocabulary("DON'T GO"), "\u201cDon\u2019t go!\u201d")
    assert [token.written for token in tokens] == ["Don\u2019t", "go"]


@pytest.mark.parametrize(("word", "encoding"), [("café", "cp1252"), ("你好", "gbk")])
def test_another_encoding_is_named_as_the_likely_cause(word, encoding):
    known, text = vocabulary(word), word.encode(encoding).decode(errors="surrogateescape")
    with pytest.raises(InputError, match=r"not UTF-8.*Windows-1252 or GBK"):
        report_unknown(known, [tokens_of(known, text)], "text")


def test_any_text_gives_tokens_that_are_known_or_marked():
    known, chance = vocabulary("a b ab l' 's 你 你好 [x]"), random.Random(0)
    pieces = [*"ab l's-.,:()[]{}<>\n1\u00ad\u0301\u2019你好\udce9", "[x]", "</s>"]
    for _ in range(3000):
        for token in tokens_of(known, "".join(chance.choices(pieces, k=chance.randrange(12)))):
            assert token.written and (token.word is None or token.word in known.numbers)
