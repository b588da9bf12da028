"""eSpeak NG, which is optional: finding its library, and asking it for pronunciations."""

import ctypes
import ctypes.util
import os
import re
import shutil
from functools import cache
from pathlib import Path

from ...kaldi.errors import InputError
from ...kaldi.text import is_utf8

_SYNCHRONOUS, _DO_NOT_EXIT, _UTF_8 = 2, 0x8000, 1
_MNEMONICS, _IPA = ord("\t") << 8, ord("\t") << 8 | 2  # Either with a tab between phones.
_OTHER_LANGUAGE = re.compile(r"\([^()]*\)")
# For the few phones that eSpeak has no IPA for, and writes as ??.
_KIRSHENBAUM = str.maketrans("AEIOUY@3&VR", "ɑɛɪɔʊʏəɜæʌɐ")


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
    return library, rate


class Pronouncer:
    """The library has one voice at a time, so use only the last that was made."""

    def __init__(self, voice: str) -> None:
        self._library, name = espeak_library()[0], os.fsencode(voice)
        by_language = ctypes.byref(_Voice(languages=name))
        if not re.fullmatch(r"[\w+-]{1,39}", voice) or (
            self._library.espeak_SetVoiceByName(name)
            and self._library.espeak_SetVoiceByProperties(by_language)
        ):
            raise InputError(f"eSpeak NG has no voice {voice}: `espeak-ng --voices` lists them")

    def _phones(self, text: str, mode: int) -> list[str]:
        buffer = ctypes.create_string_buffer(text.encode())
        rest, clauses = ctypes.c_void_p(ctypes.addressof(buffer)), []
        while rest.value:
            clauses.append(self._library.espeak_TextToPhonemes(ctypes.byref(rest), _UTF_8, mode))
        return _OTHER_LANGUAGE.sub(
            " ", b" ".join(filter(None, clauses)).decode(errors="ignore")
        ).split()

    def __call__(self, word: str) -> list[str]:
        """A word's IPA phones, if it has any, with a mark before each stressed vowel."""
        if not is_utf8(word):
            return []
        phones = self._phones(word, _IPA)
        if any("?" in phone for phone in phones):
            names = (name.strip("',_|!") for name in self._phones(word, _MNEMONICS))
            phones = [
                re.sub(r"\?+", name.translate(_KIRSHENBAUM), phone) if "?" in phone else phone
                for phone, name in zip(phones, filter(None, names), strict=False)
            ]
        return [phone.strip("-.") for phone in phones if re.search(r"[^\Wˈˌ\d_]", phone)]
