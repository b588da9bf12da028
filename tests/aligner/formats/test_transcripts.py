"""Which tiers are speech, and how subtitles, tables and folders are read."""

from pathlib import Path

import pytest

from speakadapt.aligner.formats.subtitles import Caption, read_captions, subtitles
from speakadapt.aligner.formats.transcript_files import read_transcript
from speakadapt.aligner.formats.turn import Voice
from speakadapt.aligner.layout import Layout, read_corpus
from speakadapt.kaldi.errors import InputError
from tests.aligner.formats.samples import ROLLING, TRANSCRIPTS, grid

SAID, WORDS, EMPTY = [(0, 2, "a b")], [(0, 1, "a"), (1, 2, "b")], [(0, 10, "")]
PHONES = [(0, 1, "sp"), (1, 2, "AH")]


def read(name, text, chosen=()):
    Path(name).write_text(text)
    return read_transcript(name, chosen)


@pytest.mark.parametrize(
    ("tiers", "chosen", "expected"),
    [
        ({"utterances": SAID, "words": WORDS, "phones": PHONES}, (), [("", -1)]),
        ({"phone": PHONES, "word": [*WORDS, (2, 3, "sp")]}, (), [("", -1)]),
        ({"A - phone": PHONES, "A - word": WORDS, "B - word": WORDS}, (), [("A", 0), ("B", 1)]),
        ({"A - utterances": SAID, "A - words": WORDS, "B": SAID}, (), [("A", 0), ("B", 1)]),
        ({"Zoe": EMPTY, "Ann": SAID}, (), ["Zoe", ("Ann", 1)]),
        ({"Zoe": EMPTY, "words": WORDS, "phones": PHONES}, (), ["Zoe", ("", 1)]),
        ({"Zoe": SAID, "Ann": SAID, "style": SAID}, (), [("Zoe", 0), ("Ann", 1), "style"]),
        ({"Notes": SAID, "text": SAID, "keywords": WORDS}, (), ["Notes", ("", -1), "keywords"]),
        ({"Z": SAID, "A": SAID, "gloss": SAID}, ("A", "Z"), [("Z", 0), ("A", 1), "gloss"]),
        ({"Z - words": WORDS, "A - words": WORDS}, ("A",), ["Z - words", ("A", 1)]),
        ({"A": SAID, "tones": [(1, "H*")]}, (), [("A", -1), "tones"]),
    ],
)
def test_which_tiers_are_speech_whose_and_on_which_side(scratch, tiers, chosen, expected):
    transcript = read("a.TextGrid", grid(*tiers.items()), chosen)
    parts = transcript.parts
    assert [(p.name, p.side) if isinstance(p, Voice) else p.name for p in parts] == expected
    assert all([turn.text for turn in voice.turns] == ["a b"] for voice in transcript.voices)


def test_aligned_words_keep_to_their_times(scratch):
    ann, bob = read("a.TextGrid", TRANSCRIPTS["short.TextGrid"].decode()).voices
    assert [turn[:3] for turn in ann.turns] == [("a", 0, 3), ("b", 5, 12)]
    assert [turn[:3] for turn in bob.turns] == [("c", 2, 7)]


def test_a_choice_of_tiers_that_are_absent_is_an_error(scratch):
    with pytest.raises(InputError, match=r"--tiers names none .* it has Ann"):
        read("a.TextGrid", grid(("Ann", SAID)), ["Bob"])


def test_a_table_of_segments_gives_speakers_and_times(scratch):
    table = TRANSCRIPTS["fave.txt"].decode()
    voices = read("a.txt", "ID\tName\tOnset\tOffset\tText\n" + table).voices
    found = [(voice.name, *turn[:3]) for voice in voices for turn in voice.turns]
    assert found == [("Ann Bell", "a b", 0.3, 3.9), ("Cy", "c", 4.2, 8)]
    with pytest.raises(InputError, match="line 3"):
        read("a.txt", table + "AB\tAnn Bell\t9\tlost words\n")
    assert read("a.txt", "one\ttwo\n").voices[0].turns[0].text == "one\ttwo"


