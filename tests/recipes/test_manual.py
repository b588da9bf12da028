"""Every command of the manual, on the demo's system under the names that the pages use.

tests/api runs the examples of docs/python.md.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import av
import pytest
import soundfile

from speakadapt.kaldi.datadir import DataDir, group
from tests.support import ROOT, blocks, error_rates, sh

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# The demo's fixture has run the first, these tests are the second, and a wheel's test installs.
RUN_ELSEWHERE = r"(?m)^(adapt/)?(recipes/demo/run\.sh|tests/run\.sh|pip install) .*\n"


def write_m4a(path, samples, rate):
    with av.open(path, "w", format="mp4") as out:
        stream = out.add_stream("aac", rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        out.mux([*stream.encode(frame), *stream.encode(None)])


@pytest.fixture
def egs(demo):
    sh("speakadapt recipes adapt; cp -r exp/mono exp/tri1; cp -r exp/mono exp/tri3b")
    data = DataDir.read("data/test")
    speakers = list(group(data.utt2spk).values())
    data.keep(key for keys in speakers for key in keys[:4]).write("data/dev_enrol")
    data.keep(key for keys in speakers for key in keys[4:]).write("data/dev")


@pytest.fixture
def recordings(demo):
    """One voice's files, as corpus/ and as first/ and later/, and the demo's model as a zip."""
    sh("cp data/lang/phones.txt exp/mono; cp -r exp/mono/conf .; mkdir -p first later corpus/v02")
    sh("cp data/lexicon.txt english.dict; cp data/test/text .")
    sh("cut -d ' ' -f 2- data/train/text >sentences.txt")
    shutil.make_archive("english_mfa", "zip", "exp", "mono")
    text = DataDir.read("data/test").text
    for number, key in enumerate(key for key in text if key.startswith("v02")):
        samples, rate = soundfile.read(f"data/wav/{key}.wav", dtype="float32")
        if number < 6:
            soundfile.write(f"first/{key}.flac", samples, rate)
            shutil.copy(f"first/{key}.flac", "corpus/v02")
            Path(f"corpus/v02/{key}.lab").write_text(text[key])
        else:
            write_m4a(f"later/{key}.m4a", samples, rate)


def run(page, numbers=slice(None), **replacements):
    """What the page's commands print. Each step runs as one job, which is quicker."""
    commands = re.sub(RUN_ELSEWHERE, "", "".join(blocks(page, "sh")[numbers]))
    for old, new in replacements.items():
        commands = commands.replace(old, new)
    output = sh(re.sub(r"((?:\$steps|adapt/recipes/\w+)/\w+\.sh)", r"\1 --nj 1", commands)).stdout
    shown = "".join(blocks(page, "text")).splitlines()
    verdict = "On those, enrolment helped."  # On one short recording, it may not.
    assert set(map(shape, shown)) - {verdict} <= set(map(shape, output.splitlines()))
    return output


def shape(line):
    """What a line of output has in common with the same line for other speech."""
    if re.fullmatch(r"\S+ 1 [\d.]+ [\d.]+ \S+ [\d.]+", line):
        return "a line of CTM"
    return re.sub(r"-?\d[\d.]*", "0", line)


def test_every_page_with_commands_has_a_test_here():
    source = Path(__file__).read_text()
    for page in (str(page.relative_to(ROOT)) for page in PAGES):
        assert not blocks(page, "sh") or f'run("{page}"' in source, page
        assert not blocks(page, "python") or page in ("docs/python.md", "docs/speakers.md"), page


def test_the_readme(egs):
    sh("rm -r adapt; mv data/dev_enrol data/enrol; rm -r data/test; mv data/dev data/test")
    _, _, first, auto, unadapted, stored = error_rates(run("README.md"))
    assert auto <= first and stored <= unadapted
    assert Path("models.ark").read_bytes().count(b"<DIMENSION>") == 2


def test_try_it(recordings):
    run("docs/try.md")
    assert Path("me.profile").exists() and Path("adapt/recipes/demo/run.sh").exists()


