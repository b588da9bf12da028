"""speakadapt enrol, on the demo's synthetic voices."""

import os
import re
from pathlib import Path

import pytest

import speakadapt
from speakadapt.asr.lang.vocabulary import Vocabulary
from speakadapt.asr.lang.written import tokens_of
from speakadapt.cli.main import load as load_tool
from speakadapt.kaldi.datadir import DataDir, write_lines
from tests.support import contents, fails, load, sh

ENROL = "speakadapt enrol --profile={} exp/mono data/lang {} data/wav/v02-*.wav"


def texts():
    return {key: text for key, text in DataDir.read("data/test").text.items() if "v02" in key}


def test_it_reports_on_recordings_that_it_held_out(demo):
    output = sh(ENROL.format("p --graph=exp/mono/graph", "data/test/text")).stdout
    assert "Held out 2 of 8 recordings" in output and "enrolled on all 8" in output
    likelihoods, errors = (
        [float(n) for n in pair] for pair in re.findall(r"(\S+) before, (\S+) after", output)
    )
    assert likelihoods[1] > likelihoods[0] + 1 and errors[1] <= errors[0]
    assert "Done 4 recordings" in sh(load_tool("enrol").example).stderr


def test_text_as_people_write_it_gives_the_same_profile(demo):
    os.mkdir("written")
    for number, (key, text) in enumerate(texts().items()):
        sentence = f"\u201c{text.capitalize().replace(' ', ', ', 1)}.\u201d\r\n"
        Path("written", key + (".txt", ".lab")[number % 2]).write_text(sentence, "utf-16")
    sh(f"{ENROL.format('a', 'data/test/text')}; {ENROL.format('b', 'written')}")
    assert contents("a") == contents("b")


def test_wrong_texts_and_unknown_words_are_named_and_left_out(demo):
    text = texts()
    wrong = text | {"v02-001": text["v02-002"]}
    del text["v02-001"]
    write_lines("./right", text)
    write_lines("./wrong", wrong)
    assert "v02-001.wav: it has no transcript" in sh(ENROL.format("a", "right")).stderr
    log = sh(ENROL.format("b", "wrong")).stderr
    assert "v02-001.wav: the transcript does not fit" in log and "Done 7 recordings" in log
    write_lines("./odd", text | {"v02-000": text["v02-000"] + " Zorblax!"})
    assert "words.txt (Zorblax)" in sh(ENROL.format("c", "odd")).stderr
    fails(ENROL.format("d", "data/lexicon.txt"), "no transcript of any recording")
    assert not os.path.exists("d")


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("\u201cDon\u2019t,\u201d said Mr. Smith\u2014twice.", "DON'T SAID MR. SMITH TWICE"),
        ("'Tis the boys' well-known 'x-ray'...", "'TIS THE BOYS' WELL KNOWN X-RAY"),
        ("twice -- 50% <unk>", "TWICE 50% <UNK>"),
        ("\u4f60\u597d\uff0c\u4e16\u754c\u4f60\u3002", "\u4f60\u597d \u4e16\u754c \u4f60"),
    ],
)
def test_case_and_punctuation_count_only_where_the_vocabulary_has_them(written, words):
    known = "DON'T SAID MR. SMITH TWICE 'TIS THE BOYS' BOYS WELL KNOWN X-RAY <UNK>"
    known += " \u4f60 \u4f60\u597d \u4e16\u754c"
    vocabulary = Vocabulary({word: n for n, word in enumerate(known.split())}, "words.txt")
    assert [t.word or t.written for t in tokens_of(vocabulary, written)] == words.split()


def test_no_way_to_enrol_takes_wrong_transcripts(work):
    data, features = DataDir.read("data/test"), load("data/test/feats.ark")
    other = dict(zip(data.text, reversed(DataDir.read("data/train").text.values()), strict=False))
    speaker = speakadapt.System("exp/mono", lang="data/lang").speaker()
    with pytest.raises(speakadapt.InputError, match="no transcript of the enrolment fits"):
        speaker.enrol([(features[key], other[key]) for key in data.text if key.startswith("ann")])
    sh("make-trials --protocol=first --amounts=8 data/test t")
    write_lines(
        "t/adapt_8/text", dict(zip(DataDir.read("t/adapt_8").text, other.values(), strict=False))
    )
    options = "--enrol-data=t/adapt_8 --lang=data/lang"
    log = sh(f"recognise-adapted {options} exp/mono exp/mono/graph t/test ark:w").stderr
    assert log.count("the transcript does not fit the speech") == 24
