"""eSpeak NG, which is optional: finding its library, and asking it for pronunciations."""

import ctypes
import ctypes.util
import os
import re
import shutil
import unicodedata
from functools import cache
from itertools import count, takewhile
from pathlib import Path

from ...kaldi.errors import InputError
from ...kaldi.text import is_utf8
from .ipa import manner
from .lexicons import is_mark

_SYNCHRONOUS, _DO_NOT_EXIT, _UTF_8 = 2, 0x8000, 1
_MNEMONICS, _IPA = ord("\t") << 8, ord("\t") << 8 | 2  # Either with a tab between phones.
_OTHER_LANGUAGE = re.compile(r"\([^()]*\)")
_PHONE = re.compile(r"(?:[^\W\dA-ZË_]|[\u02b0-\u036f])+\d*")
# eSpeak names its phones in Kirshenbaum's ASCII, and gives those names where it has no IPA.
_KIRSHENBAUM = str.maketrans("AEIOUY@3&VRSZNXKTDΦ:^[#?", "ɑɛɪɔʊʏəɜæʌɐʃʒŋχɬθðɸːʲ̪̥ʔ", '"+-')
_RETROFLEX = dict(zip("sztdnlri", "ʂʐʈɖɳɭɽɨ", strict=True))  # The vowel follows such consonants.
# The languages that it reads in each script but the Latin. In any other it names the letters.
_SCRIPTS = {
    "ARABIC": "ar fa ps sd ug ur",
    "ARMENIAN": "hy hyw",
    "BENGALI": "as bn bpy",
    "CHEROKEE": "chr",
    "CJK": "cmn hak yue",
    "CYRILLIC": "ab ba be bg bs cv hr kaa kk ky mk mn nog ru sr tt uk uz",
    "DEVANAGARI": "hi kok mr ne",
    "GREEK": "el grc",
    "MYANMAR": "my shn",
    "ETHIOPIC": "am ti",
    "GEORGIAN": "ka",
    "GUJARATI": "gu",
    "GURMUKHI": "pa",
    "HANGUL": "ko",
    "HEBREW": "he",
    "HIRAGANA": "ja",
    "KANNADA": "kn",
    "KATAKANA": "ja",
    "MALAYALAM": "ml",
    "ORIYA": "or",
    "SINHALA": "si",
    "TAMIL": "ta",
    "TELUGU": "te",
    "THAI": "th",
}


class _Voice(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_char_p) for name in ("name", "languages", "identifier")),
        ("rest", ctypes.c_void_p * 3),
    ]


def _find_library() -> tuple[str | None, bytes | None]:
    """The library's file, and its data folder unless the library can find that itself."""
    try:
        import espeakng_loader
    except ImportError:
        program = Path(shutil.which("espeak-ng") or "/no/such/program").resolve()
        beside = map(str, sorted(program.parents[1].glob("lib/libespeak-ng.[sd]*")))
        return next(beside, None) or ctypes.util.find_library("espeak-ng"), None
    # eSpeak cuts long paths short, so it gets its data folder as an open descriptor.
    data = os.path.dirname(espeakng_loader.get_data_path())
    if os.path.isdir("/proc/self/fd"):
        data = f"/proc/self/fd/{os.open(data, os.O_RDONLY)}"
    return espeakng_loader.get_library_path(), os.fsencode(data)


@cache
def espeak_library() -> tuple[ctypes.CDLL, int]:
    """The loaded library, and the sample rate of its speech."""
    path, data = _find_library()
    library = ctypes.CDLL(path) if path else None
    if not library or (rate := library.espeak_Initialize(_SYNCHRONOUS, 0, data, _DO_NOT_EXIT)) <= 0:
        raise InputError("eSpeak NG is not installed: pip install 'speakadapt[languages]'")
    library.espeak_TextToPhonemes.restype = ctypes.c_char_p
    library.espeak_GetCurrentVoice.restype = ctypes.POINTER(_Voice)
    library.espeak_ListVoices.restype = ctypes.POINTER(ctypes.POINTER(_Voice))
    return library, rate