def test_a_kaldi_recipe(egs):
    lattices = {} if shutil.which("lattice-copy") else {"$steps/align_adapted_lats.sh": "true"}
    first, auto, _, _, _, enrolled = error_rates(run("docs/kaldi-recipe.md", **lattices))
    assert max(auto, enrolled) <= first
    assert all(Path(name).stat().st_size for name in ("fmllr.scp", "clean.scp"))


def test_the_tools(demo):
    assert error_rates(run("docs/tools.md"))[0] < 20


def test_a_method_of_ones_own(egs):
    sh("cp -r exp/mono_dict exp/tri3b_dict")
    rows = re.findall(r"^\| (\S+) +\| +[\d.]+ \| +[\d,]+ \|$", run("docs/own-method.md"), re.M)
    assert rows == ["by_phone.py:estimate", "l1", "eigenphone"]
    assert "--tau=" in Path("conf/tuned/by_phone.py:estimate.conf").read_text()


def test_a_papers_table(egs):
    output = run("docs/recipes.md", sparsity="sparsity --compare-opts '--amounts 4 --sweep tau=2'")
    assert "unchanged (%)" in output and Path("out/tri1_dev_sparsity/results.md").exists()


def test_stored_speakers(egs):
    sh("cp -r exp/mono_dict exp/tri3b_dict; cp data/wav/v02-007.wav new.wav")
    output = run("docs/speakers.md", KEY="v02")
    before, after = error_rates(output)
    assert after <= before and "\nnew " in output
    names, text = {}, DataDir.read("data/dev_enrol").text
    exec(*blocks("docs/speakers.md", "python"), names)
    said = [(Path(f"data/wav/{key}.wav").read_bytes(), text[key]) for key in list(text)[:4]]
    assert names["enrol"]("v02", said).used == [0, 1, 2, 3]
    assert names["speaker_of"]("v02").profile.is_adapted
    assert names["recognise"]("v02", Path("new.wav").read_bytes())


def test_a_new_domain(egs):
    sh("cp -r data/dev data/clinic")
    run("docs/methods/domain.md")
    assert Path("exp/tri3b_clinic/final.mdl").exists()


def test_aligning(recordings):
    run("docs/alignment.md", slice(1))
    sh("cp -r aligned/v02 reference; mkdir checked; cp aligned/v02/v02-000.TextGrid checked")
    assert "words" in run("docs/alignment.md", slice(1, None))
    assert len(list(Path("aligned/v02").glob("*.TextGrid"))) == 6 and Path("errors.png").exists()


def test_borrowing_a_model(recordings):
    sh("cp english.dict lexicon.txt")
    run("docs/languages.md", **{"=de": "=en-us"})
    for folder in ("borrowed", "guessed"):
        assert len(list(Path(folder, "v02").glob("*.TextGrid"))) == 6


def test_making_a_lang_and_graphs(recordings):
    words = [line.split()[0] for line in Path("english.dict").read_text().splitlines()]
    unigrams = "".join(f"-1.5 {word}\n" for word in sorted({*words, "<s>", "</s>"}))
    count = len(unigrams.splitlines())
    Path("lm.arpa").write_text(f"\\data\\\nngram 1={count}\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    sh("gzip lm.arpa")
    run("docs/models.md")
    assert Path("graph/HCLG.fst").exists()


def test_the_benchmarks_that_the_manual_names_start():
    text = "".join(page.read_text() for page in PAGES)
    names = set(re.findall(r"python -m (benchmarks\.[\w.]+\w)", text))
    script = f"""import runpy, sys
for name in {sorted(names)}:
    sys.modules.pop(name, None)
    try:
        runpy.run_module(name, run_name="__main__")
    except SystemExit as usage:
        print(usage)"""
    output = sh(shlex.join([sys.executable, "-c", script]), cwd=ROOT).stdout
    assert names and set(re.findall(r"Usage: python -m (\S+)", output)) == names


def test_the_manuals_links_lead_somewhere():
    for page in [*PAGES, ROOT / "CHANGELOG.md"]:
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
                assert anchor in slugs, (page, name, anchor)
