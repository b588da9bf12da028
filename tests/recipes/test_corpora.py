"""Each recipe from end to end, on other speech laid out under its corpus's folder names."""

import re
from pathlib import Path

import pytest

from speakadapt.kaldi.datadir import DataDir, group
from tests.support import AN4, ROOT, needs_data, sh

QUICK = "--draws 1 --decode-opts '--use-kaldi false --beam 9'"


@pytest.fixture(params=["toy", pytest.param("an4", marks=needs_data)])
def lay_out(request, toy_folder, scratch):
    """Makes egs/ from a few speakers. `systems` maps each name to AN4's system of its kind."""
    source = AN4 if request.param == "an4" else toy_folder

    def link(name, target):
        Path("egs", name).parent.mkdir(parents=True, exist_ok=True)
        Path("egs", name).symlink_to(source / target)

    def make(trains, tests, langs, systems):
        link("mfcc", "mfcc")
        for part, names, count in (("train", trains, 6), ("test", tests, 1)):
            data = DataDir.read(source / "data" / part)
            speakers = list(group(data.utt2spk))[:count]
            for name in names:
                members = {k: (k, s) for k, s in data.utt2spk.items() if s in speakers}
                data.regroup(members).write(f"egs/data/{name}")
        for name in langs:
            link(f"data/{name}", "data/lang")
        for name, (kind, graph) in systems.items():
            for path in (source / "exp" / (kind if source == AN4 else "mono")).iterdir():
                link(f"exp/{name}/{graph if path.name == 'graph' else path.name}", path)

    return make


def run(recipe, options, compare):
    before = set(Path("egs").rglob("*"))
    command = (
        f"'{ROOT}/recipes/{recipe}/run.sh' --nj 1 {options} --compare-opts \"{QUICK} {compare}\""
    )
    text = sh(f"{command} egs out").stdout
    assert set(Path("egs").rglob("*")) == before and "McNemar" in text
    return text


def rows(name):
    """The methods in a finished table of error rates."""
    assert Path("out", name, "results.png").stat().st_size > 1000
    table = Path("out", name, "results.md").read_text().split("Profile bytes")[1]
    return re.findall(r"^\| (\S+) +\| +\d+\.\d\d ", table, re.MULTILINE)


def test_wsj(lay_out):
    systems = {
        "tri2b": ("tri2b", "graph_nosp_tgpr"),
        "tri3b": ("tri3b", "graph_nosp_tgpr"),
        "tri4b": ("tri3b", "graph_tgpr"),
    }
    lay_out(
        ["train_si84", "train_si284"], ["test_eval92", "test_dev93"], ["lang", "lang_nosp"], systems
    )
    run("wsj", "--systems tri2b --test-sets eval92 --protocols single", "")
    assert rows("tri2b_eval92_single") == [
        "unadapted",
        "auto",
        "mp",
        "l1",
        "eigenvoice",
        "rsw",
        "rsw.rmi",
    ]
    run(
        "wsj",
        "--systems 'tri3b tri4b' --test-sets dev93 --protocols batches",
        "--amounts 20 --methods eigenphone",
    )
    assert rows("tri3b_dev93_batches") == rows("tri4b_dev93_batches") == ["unadapted", "eigenphone"]


def test_rm(lay_out):
    lay_out(["train"], ["test"], ["lang"], {"tri1": ("tri1", "graph")})
    assert re.search(r"\| Seconds +\| +5 \| +10 \|", run("rm", "", "--methods kernel.paper"))
    assert rows("tri1") == ["unadapted", "kernel.paper"]


@pytest.mark.parametrize(
    ("folder", "graph", "units"),
    [("mfcc/", "graph_word", "characters"), ("", "graph", "syllables")],
)
def test_mandarin(lay_out, folder, graph, units):
    lay_out([f"{folder}train"], [f"{folder}test"], ["lang"], {"tri1": ("tri1", graph)})
    more, name = ("--sat-scheme eigenphone", "tri1_sat_eigenphone") if folder else ("", "tri1")
    assert f"Errors in {units}" in run(
        "mandarin", f"--units {units} {more}", "--amounts 4 --methods 'l1 eigenphone.lasso'"
    )
    assert rows(name) == ["unadapted", "l1", "eigenphone.lasso"]


def test_speechocean(toy_folder, scratch):
    sh(
        f"mkdir egs; cd egs; cp -r '{toy_folder}'/{{data,exp}} .; mv data/test data/dev; "
        "cp data/dev/text data/dev/text.phone; mv exp/mono exp/tri1; "
        "cp -r exp/tri1/graph{,_phone}; "
        f"'{ROOT}/recipes/steps/align.sh' --nj 1 data/dev data/lang exp/tri1 exp/tri1_ali_dev"
    )
    run("speechocean", "--amounts 2 --methods 'auto mllr.eigen'", "--parallel 2")
    assert rows("main") == ["unadapted", "auto", "mllr.eigen"]


def test_the_suite(toy_folder, scratch):
    sh(f"mkdir egs; cp -r '{toy_folder}' egs/toy")
    text = sh(
        f"'{ROOT}/recipes/suite/run.sh' --nj 1 --kaldi false --sets toy/test --systems mono "
        "--decode-opts '--acwt 0.25' egs out"
    ).stdout
    before, after = map(int, re.search(r"\| all +\| +\| +(\d+) \| +(\d+) ", text).groups())
    assert after < before and text == Path("out/results.md").read_text()
