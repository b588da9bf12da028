"""The commands of the README and of the tutorial, on the demo's system under their names."""

import re
import shutil
from pathlib import Path

import av
import pytest
import soundfile

from speakadapt.kaldi.datadir import DataDir, group
from tests.support import ROOT, error_rates, sh


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def write_m4a(path, samples, rate):
    with av.open(path, "w", format="mp4") as out:
        stream = out.add_stream("aac", rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        out.mux([*stream.encode(frame), *stream.encode(None)])


@pytest.fixture
def egs(demo):
    sh("cp -r exp/mono exp/tri3b; cp data/test/text .; mkdir first later")
    data = DataDir.read("data/test")
    speakers = list(group(data.utt2spk).values())
    data.keep(key for keys in speakers for key in keys[:4]).write("data/dev_enrol")
    data.keep(key for keys in speakers for key in keys[4:]).write("data/dev")
    for number, key in enumerate(speakers[0]):
        samples, rate = soundfile.read(f"data/wav/{key}.wav", dtype="float32")
        if number < 6:
            soundfile.write(f"first/{key}.flac", samples, rate)
        else:
            write_m4a(f"later/{key}.m4a", samples, rate)


def shape(line):
    """What a line of output has in common with the same line for other speech."""
    if re.fullmatch(r"\S+ 1 [\d.]+ [\d.]+ \S+ [\d.]+", line):
        return "a line of CTM"
    return re.sub(r"-?\d[\d.]*", "0", line)


def test_the_tutorial_prints_what_it_shows(egs):
    commands = "".join(blocks("docs/tutorial.md", "sh"))
    output = sh(re.sub(r"(\$steps/\w+\.sh)", r"\1 --nj 1", commands)).stdout
    shown = "".join(blocks("docs/tutorial.md", "text")).splitlines()
    verdict = "On those, enrolment helped."  # On one short recording, it may not.
    assert set(map(shape, shown)) - {verdict} <= set(map(shape, output.splitlines()))
    first, adapted, _, enrolled = error_rates(output)
    assert max(adapted, enrolled) <= first
    rows = re.findall(r"^\| (\S+) +\| +[\d.]+ \| +[\d,]+ \|$", output, re.MULTILINE)
    assert rows == ["by_phone.py:estimate", "l1", "eigenphone"]
    assert "--tau=" in Path("conf/tuned/by_phone.py:estimate.conf").read_text()


def test_the_readme(egs):
    """Its first block runs the demo, as the fixture has done, and these tests."""
    first, tools, *commands = blocks("README.md", "sh")
    assert [line.split()[0] for line in first.splitlines()] == [
        "recipes/demo/run.sh",
        "tests/run.sh",
    ]
    Path("recipes").symlink_to(ROOT / "recipes")
    sh("cp data/lang/phones.txt exp/mono; cp -r exp/mono/conf .; cp -r exp/mono exp/tri1")
    shutil.make_archive("english_mfa", "zip", "exp", "mono")
    sh(
        "cp data/lexicon.txt english.dict; cut -d ' ' -f 2- data/train/text >sentences.txt; "
        "mkdir corpus; cp -r first corpus; "
        "while read -r key words; do echo $words >corpus/first/$key.lab; done <text"
    )
    output = sh("".join(commands).replace(".sh ", ".sh --nj 1 ")).stdout
    assert len(error_rates(output)) == 4 and Path("me.profile").exists()
    assert len(list(Path("aligned/first").glob("*.TextGrid"))) == 6
    assert "a line of CTM" in map(shape, output.splitlines())
    assert Path("exp/tri3b_ali/ali.1.gz").exists()
    sh(
        "prepare-feats exp/tri1 data/test ark:feats.ark; "
        "align-adapted --word-symbol-table=data/lang/words.txt exp/tri1/tree exp/tri1/final.mdl "
        "data/lang/L.fst ark:feats.ark ark:data/test/text ark:ali.ark"
    )
    speakers = len(Path("data/test/spk2utt").read_text().splitlines())
    assert f"(apply-adapt) Done {speakers} speakers" in sh(tools).stderr


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
                assert anchor in slugs, (page, name, anchor)


def test_stored_speakers(egs):
    [commands], [service] = (blocks("docs/speakers.md", language) for language in ("sh", "python"))
    Path("recipes").symlink_to(ROOT / "recipes")
    sh("cp -r exp/mono_dict exp/tri3b_dict; cp data/wav/v02-007.wav new.wav")
    output = sh(commands.replace(".sh ", ".sh --nj 1 ").replace("KEY", "v02")).stdout
    before, after = error_rates(output)
    assert after <= before and "\nnew " in output
    names, text = {}, DataDir.read("data/dev_enrol").text
    exec(service, names)
    said = [(Path(f"data/wav/{key}.wav").read_bytes(), text[key]) for key in list(text)[:4]]
    assert names["enrol"]("v02", said).used == [0, 1, 2, 3]
    assert names["speaker_of"]("v02").profile.is_adapted
    assert names["recognise"]("v02", Path("new.wav").read_bytes())