ANN, BOB = ("Ann", "so it is", 1.5, 2.25), ("Bob", "no", 61, 61.4)
_HEADINGS = "Begin Time - msec|End Time - msec|Duration - msec|Ann|Bob"


@pytest.mark.parametrize(
    "rows",
    [
        "tx|Ann|1.5|2.25|0.75|so it is;tx|Bob|61.0|61.4|0.4|no",
        "Ann||1500|2250|750|so it is;Bob||61000|61400|400|no",
        "Ann|1500|2250|so it is|a.eaf|/b/a.eaf;Bob|61000|61400|no|a.eaf|/b/a.eaf",
        "Bob||00:01:01.000|61.0|61000|00:01:01.400|61.4|61400|00:00:00.400|0.4|400|no;"
        "Ann||00:00:01.500|1.5|1500|00:00:02.250|2.25|2250|00:00:00.750|0.75|750|so it is",
        "Ann|1,5|00:00:01:12|2,25|00:00:02:06|so it is;Bob|61|00:01:01:00|61,4|00:01:01:10|no",
        f'"#file:///a.eaf";;{_HEADINGS};1500|2250|750|so it is|;61000|61400|400||no',
        '1|"Ann"|"1.5"|"2.25"|"so it is";2|"Bob"|"61"|"61.4"|"no"',
    ],
)
def test_a_tables_columns_are_known_by_what_they_hold(scratch, rows):
    voices = read("a.txt", rows.replace("|", "\t").replace(";", "\n")).voices
    found = [(voice.name, *turn[:3]) for voice in voices for turn in voice.turns]
    assert found == [pytest.approx(ANN), pytest.approx(BOB)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ann\t1.5\tso it is\n", "no start and end"),
        ("Ann\t3.5\t1.0\tso it is\n", "no columns are a start and a later end"),
        ("Ann\t00:00:01:12\t00:00:02:06\tso\n", "no columns are a start"),
        ("Ann\t1.5\tn/a\t2.0\t2.0\t0.5\t0.5\tso\n", "no columns are a start"),
        ("Start\tDuration\tText\n1.5\t2.5\tso\n", "durations and no ends"),
        ("1.5\t2.5\tAnn\tso it is\n", "2 columns after its times"),
        ("AB,Ann,1.5,2.5,so it is\n", "must have tabs"),
    ],
)
def test_a_table_of_no_known_form_is_refused_with_the_forms(scratch, text, cause):
    with pytest.raises(InputError, match=f"{cause}.*FAVE.*ELAN.*Audacity"):
        read("a.txt", text)


def test_a_translation_is_not_taken_for_speech(scratch):
    table = "tx\tAnn\t1\t2\tso ist es\nft\tAnn\t1\t2\tso it is\n"
    with pytest.raises(InputError, match="tiers tx and ft overlap"):
        read("a.txt", table)
    assert [turn[:3] for turn in read("a.txt", table, ["tx"]).voices[0].turns] == [
        ("so ist es", 1, 2)
    ]


def test_a_line_that_looks_like_a_cues_times_stays_text():
    lines = "a\n2\n00:00:01,000 --> 00:00:02,000\n10:30 -> b"
    for form in ("srt", "vtt"):
        (cue,) = read_captions(subtitles([Caption(0, 5, lines)], form), form)[1]
        assert cue.text.replace("\u2060", "") == lines


ONE, TWO = "00:01.000 --> 00:02.000", "00:02.000 --> 00:03.000"


