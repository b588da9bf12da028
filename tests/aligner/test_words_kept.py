"""Every token of a transcript is aligned or listed, and what does not fit gets a low score."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.corpora import ALIGN, labels, put, remarks, scores, tier
from tests.support import contents, sh


def test_wrong_text_is_marked_and_scored_lowest_and_strict_follows_it(said):
    for number, sentence in enumerate(said[:7]):
        put(f"v02/{number}", *sentence)
    extra = "SEVEN SEVEN SEVEN W W W SIX SIX"
    put("v02/swapped", said[1][0], *said[0][1:])
    put("v02/extra", f"{said[2][0]} {extra}", *said[2][1:])
    summary = sh(ALIGN.format("")).stderr
    assert labels("v02/swapped") == said[1][0].split()
    assert labels("v02/extra") == said[2][0].split() and labels("v02/extra", "unspoken") == [extra]
    assert [(Path(name).stem, what) for name, _, _, what in remarks()] == [
        ("extra", f"text that was not spoken: {extra}"),
        ("swapped", "the transcript fits poorly"),
    ]
    rows = scores()
    assert [float(row["score"]) for row in rows] == sorted(float(row["score"]) for row in rows)
    worst, *others = (row for row in rows if row["level"] == "line")
    assert (worst["file"], worst["speaker"]) == ("corpus/v02/swapped.wav", "v02")
    assert float(worst["score"]) < 0.5 < min(float(row["score"]) for row in others)
    assert float(worst["start"]) == tier("v02/swapped")[0].start
    assert "1 speaker" in summary and "9 recordings" in summary and "log-" not in summary
    sh(ALIGN.format("--strict"))
    assert labels("v02/extra") == f"{said[2][0]} {extra}".split()


def test_a_lone_utterance_with_anothers_transcript_is_flagged(said):
    for number, (text, *sound) in enumerate(said[:4]):
        put(f"{number}/a", said[number + 4][0] if number % 2 else text, *sound)
    sh(ALIGN.format(""))
    assert {name for name, *_ in remarks()} >= {"corpus/1/a.wav", "corpus/3/a.wav"}
    lines = [row for row in scores() if row["level"] == "line"]
    assert {row["speaker"] for row in lines[:2]} == {"1", "3"} and float(lines[1]["score"]) < 0.1


def test_the_speech_decides_about_labels_and_marks(said):
    for number, (text, *sound) in enumerate(said):
        first, second, *rest = text.split()
        forms = {
            0: f"{first}: {second} {' '.join(rest)}",
            1: f"Dr. Jane Smith:{text}",
            2: f"{first} ({second}) {' '.join(rest)}",
            3: f"{first}-{second} {' '.join(rest)}",
            4: f"{first} <cutoff-{second}> {rest[0]}- {' '.join(rest[1:])}",
        }
        put(f"v02/{number}", forms.get(number, text), *sound)
    sh(ALIGN.format(""))
    words = [text.split() for text, *_ in said]
    assert [labels(f"v02/{number}") for number in range(3)] == words[:3]
    assert labels("v02/1", "unspoken") == ["Dr Jane Smith"]
    assert "a label that was not spoken: Dr Jane Smith" in [what for *_, what in remarks()]
    assert labels("v02/3") == ["-".join(words[3][:2]), *words[3][2:]]
    first, second, third, *rest = words[4]
    assert labels("v02/4") == [first, f"<cutoff-{second}>", f"{third}-", *rest]


def test_a_word_ends_where_digital_silence_begins(said):
    text, samples, rate = said[0]
    put("v02/plain", text, samples, rate)
    sh(ALIGN.format(""))
    cut = tier("v02/plain")[1].end - 0.12  # Its last phone goes on after the silence.
    at = round(cut * rate)
    put("v02/gap", text, np.r_[samples[:at], np.zeros(5 * rate), samples[at:]], rate)
    sh(ALIGN.format(""))
    assert labels("v02/gap") == text.split() and labels("v02/gap", "phones") == labels(
        "v02/plain", "phones"
    )
    assert max(word.end - word.start for word in tier("v02/gap")) < 1


@pytest.mark.parametrize("delay", [1.0, -1.5])
def test_the_times_of_subtitles_are_only_a_hint(said, delay):
    rate, cues, sound = said[0][2], [], np.concatenate([samples for _, samples, _ in said[:4]])
    edges = 2 + np.cumsum([0, *(len(samples) / rate for _, samples, _ in said[:4])])
    for number, (text, *_) in enumerate(said[:4]):
        start, end = (f"00:00:{at + delay:06.3f}" for at in edges[number : number + 2])
        cues.append(f"{number}\n{start} --> {end}\n{text.capitalize()}!\n")
    put("v02/a", "\n".join(cues), np.r_[np.zeros(2 * rate), sound], rate, "srt")
    sh(ALIGN.format("--format=json"))
    (own,) = json.loads(contents("out/v02/a.json"))["speakers"]["v02"]["utterances"]
    assert [line["text"] for line in own["lines"]] == [f"{t.capitalize()}!" for t, *_ in said[:4]]
    assert not own["omitted"]
    for line, start, end in zip(own["lines"], edges, edges[1:], strict=False):
        assert start - 0.05 < line["start"] < start + 0.5 and end - 0.7 < line["end"] < end + 0.05


def test_json_and_ctm_give_each_words_score_and_place(said_clearly):
    (first, one, rate), (second, two, _) = said_clearly[:2]
    text = f"\u201c{first.capitalize()}.\u201d\n\n  Ann: {second}?\n"
    put("v02/a", text, np.r_[one, two], rate, "txt")
    sh(ALIGN.format("--format=json") + "; " + ALIGN.format("--format=ctm"))
    whole = json.loads(contents("out/v02/a.json"))
    assert whole["file"] == "v02/a" and whole["duration"] == (len(one) + len(two)) / rate
    tiers = whole["speakers"]["v02"]
    (own,) = tiers["utterances"]
    words = own["words"]
    assert own["text"] == text.rstrip("\n") and 0.5 < own["score"] <= 1
    assert [word["label"].upper() for word in words] == f"{first} {second}".split()
    assert all(text[slice(*word["span"])] == word["label"] for word in words + own["omitted"])
    assert tiers["words"] == [[word["start"], word["end"], word["label"]] for word in words]
    phones = [phone for word in words for phone in word["phones"]]
    assert tiers["phones"] == [[phone["start"], phone["end"], phone["label"]] for phone in phones]
    assert all(0 <= interval["score"] <= 1 for interval in words + phones)
    assert [label for _, label in tiers["unspoken"]] == ["Ann"]
    assert [line["text"] for line in own["lines"]] == [text.split("\n")[0], f"Ann: {second}?"]
    assert (
        own["lines"][0]["end"] <= len(one) / rate + 0.05
        and own["lines"][1]["end"] == words[-1]["end"]
    )
    ctm = [line.split() for line in Path("out/v02/a.ctm").read_text().splitlines()]
    assert [(row[4], row[5]) for row in ctm] == [(w["label"], f"{w['score']:.2f}") for w in words]