def _in_ipa(phone: str, name: str) -> str:
    """One phone of eSpeak's nearly IPA output, which has this name in its own notation."""
    sound, name, tone = phone.lstrip("ˈˌ"), name.lstrip("',%="), ""
    stress = phone.removesuffix(sound)
    # Of a tone it writes only the first digit, and 3 as a vowel.
    if (toned := re.fullmatch(r".*\D(\d+)", name)) and re.fullmatch(r".+[\dɜ]", sound):
        sound, tone = sound[:-1], toned[1]
    sound = re.sub(r"\?\?+", lambda _: name, sound)
    sound = re.sub(r"(.)\.", lambda dotted: _RETROFLEX.get(dotted[1], dotted[1]), sound)
    sound = re.sub("(?<=[ptkqsʃ])`", "\u02bc", sound).replace("`", "")
    return stress + sound.translate(_KIRSHENBAUM) + tone


def listed_voices() -> dict[str, bytes]:
    """The file of each language's first voice, as `espeak-ng --voices` lists them."""
    listed = espeak_library()[0].espeak_ListVoices(None)
    voices = [voice.contents for voice in takewhile(bool, map(listed.__getitem__, count()))]
    return {voice.languages[1:].decode(): voice.identifier for voice in reversed(voices)}


class Pronouncer:
    """The library has one voice at a time, so use only the last that was made."""

    def __init__(self, voice: str) -> None:
        self._library, name = espeak_library()[0], os.fsencode(voice)
        by_language = ctypes.byref(_Voice(languages=name))
        if not re.fullmatch(r"[\w+-]{1,39}", voice) or (
            self._library.espeak_SetVoiceByName(name)
            and self._library.espeak_SetVoiceByProperties(by_language)
            and self._library.espeak_SetVoiceByName(listed_voices().get(voice, name))
        ):
            raise InputError(f"eSpeak NG has no voice {voice}: `espeak-ng --voices` lists them")
        languages = self._library.espeak_GetCurrentVoice().contents.languages
        language = languages[1:].decode().partition("-")[0]  # The first byte is a priority.
        self._scripts = {
            "LATIN",
            *(s for s, known in _SCRIPTS.items() if language in known.split()),
        }

    def _output(self, text: str, mode: int) -> str:
        buffer = ctypes.create_string_buffer(text.encode())
        rest, clauses = ctypes.c_void_p(ctypes.addressof(buffer)), []
        while rest.value:
            clauses.append(self._library.espeak_TextToPhonemes(ctypes.byref(rest), _UTF_8, mode))
        return b" ".join(filter(None, clauses)).decode(errors="ignore")

    def _phones(self, text: str) -> list[str]:
        said, names = (
            _OTHER_LANGUAGE.sub(" ", self._output(text, mode)).split()
            for mode in (_IPA, _MNEMONICS)
        )
        names = [name for name in names if not re.fullmatch(r"_.*|[',|!]+", name)]  # Pauses.
        phones: list[str] = []
        for phone in map(_in_ipa, said, names if len(names) == len(said) else said):
            if not is_mark(phone):
                phones.append(phone)
            elif "ʲ" in phone and (not phones or manner(phones[-1].lstrip("ˈˌ")) == "vowel"):
                phones.append("j")
            elif phones and phone[:1] in ("ʲ", "ʷ", "ʰ", "ː") and phone[0] not in phones[-1]:
                phones[-1] += phone[0]
        return phones

    def _names_letters(self, word: str) -> bool:
        """Whether it would spell the word out, for want of its script or of one of its letters."""
        letters = [c for c in word if unicodedata.category(c) in ("Ll", "Lu", "Lo")]
        scripts = {
            re.split("[ -]", unicodedata.name(unicodedata.normalize("NFKC", c)[0], ""))[0]
            for c in letters
        }
        if not scripts <= self._scripts:
            return True
        if "LATIN" not in scripts and _OTHER_LANGUAGE.search(self._output(word, _IPA)):
            return True
        if word.isascii() or not word.islower():  # An acronym is meant to be spelt out.
            return False
        whole, *names = (len(self._phones(text)) for text in (word, *letters))
        return whole - len(word) >= max(names) - 1 > 1  # Its phones have room for the longest name.

    def __call__(self, word: str) -> list[str]:
        """A word's IPA phones, with stress marks and tone numbers. None if it cannot be said."""
        if not is_utf8(word) or self._names_letters(word):
            return []
        phones = self._phones(word)
        return phones if all(_PHONE.fullmatch(phone) for phone in phones) else []
