"""Text as people write it."""

import random

import pytest

from speakadapt.asr.lang.vocabulary import Vocabulary
from speakadapt.asr.lang.written import report_unknown, tokens_of
from speakadapt.kaldi.errors import InputError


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
        ("one two", "Interviewer: one\nSpeaker 2: two", "~ one ~ ~ two"),
        ("one two", "One two. Dr. Jane Smith:two at 10:30", "one two ~ ~ ~ two ? ?"),
        ("ali one never", "ali- one <cutoff-one> (never) (one never)", "? one ? never one never"),
        ("나 는 학교 에 가 \u11b8니다", "나는 학교에 갑니다", "나 는 학교 에 가 \u11b8니다"),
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
        ("só: só ba", "Só:, ba só:,ba só.", "só: ba só: ba só"),
        (">amal <ilaY Hat~aY sA}il", "<ilaY >amal. (Hat~aY), sA}il!", "<ilaY >amal Hat~aY sA}il"),
        ("བོད་ སྐད་ ང་ ཡིག", "ང་། བོད་སྐད་ཡིག།", "ང་ བོད་ སྐད་ ཡིག"),
        ("བོད་སྐད བོད ཡིག", "བོད་སྐད་ཡིག་", "བོད་སྐད ཡིག"),
        ("我 马克·吐温 的", "我马克·吐温的", "我 马克·吐温 的"),
        ("mr. 'tis boys' u.s. a", "\"Mr.,\" 'tis (boys'). U.S.-a 'a'", "mr. 'tis boys' u.s. a a"),
        ("in it", "In 1,845.5 it zorbed", "in ? it ?"),
    ],
)
def test_words_are_found_however_they_are_written(words, text, wanted):
    assert read(words, text) == wanted


def test_a_colon_that_belongs_to_a_word_makes_no_label():
    assert not any(token.is_optional for token in tokens_of(vocabulary("ba só:"), "Ba Só: ba"))


def test_the_users_spelling_is_kept():
    tokens = tokens_of(vocabulary("DON'T GO"), "\u201cDon\u2019t go!\u201d")
    assert [token.written for token in tokens] == ["Don\u2019t", "go"]


def test_the_parts_of_a_written_word_share_its_place():
    text = "There's Latter-day\u2014yes,no 학교에 Oh: (go)"
    tokens = tokens_of(vocabulary("there 's latter day yes no 학교 에 oh go"), text)
    places = dict.fromkeys(token.span for token in tokens)
    assert len(tokens) == 10 and [t.written for t in tokens if t.is_optional] == ["(go)"]
    assert [text[a:b] for a, b in places] == [
        "There's",
        "Latter-day",
        "yes",
        "no",
        "학교에",
        "Oh",
        "(go)",
    ]


@pytest.mark.parametrize("text", ["Oh: no", "Oh : no", "no\noh: no"])
def test_a_word_before_a_colon_is_optional_and_not_lost(text):
    tokens = tokens_of(vocabulary("oh no"), text)
    assert [token.word for token in tokens if token.is_optional] == ["oh"]


@pytest.mark.parametrize(("word", "encoding"), [("café", "cp1252"), ("你好", "gbk")])
def test_another_encoding_is_named_as_the_likely_cause(word, encoding):
    known, text = vocabulary(word), word.encode(encoding).decode(errors="surrogateescape")
    with pytest.raises(InputError, match=r"not UTF-8.*Windows-1252 or GBK"):
        report_unknown(known, [tokens_of(known, text)], "text")


def test_any_text_gives_tokens_that_are_known_or_marked():
    known, chance = vocabulary("a b ab l' 's 你 你好 [x] a: >b -a"), random.Random(0)
    pieces = [*"ab l's-.,:()[]{}<>\n1\u00ad\u0301\u2019你好\udce9", "[x]", "</s>"]
    for _ in range(3000):
        text = "".join(chance.choices(pieces, k=chance.randrange(12)))
        tokens, covered = tokens_of(known, text), set()
        for token in tokens:
            assert token.written and (token.word is None or token.word in known.numbers)
            assert token.written in text[slice(*token.span)] or "s>" in text
            covered.update(range(*token.span))
        assert [token.span for token in tokens] == sorted(token.span for token in tokens)
        assert "s>" in text or {n for n, c in enumerate(text) if c.isalnum()} <= covered, text
