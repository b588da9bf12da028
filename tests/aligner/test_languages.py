"""speakadapt align with another language's lexicon, or none, on the demo's synthetic voices."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from speakadapt.asr.lang.ipa import from_arpabet
from tests.corpora import ALIGN, labels, put, tier
from tests.support import contents, fails, sh


@pytest.fixture
def foreign(said):
    """The corpus, with the lexicon `ipa`. Its words' spellings are returned."""
    for number, sentence in enumerate(said):
        put(f"v02/{number}", *sentence)
    entries = (line.split() for line in Path("data/lexicon.txt").read_text().splitlines())
    spelt = {w: [from_arpabet(p) for p in own] for w, *own in entries if from_arpabet(own[0])}
    spelt["SIX"], spelt["X"] = ["s", "ɪ", "k͡s"], ["ɛ", "k͡s"]
    Path("ipa").write_text("".join(f"{word} {' '.join(own)}\n" for word, own in spelt.items()))
    return spelt


def starts():
    return np.array([word.start for number in range(8) for word in tier(f"v02/{number}")])


def test_a_borrowed_model_gives_the_users_phones_and_can_be_kept(foreign, said):
    fails("speakadapt align corpus ipa exp/mono out", "has no phone", "--phone-map=auto")
    sh(ALIGN.format(""))
    wanted, align = starts(), "speakadapt align {} corpus ipa {} out"
    sh(align.format("--phone-map=auto --save-model=own.zip", "exp/mono"))
    for number, (text, *_) in enumerate(said):
        assert labels(f"v02/{number}", "phones") == [p for w in text.split() for p in foreign[w]]
    assert np.median(abs(starts() - wanted)) < 0.01
    chosen, first = yaml.safe_load(contents("out/phone_map.yaml")), contents("out/v02/0.TextGrid")
    assert (chosen["k͡s"], chosen["i"]) == ("K S", "IY")
    sh(align.format("--phone-map=out/phone_map.yaml", "exp/mono"))
    assert contents("out/v02/0.TextGrid") == first and Path("out/phone_map.yaml").exists()
    shutil.rmtree("exp")
    sh(align.format("--clean", "own.zip"))
    assert contents("out/v02/0.TextGrid") == first
    kept = contents("own.zip")
    Path("map").write_text("i: ɛ\n")
    fails(align.format("--phone-map=map --save-model=own.zip", "own.zip"), "must not be the input")
    shutil.copy("own.zip", "other.zip")
    fails(align.format("--phone-map=map --save-model=own.zip", "other.zip"), "holds another model")
    assert contents("own.zip") == kept


def test_tones_take_no_time_and_a_map_may_drop_any_token(foreign):
    align = "speakadapt align --phone-map={} corpus {} exp/mono out"
    sh(align.format("auto", "ipa"))
    wanted, lines = contents("out/v02/0.TextGrid"), Path("ipa").read_text().splitlines()
    Path("tonal").write_text("".join(f"{line} ˦˥ . H\n" for line in lines))
    Path("map").write_text('H: ""\n')
    for name in ("map", "out/phone_map.yaml"):
        sh(align.format(name, "tonal"))
        assert contents("out/v02/0.TextGrid") == wanted


def test_unknown_words_and_numerals_are_guessed(said):
    text, *speech = said[0]
    names = ["ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN"]
    digits = {name: str(number) for number, name in enumerate(names)}
    written = [digits.get(word, word) for word in text.split()]
    put("v02/a", " ".join(written), *speech)
    lines = Path("data/lexicon.txt").read_text().splitlines(keepends=True)
    Path("data/lexicon.txt").write_text("".join(x for x in lines if x.split()[0] != written[-1]))
    sh(ALIGN.format("--pronounce=en-us"))
    guessed = {line.split()[0] for line in Path("out/guessed_words.dict").read_text().splitlines()}
    assert guessed == {written[-1].lower(), *filter(str.isdigit, written)}
    first = contents("out/v02/a.TextGrid")
    assert labels("v02/a") == written and not contents("out/unknown_words.txt")
    sh(f"cat out/guessed_words.dict >>data/lexicon.txt; {ALIGN.format('')}")
    assert contents("out/v02/a.TextGrid") == first
    fails("speakadapt align corpus none exp/mono out", "needs --pronounce")
    sh("speakadapt align --pronounce=en-us corpus none exp/mono out")
    assert labels("v02/a") == written and not any(map(str.isupper, labels("v02/a", "phones")))
