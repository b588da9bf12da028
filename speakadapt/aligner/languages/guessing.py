"""Pronunciations for the words that a lexicon lacks."""

from collections.abc import Callable, Collection, Iterable
from functools import cache

from ...asr.lang.espeak import Pronouncer
from ...asr.lang.ipa import manner
from ...asr.lang.lexicons import Pronunciation
from ...asr.lang.phones import PhoneSet
from ...asr.lang.vocabulary import Vocabulary
from ...asr.lang.written import UNSPACED, Kind, tokens_of
from ...kaldi.errors import InputError
from ...kaldi.text import encode, is_utf8
from .nearest import NearestPhones

_STRESSES = {"ˈ": "1", "ˌ": "2"}

Respelling = Callable[[str], tuple[str, ...]]  # From one of eSpeak's phones to a lexicon's.


def without_stress(phone: str) -> tuple[str, ...]:
    return (phone.lstrip("".join(_STRESSES)),)


def in_phones_of(phones: PhoneSet, used: Collection[str], name: str) -> Respelling:
    """A function from IPA to a model's nearest phones. It prefers those that are `used`."""
    speech = phones.names - set(phones.silence)
    nearest = NearestPhones(speech, name, speech - set(used))

    @cache
    def respell(phone: str) -> tuple[str, ...]:
        found, stress = nearest(without_stress(phone)[0]), _STRESSES.get(phone[0], "0")
        names = found[0].phones if found else ()
        stressed = (name[:-1] + stress if name[-1] in "012" else name for name in names)
        return tuple(
            new if new in speech else plain for plain, new in zip(names, stressed, strict=True)
        )

    return respell


def _variants(phones: list[str]) -> list[list[str]]:
    """The pronunciation, and any variant with no schwa before a syllabic nasal or l."""

    def may_go(place: int) -> bool:
        following = [*phones[place + 1 : place + 3], "", ""]
        is_syllable = manner(following[1].lstrip("ˈˌ")) != "vowel"
        return phones[place] == "ə" and following[0] in ("m", "n", "l") and is_syllable

    return [phones, [phone for place, phone in enumerate(phones) if not (place and may_go(place))]]


def _unspaced_words(text: str) -> list[str]:
    """By Unicode's rules, with ICU's word lists for Chinese, Japanese, Thai and their like."""
    try:
        from icu4py.breakers import WordBreaker
    except ImportError:
        raise InputError(
            "dividing text that has no spaces needs icu4py: pip install 'speakadapt[languages]'"
        ) from None
    return list(WordBreaker(text, "")) if is_utf8(text) else []


def guess(
    voice: str, known: Iterable[str], texts: Iterable[str], respell: Respelling
) -> list[Pronunciation]:
    """Pronunciations of the texts' words that are not `known`, where eSpeak NG has one."""
    vocabulary, words = Vocabulary(dict.fromkeys(known, 1), ""), set[str]()
    for text in texts:
        for token in tokens_of(vocabulary, text):
            if token.word is None and token.kind not in (Kind.MARK, Kind.FRAGMENT):
                # Capitals among small letters may be meant to be spelt out.
                is_acronym = token.written[1:].isupper() and not text.isupper()
                word = token.written if is_acronym else token.written.replace("İ", "i").lower()
                words.update(_unspaced_words(word) if UNSPACED.search(word) else [word])
    say = Pronouncer(voice)
    said = ((word, phones) for word in sorted(words) for phones in _variants(say(word)))
    spelt = dict.fromkeys(
        (word, tuple(p for one in spelling for p in respell(one))) for word, spelling in said
    )
    return [Pronunciation(word, phones) for word, phones in spelt if phones]


def lexicon_file(entries: Iterable[Pronunciation]) -> bytes:
    return encode("".join(f"{entry.word}\t{' '.join(entry.phones)}\n" for entry in entries))
