"""speakadapt align, make-lang and make-graph, on the demo's synthetic voices."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from speakadapt.asr.lang.lexicons import read_pronunciations
from speakadapt.asr.lang.ngrams import END, estimate_ngrams
from speakadapt.kaldi.datadir import DataDir, write_lines
from tests.corpora import ALIGN, put, tier
from tests.support import ROOT, contents, error_rates, fails, sh


def test_textgrids_hold_the_words_and_phones_whatever_the_threads(said):
    for number, (text, samples, rate) in enumerate(said):
        put(f"v02/{number}", text.lower() + ".", samples, rate)
    soundfile.write("corpus/v02/alone.wav", *said[0][1:])
    log = sh(ALIGN.format("--num-threads=2")).stderr
    for number, (text, samples, rate) in enumerate(said):
        words, phones = tier(f"v02/{number}"), tier(f"v02/{number}", "phones")
        assert [word.label for word in words] == text.lower().split()
        assert {w.start for w in words} <= {p.start for p in phones} and words[-1].end <= len(
            samples
        ) / rate
    assert "alone.wav" in log and b"alone.wav" in contents("out/doubtful.txt")
    sh("mv out first; " + ALIGN.format("--num-threads=1") + "; diff -r out first")
    sh(
        "speakadapt transcribe --profile=out/profiles/v02.profile "
        "exp/mono exp/mono/graph corpus/v02/0.wav"
    )


def test_an_unknown_word_does_not_shift_its_neighbours(said):
    for number, (text, *sound) in enumerate(said):
        words = text.split()
        put(f"v02/{number}", text, *sound)
        put(f"v02/odd{number}", " ".join([*words[:2], "1845", *words[3:]]), *sound)
    sh(ALIGN.format(""))
    pairs = [
        pair
        for n in range(len(said))
        for pair in zip(tier(f"v02/{n}"), tier(f"v02/odd{n}"), strict=True)
    ]
    assert np.mean([abs(a.start - b.start) < 0.1 for a, b in pairs]) > 0.9
    assert contents("out/unknown_words.txt") == b"1845\t8\n"


def test_a_long_recording_with_a_rough_transcript(said):
    rate, repeated = (
        said[0][2],
        [said[n] for n in (0, 1, 2, 3, 4, 5, 6, 7, 2, 0, 5, 1, 7, 4, 6, 3) * 3],
    )
    lines = [text for text, *_ in repeated]
    starts = np.cumsum([0, *(len(samples) / rate for _, samples, _ in repeated)])
    text = "\n".join(["A title that nobody read", *lines[:10], *lines[12:]])
    put("v02/long", text, np.concatenate([samples for _, samples, _ in repeated]), rate, "txt")
    sh(ALIGN.format(""))
    words = tier("v02/long")
    for number in (1, 8, 13, 30):
        inside = [
            w.label for w in words if starts[number] < (w.start + w.end) / 2 < starts[number + 1]
        ]
        assert inside == lines[number].split()
    remarks = [line.split("\t") for line in Path("out/doubtful.txt").read_text().splitlines()]
    assert any(
        float(a) < starts[11] + 0.5 < float(b) and "lacks" in what for _, a, b, what in remarks
    )


def test_a_tier_and_a_channel_for_each_speaker(said):
    (first, left, rate), (second, right, _) = said[:2]
    both, grid = np.zeros((6 * rate, 2)), textgrid.Textgrid()
    both[rate : rate + len(left), 0], both[2 * rate : 2 * rate + len(right), 1] = left, right
    soundfile.write("corpus/call.wav", both, rate)
    for name, start, text in (("ann", 0.5, first), ("bob", 1.5, second)):
        grid.addTier(textgrid.IntervalTier(name, [(start, start + 4, text)], 0, 6))
    grid.save("corpus/call.TextGrid", "short_textgrid", True)
    sh(ALIGN.format(""))
    for name, start, text in (("ann", 1, first), ("bob", 2, second)):
        words = tier("call", f"{name} - words")
        assert [w.label for w in words] == text.split() and start <= words[0].start < start + 0.4
    sh(ALIGN.format("") + " --format ctm")  # As in MFA, options may come last.
    assert {line.split()[1] for line in contents("out/call.ctm").splitlines()} == {b"1", b"2"}


@pytest.mark.parametrize("form", ["srt", "vtt"])
def test_subtitles_in_and_other_formats_out(said, form):
    text, samples, rate = said[0]
    cue = f"1\n00:00:03,000 --> 00:00:06,000\n<i>{text}</i>\n"
    put(
        "v02/a",
        cue,
        np.r_[said[1][1][: 2 * rate], np.zeros(3 * rate)][: 3 * rate].tolist() + samples.tolist(),
        rate,
        "srt",
    )
    sh(ALIGN.format(f"--format={form}"))
    output = Path(f"out/v02/a.{form}").read_text()
    assert text in output and "00:00:03" in output


def test_one_bad_recording_fails_alone(said):
    put("v02/good", *said[0])
    put("v02/bad", *said[1])
    soundfile.write("corpus/v02/bad.wav", *said[1][1:], format="FLAC")
    os.truncate("corpus/v02/bad.wav", 9000)
    fails(ALIGN.format(""), "bad.wav", "truncated")
    assert tier("v02/good") and not os.path.exists("out/v02/bad.TextGrid")


def test_a_kaldi_data_folder_is_a_corpus(demo):
    sh("speakadapt align data/test data/lang exp/mono out")
    assert " ".join(w.label for w in tier("v02-000")) == DataDir.read("data/test").text["v02-000"]


@pytest.mark.parametrize(
    "text",
    [
        "go G OW\ngo G AH\n",
        "go 1.0 G OW\ngo 0.5 G AH\n",
        ";;; A comment.\ngo  G OW1\ngo(2)  G AH0\n",
        "go\t0.99\t0.2\t1.0\t1.1\tG OW\ngo\t1\t0.2\t1.0\t1.1\tG AH\n",
    ],
)
def test_every_form_of_lexicon(scratch, text):
    Path("lexicon").write_text(text)
    entries = read_pronunciations("lexicon", {"G", "OW", "AH"})
    found = [(e.word, " ".join(e.phones).rstrip("01")) for e in entries]
    assert found == [("go", "G OW"), ("go", "G AH")]


def test_a_graph_from_sentences_or_an_arpa_file_decodes_as_the_systems_own(work):
    unigrams = "".join(f"-0.85 {word}\n" for word in ("ab", "ba", "cat", "do", "eb", "ice", "</s>"))
    Path("lm").write_text(f"\\data\\\nngram 1=8\n\n\\1-grams:\n-99 <s>\n{unigrams}\n\\end\\\n")
    sh(
        "gzip lm; cut -d ' ' -f 2- data/train/text >sentences; "
        "speakadapt make-lang --model=exp/mono data/lexicon.txt lang; "
        "speakadapt make-graph --order=2 --sentences=sentences lang exp/mono bigram; "
        "speakadapt make-graph --arpa=lm.gz data/lexicon.txt exp/mono arpa"
    )
    decode = (
        "recognise-adapted --method=unadapted --acoustic-scale=0.5 exp/mono {} data/test ark,t:w"
    )
    score = "; score-adapt data/test/text w"
    own, *ours = (
        error_rates(sh(decode.format(g) + score).stdout)[0]
        for g in ("exp/mono/graph", "bigram", "arpa")
    )
    assert max(ours) < own + 4
    fails(decode.format("lm.gz"), "make-graph")


def test_a_lexicon_and_a_lang_are_checked_against_the_model(work):
    Path("odd").write_text("ab a b\nzoo z a\n")
    fails("speakadapt make-lang --model=exp/mono odd lang", "z (in zoo)")
    sh("speakadapt make-lang odd lang")
    fails(f"'{ROOT}/recipes/steps/align.sh' data/test lang exp/mono ali", "phones")


@pytest.mark.parametrize("sentences", [50, 5000])
def test_an_estimated_trigram_sums_to_one_after_each_history(sentences):
    text = np.random.default_rng(0).zipf(1.5, (sentences, 6)).clip(max=30).tolist()
    ngrams = estimate_ngrams(text)

    def score(key):
        return ngrams[key][0] if key in ngrams else ngrams.get(key[:-1], (0, 0))[1] + score(key[1:])

    words = [key for key in ngrams if len(key) == 1]
    for history in [key for key in ngrams if len(key) < 3 and END not in key]:
        assert sum(10 ** score(history + word) for word in words) == pytest.approx(1)
    said = {tuple(own[at : at + 3]) for own in text for at in range(4)}
    assert (said <= ngrams.keys()) == (sentences == 50)  # A long text loses its rare trigrams.


def test_words_that_overlapping_segments_hide_are_listed(said):
    text, samples, rate = said[0]
    soundfile.write("a.wav", samples, rate)
    write_lines("corpus/wav.scp", {"a": "a.wav"})
    for name, value in (("segments", "a 0 -1"), ("utt2spk", "ann"), ("text", text)):
        write_lines(f"corpus/{name}", dict.fromkeys(("one", "two"), value))
    sh(ALIGN.format(""))
    assert contents("out/doubtful.txt").count(b"overlap") == len(tier("a")) == len(text.split())