@pytest.mark.parametrize(
    ("form", "text", "expected"),
    [
        ("vtt", ROLLING, ["no way", "no way", "oh yes"]),
        ("vtt", f"WEBVTT\n\n{ONE}\n \na\n \nb\n{TWO}\nc", ["a\nb", "c"]),
        ("vtt", f"WEBVTT\n{ONE}\na\n12\n{TWO}\nc", ["a\n12", "c"]),
        ("vtt", f"WEBVTT\n\n1\n{ONE}\na\n2\n{TWO}\nc", ["a", "c"]),
        ("vtt", f"WEBVTT\n\n{ONE}\na\n\nNOTE b\nb\n\nthe name\n{TWO}\nNOTE", ["a", "NOTE"]),
        (
            "vtt",
            f"WEBVTT\n\n{ONE}\n<v.x Ann><ruby>字<rt>じ</rt>典<rt>てん</ruby> &lt;3",
            ["字典 <3"],
        ),
        ("srt", f"1\n{ONE}\nNo.\n \n2\n{TWO}\nNo.\nNo way.\n", ["No.", "No.\nNo way."]),
        ("srt", f"1\n{ONE}\n{{\\an8}}a --> b\n\n<laugh>\n2\n{TWO}\n7\n", ["a --> b\n<laugh>", "7"]),
    ],
)
def test_each_word_of_subtitles_is_read_once(form, text, expected):
    _, captions = read_captions(text, form)
    assert [caption.text for caption in captions] == expected
    for other in ("srt", "vtt"):
        written = subtitles(captions, other)
        assert [caption.text for caption in read_captions(written, other)[1]] == expected


def test_a_cue_keeps_its_name_settings_markup_and_styles():
    times = "00:00:01.000 --> 00:00:02.000"
    text = f"WEBVTT - a\n\nSTYLE\n::cue {{}}\n\nfirst\n{times} line:0\n<i>Oh!</i>\n"
    preamble, captions = read_captions(text, "vtt")
    assert subtitles(captions, "vtt", preamble) == text


@pytest.mark.parametrize("text", ["00:01,000 --> soon\na", "only words"])
def test_subtitles_with_no_proper_times_are_refused(text):
    with pytest.raises(InputError, match="times"):
        read_captions(text, "srt")


def sounds_of(files, **layout):
    for name, text in files.items():
        Path("top", name).parent.mkdir(parents=True, exist_ok=True)
        Path("top", name).write_text(text)
    return read_corpus("top", Layout(**layout), None)


def test_speakers_outputs_and_keys_that_would_clash_are_kept_apart(scratch):
    names = ["a-b/01.wav", "a/b/01.wav", "top/01.wav", "b.wav", "b.flac", "b.wav.wav", "c/d/2.wav"]
    sounds = sounds_of({f"{name}{end}": "x" for name in names for end in ("", ".lab")})
    assert len({s.name for s in sounds}) == len({s.key for s in sounds}) == len(names)
    speakers = {sound.speakers[0] for sound in sounds}
    assert len(speakers) == 5 and "c-d" in speakers


def test_the_folder_or_the_option_names_a_speaker_whose_tier_does_not(scratch):
    files = {
        "s1/x_a.TextGrid": grid(("text", SAID)),
        "s2/y_b.TextGrid": grid(("A", SAID), ("B", SAID)),
    }
    files |= {name.replace("TextGrid", "wav"): "" for name in files}
    assert [sound.speakers for sound in sounds_of(files)] == [["s1"], ["A", "B"]]
    sounds = sounds_of(files, speaker_characters="1")
    assert [(s.speakers, s.parts) for s in sounds] == [(["x"], ["x"]), (["y"], ["A", "B"])]
    assert [s.speakers for s in sounds_of(files, speaker_characters="prosodylab")] == [["a"], ["b"]]


def test_recordings_may_lie_in_another_folder(scratch):
    Path("audio").mkdir()
    Path("audio/a.wav").touch()
    [sound] = sounds_of({"s1/a.lab": "x"}, audio_directory="audio")
    assert (sound.name, sound.audio, sound.speakers) == ("s1/a", "audio/a.wav", ["s1"])
