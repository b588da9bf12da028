"""A small corpus of spelled letters and digits, spoken by eSpeak NG. The voices are synthetic."""

import ctypes
import os
import wave
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..asr.lang.espeak import espeak_library
from ..kaldi.arrays import Array
from ..kaldi.errors import InputError
from ..kaldi.streams import open_output
from .corpus import CorpusEntry

_ENTRIES = """
A EY; B B IY; C S IY; D D IY; E IY; F EH F; G JH IY; H EY CH; I AY; J JH EY; K K EY; L EH L;
M EH M; N EH N; O OW; P P IY; Q K Y UW; R AA R; S EH S; T T IY; U Y UW; V V IY; X EH K S; Y W AY;
Z Z IY; ZERO Z IH R OW; ONE W AH N; TWO T UW; THREE TH R IY; FOUR F AO R; FIVE F AY V;
SIX S IH K S; SEVEN S EH V AH N; EIGHT EY T; NINE N AY N
"""
LEXICON = [tuple(entry.split()) for entry in _ENTRIES.split(";")]
_SAID_AS = {"A": "[['eI]]", "Z": "zee", "I": "eye"}

_VARIANTS = """
m1 f1 Andy Annie m2 f2 adam anika m3 f3 antonio aunty m4 f4 benjamin belinda m5 f5 caleb grandma
m6 linda david steph m7 Alicia edward steph2 m8 Andrea john steph3 max shelby michel grandpa
paul quincy rob robert travis victor zac norbert pablo pedro iven boris
"""
VARIANTS = _VARIANTS.split()
_ACCENTS = ("en-us", "en", "en-us-nyc", "en-029", "en-gb-x-rp")
_PHONEME_INPUT, _RATE, _PITCH = 0x100, 1, 3
_SNR_DB = 20.0


class Voice(NamedTuple):
    name: str
    pitch: int
    words_a_minute: int


class _Espeak:
    def __init__(self) -> None:
        self._library, self.rate = espeak_library()
        self._pieces: list[bytes] = []
        self._callback = ctypes.CFUNCTYPE(
            ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p
        )(self._collect)
        self._library.espeak_SetSynthCallback(self._callback)
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(0))  # Else the clock seeds the breath.

    def _collect(self, samples: int | None, count: int, _events: int | None) -> int:
        if samples:
            self._pieces.append(ctypes.string_at(samples, 2 * count))
        return 0

    def say(self, voice: Voice, text: str) -> Array:
        if self._library.espeak_SetVoiceByName(voice.name.encode()):
            raise InputError(f"eSpeak NG has no voice {voice.name}")
        self._library.espeak_SetParameter(_RATE, voice.words_a_minute, 0)
        self._library.espeak_SetParameter(_PITCH, voice.pitch, 0)
        data = text.encode() + b"\0"
        self._pieces.clear()
        self._library.espeak_Synth(
            data, ctypes.c_size_t(len(data)), 0, 1, 0, _PHONEME_INPUT, None, None
        )
        return np.frombuffer(b"".join(self._pieces), np.int16)


def _record(path: str, speech: Array, rate: int, random: np.random.Generator) -> None:
    """Add a pause at both ends and white noise, as no microphone gives digital silence."""
    level = np.sqrt(np.mean(np.square(speech, dtype=float)))
    samples = np.pad(speech, rate // 6) * (2000 / level)
    samples += random.normal(0, 2000 * 10 ** (-_SNR_DB / 20), len(samples))
    with open_output(path) as stream, wave.open(stream, "wb") as file:
        file.setparams((1, 2, rate, len(samples), "NONE", ""))
        file.writeframes(samples.clip(-32767, 32767).astype("<i2").tobytes())


def speak(folder: str, num_voices: int, num_sentences: int) -> Iterator[CorpusEntry]:
    """Write the recordings into `folder`. One voice in five is held out for testing."""
    espeak, random = _Espeak(), np.random.default_rng(0)
    os.makedirs(folder, exist_ok=True)
    for number, variant in enumerate(VARIANTS[:num_voices]):
        accent = _ACCENTS[random.integers(len(_ACCENTS))]
        voice = Voice(
            f"{accent}+{variant}", int(random.integers(25, 75)), int(random.integers(130, 190))
        )
        speaker = f"v{number:02}"
        for sentence in range(num_sentences):
            words = [LEXICON[index][0] for index in random.integers(len(LEXICON), size=6)]
            key = f"{speaker}-{sentence:03}"
            path = os.path.join(folder, f"{key}.wav")
            text = " ".join(_SAID_AS.get(word, word.lower()) for word in words)
            _record(path, espeak.say(voice, text), espeak.rate, random)
            yield CorpusEntry("test" if number % 5 == 2 else "train", key, speaker, path, words)
