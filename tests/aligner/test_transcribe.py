"""Audio in, on the demo's synthetic voices."""

import os
from pathlib import Path

import kaldialign
import numpy as np
import soundfile
from scipy import signal

from speakadapt.adaptation.formats.profile import load_profile
from speakadapt.cli.main import load as load_tool
from speakadapt.kaldi.datadir import DataDir, write_lines
from tests.support import STEPS, attempt, contents, error_rates, fails, sh

TRANSCRIBE = "speakadapt transcribe {} exp/mono exp/mono/graph {}"
FILES = "data/wav/v02-*.wav"


def lines(options, files):
    output = sh(TRANSCRIBE.format(options, files)).stdout
    return {name: words for name, *words in map(str.split, output.splitlines())}


def errors(found):
    text = DataDir.read("data/test").text
    return sum(
        kaldialign.edit_distance(text[k].split(), words)["total"] for k, words in found.items()
    )


def test_a_profile_lets_the_next_run_start_adapted(demo):
    before, after = lines("--method=unadapted", FILES), lines("--profile=p", FILES)
    assert list(after) == [f"v02-00{n}" for n in range(8)] and errors(after) < errors(before)
    frames = load_profile("p").frames
    again = errors(lines("--profile=p --passes=0", FILES))
    assert again < errors(before) and abs(again - errors(after)) <= 1
    lines("--profile=p", "data/wav/v02-000.wav")
    assert load_profile("p").frames > frames
    kept = contents("p")
    fails(TRANSCRIBE.format("--profile=p", f"{FILES} nothing.wav"), "nothing.wav: cannot open")
    fails(
        TRANSCRIBE.format("--profile=data/test/text", FILES), "data/test/text", "expected a profile"
    )
    result = attempt(TRANSCRIBE.format("--profile=p", f"data/test/text {FILES}"))
    assert result.returncode and len(result.stdout.splitlines()) == 8
    assert contents("p") == kept and "Done 4" in sh(load_tool("transcribe").example).stderr


def test_other_forms_of_the_recordings_give_the_same_words(demo):
    os.mkdir("other")
    for number, path in enumerate(sorted(Path("data/wav").glob("v02-*"))):
        samples, rate = soundfile.read(path)
        samples = 0.99 * samples if number % 2 else samples
        name, subtype = [("flac", "PCM_24"), ("wav", "FLOAT")][number % 2]
        if number % 2:
            samples, rate = signal.resample(samples, 2 * len(samples)), 2 * rate
        soundfile.write(f"other/{path.stem}.{name}", np.outer(samples, [0, 1]), rate, subtype)
    once = "--method=unadapted"  # Later passes would learn from a near tie that tipped.
    wanted, found = lines(once, FILES), lines(once, "other/*")
    assert sum(kaldialign.edit_distance(wanted[k], found[k])["total"] for k in wanted) <= 1


def test_silent_and_empty_files_have_no_words_and_teach_nothing(demo):
    rate = soundfile.info("data/wav/v02-000.wav").samplerate
    hiss = np.random.default_rng(0).normal(0, 1e-3, 3 * rate)
    for name, samples in {"zeros": np.zeros(rate), "none": np.zeros(0), "hiss": hiss}.items():
        soundfile.write(f"{name}.wav", samples, rate)
    nothing = {"zeros": [], "none": [], "hiss": []}
    assert (
        lines("--profile=a", f"zeros.wav {FILES} none.wav hiss.wav")
        == lines("--profile=b", FILES) | nothing
    )
    assert contents("a") == contents("b") and lines("", "zeros.wav") == {"zeros": []}
    fails("touch empty.wav; " + TRANSCRIBE.format("", "empty.wav"), "empty.wav: the file is empty")


def test_a_long_recording_gives_all_its_words(demo):
    paths = sorted(Path("data/wav").glob("v02-*")) * 6
    rate = soundfile.info(paths[0]).samplerate
    soundfile.write("long.wav", np.concatenate([soundfile.read(p)[0] for p in paths]), rate)
    assert soundfile.info("long.wav").duration > 70
    text = DataDir.read("data/test").text
    said = [word for path in paths for word in text[path.stem].split()]
    found = kaldialign.edit_distance(said, lines("", "long.wav")["long"])["total"]
    assert found <= 6 * errors(lines("--method=unadapted", FILES))


def test_front_ends_that_we_cannot_compute(demo):
    fails("echo --num-ceps=10 >ten; " + TRANSCRIBE.format("--mfcc-config=ten", FILES), "pitch")
    sh("mv exp/mono/conf/mfcc.conf exp/mono/conf/plp.conf")
    fails(TRANSCRIBE.format("", FILES), "PLP")
    fails("rm -r exp/mono/conf; " + TRANSCRIBE.format("", FILES), "give --mfcc-config")


def test_every_step_takes_a_folder_of_piped_recordings_with_segments(demo):
    data, segments, recordings = DataDir.read("data/test"), {}, {}
    for name in set(data.utt2spk.values()):
        keys = [key for key in data.utt2spk if data.utt2spk[key] == name]
        parts, rates = zip(*(soundfile.read(f"data/wav/{key}.wav") for key in keys), strict=True)
        soundfile.write(f"{name}.flac", np.concatenate(parts), rates[0])
        times = np.cumsum([0, *map(len, parts)]) / rates[0]
        segments |= {key: f"{name} {times[n]} {times[n + 1]}" for n, key in enumerate(keys)}
        recordings[name] = f"cat {name}.flac |"
    for name, entries in {"wav.scp": recordings, "segments": segments, "text": data.text}.items():
        write_lines(f"audio/{name}", entries)
    outputs = []
    for folder in ("data/test", "audio"):
        out, quiet = Path(folder).name + "_out", "--use-kaldi false"
        text = sh(
            f"'{STEPS}/decode_adapted.sh' --nj 2 {quiet} --denoise false --srcdir exp/mono "
            f"exp/mono/graph {folder} {out}/d; "
            f"'{STEPS}/adapt_model.sh' --nj 1 --iters 1 {folder} data/lang exp/mono {out}/m; "
            f"'{STEPS}/build_dict.sh' --nj 1 {folder} data/lang {out}/m {out}/dict; "
            f"'{STEPS}/train_sat.sh' --scheme nmf --iters 1 {folder} {out}/m {out}/s; "
            f"'{STEPS}/compare_methods.sh' --nj 1 --methods map --amounts 2 --decode-opts "
            f"'{quiet}' "
            f"exp/mono exp/mono/graph {folder} {out}/c"
        ).stdout
        names = ("d/hyp.txt", "m/final.mdl", "dict/dict", "s/final.mdl", "c/map_2/hyp.txt")
        outputs.append([error_rates(text), *(contents(f"{out}/{name}") for name in names)])
    assert outputs[0] == outputs[1]
    sh("rm audio/segments audio/text; recognise-adapted exp/mono exp/mono/graph audio ark:words")
    assert [line.split()[0] for line in Path("words").read_text().splitlines()] == sorted(
        recordings
    )
