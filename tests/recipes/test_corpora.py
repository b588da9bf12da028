"""Each recipe from end to end, on other speech laid out under its corpus's folder names."""

import re
import zlib
from pathlib import Path

import pytest

from speakadapt.kaldi.datadir import DataDir, group
from tests.support import AN4, ROOT, fails, sh

QUICK = "--draws 1 --decode-opts '--use-kaldi false --beam 9'"


@pytest.fixture
def lay_out(toy_folder, scratch):
    """Makes egs/ from a few speakers: AN4's if it is there, and otherwise generated ones.

    `systems` maps each name to AN4's system of its kind, and to the name of its graph.
    """
    source = AN4 if AN4.is_dir() else toy_folder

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
    options += " --stage 2" * (recipe != "speechocean")
    command = (
        f"'{ROOT}/recipes/{recipe}/run.sh' --nj 1 {options} --compare-opts \"{QUICK} {compare}\""
    )
    result = sh(f"{command} egs out")
    after = {path for path in Path("egs").rglob("*") if "__pycache__" not in path.parts}
    assert after == before and "95% interval" in result.stdout
    assert not re.search("^LOG|no effect|has only|unadapted \\(|unchanged \\(", result.stderr, re.M)
    return result.stdout


def first_table(recipe, options):
    """The rows of the recipe's stage 1, as (method, rival)."""
    quick = "--nj 1 --last-stage 1 --decode-opts '--use-kaldi false --beam 9'"
    text = sh(f"'{ROOT}/recipes/{recipe}/run.sh' {quick} {options} egs out").stdout
    (work,) = Path("out").glob("*_pipeline")
    assert text == (work / "results.md").read_text() and not list(Path("out").rglob("results.png"))
    assert any(b"acc-stats" in log.read_bytes() for log in work.glob("decode_*/log/stats.1.log"))
    return re.findall(
        r"^\| (\S+) +\| +[\d.]+ \|.* to .*\| +(\S+) \| +[\d,]+ \|$", text, re.MULTILINE
    )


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
    after_fmllr = [("fmllr", "unadapted"), ("fmllr+snep", "fmllr")]
    wanted = after_fmllr if AN4.is_dir() else [("snep", "unadapted")]
    assert first_table("wsj", "--systems tri3b --methods snep") == wanted
    run("wsj", "--systems tri2b --test data/test_eval92 --protocols single", "")
    assert rows("tri2b_eval92_single") == [
        "unadapted",
        "auto",
        "mp",
        "l1",
        "eigenvoice",
        "rsw",
        "rsw.rmi",
        "mllr",
    ]
    run(
        "wsj",
        "--systems 'tri3b tri4b' --test data/test_dev93 --protocols batches",
        "--amounts 20 --methods eigenphone",
    )
    wanted = (
        ["unadapted", "fmllr", "fmllr+eigenphone"] if AN4.is_dir() else ["unadapted", "eigenphone"]
    )
    assert rows("tri3b_dev93_batches") == rows("tri4b_dev93_batches") == wanted


def test_wsjs_nmf_protocol_enrols_from_the_other_test_set(lay_out):
    lay_out(["train_si84"], ["both"], ["lang_nosp"], {"tri2b": ("tri2b", "graph_nosp_tgpr")})
    data = DataDir.read("egs/data/both")
    keys = list(data.utt2spk)
    data.keep(keys[:6]).write("egs/data/test_eval92_5k")
    data.keep(keys[6:]).write("egs/data/test_eval92")
    run(
        "wsj",
        "--systems tri2b --test data/test_eval92 --protocols nmf",
        "--amounts 6 --methods nmf",
    )
    for folder, wanted in (("adapt_6", keys[:6]), ("test", keys[6:])):
        found = DataDir.read(f"out/tri2b_eval92_nmf/trials/{folder}").utt2spk
        assert [key.partition("-")[2] for key in found] == wanted


def test_a_recipe_names_all_that_is_missing_before_any_work(lay_out):
    lay_out([], ["test_eval92_5k"], [], {"tri2b": ("tri2b", "graph_nosp_tgpr")})
    options = "--systems 'tri2b tri4b' --protocols 'kernel tables' --methods mine.py:estimate"
    message = fails(f"'{ROOT}/recipes/wsj/run.sh' {options} egs out", "these are missing")
    assert not Path("out").exists()
    for line in (
        "data/train_si84 (--train)",
        "data/lang_nosp (--lang)",
        "data/test_eval92 (--test)",
        "exp/tri4b (--systems)",
        "exp/tri2b/graph_nosp_tgpr_5k (--graph): build it by utils/mkgraph.sh",
        "the protocol tables (--protocols takes batches kernel",
        "mine.py (--methods)",
    ):
        assert f"\n  {line}" in message


def test_sneps_table_on_folders_of_other_names_with_a_users_method(lay_out):
    lay_out(["learn"], ["try"], ["words"], {"mine": ("tri1", "graph")})
    Path("egs/still.py").write_text(
        "import speakadapt\n"
        "def estimate(model, statistics):\n"
        "    return speakadapt.make_profile(model, 0 * statistics.first, statistics.gaussians)\n"
    )
    folders = "--train data/learn --test data/try --lang data/words --graph exp/mine/graph"
    options = f"--systems mine {folders} --methods still.py:estimate --protocols sparsity"
    run("wsj", options, "--amounts 4 --sweep tau=1,3")
    text = Path("out/mine_try_sparsity/results.md").read_text()
    unchanged, sizes = (
        {name: [float(cell.replace(",", "")) for cell in cells] for name, *cells in found}
        for table in text.split("unchanged (%)")[1].split("Profile bytes")
        for found in [re.findall(r"^\| ([a-z]\S*) +\| +(\S+) \| +(\S+) \|$", table, re.M)]
    )
    assert list(unchanged) == ["map", "snep.epl1", "snep", "still.py:estimate"]
    assert unchanged["still.py:estimate"] == [100, 100]
    assert unchanged["map"][0] == unchanged["map"][1] < unchanged["snep"][0] < unchanged["snep"][1]
    assert sizes["snep"][1] < sizes["snep"][0] < sizes["map"][0]


def test_librispeech_starts_from_kaldis_mini_librispeech(lay_out):
    lay_out(["train_clean_5"], ["dev_clean_2"], ["lang"], {"tri1": ("tri1", "graph_tgsmall")})
    run("librispeech", "--protocols single", "--methods l1")
    assert rows("tri1_dev_clean_2_single") == ["unadapted", "l1"]


def test_recipes_enrol_from_dev_enrol_and_count_chinese_characters(toy_folder, scratch):
    sh(f"mkdir egs; cp -r '{toy_folder}'/{{data,exp}} egs; mv egs/exp/mono egs/exp/tri1")
    for path in Path("egs").rglob("*"):
        if path.name in ("text", "words.txt"):  # Each word becomes two characters.
            words = r"(?<= )[^\s]+" if path.name == "text" else r"(?m)^[^<#\s]+"
            path.write_text(re.sub(words, lambda word: in_characters(word[0]), path.read_text()))
    data = DataDir.read("egs/data/test")
    enrolled = {key for keys in group(data.utt2spk).values() for key in keys[:4]}
    data.keep(enrolled).write("egs/data/dev_enrol")
    data.keep(data.utt2spk.keys() - enrolled).write("egs/data/dev")
    sh("rm -r egs/data/test")
    assert first_table("mandarin", "--methods l1") == [("l1", "unadapted")]
    assert "Errors in characters" in run("mandarin", "", "--amounts 4 --methods l1")
    for folder, wanted in (("adapt_4", enrolled), ("test", data.utt2spk.keys() - enrolled)):
        (found,) = Path("out/tri1_dev_draws").rglob(f"{folder}/utt2spk")
        assert {key.partition("-")[2] for key in DataDir.read(found.parent).utt2spk} == wanted


def in_characters(word):
    return "".join(chr(0x4E00 + code) for code in divmod(zlib.crc32(word.encode()) % 10000, 100))


def test_rm(lay_out):
    lay_out(["train"], ["test"], ["lang"], {"tri1": ("tri1", "graph")})
    assert first_table("rm", "--methods kernel.paper") == [("kernel.paper", "unadapted")]
    assert re.search(r"\| Seconds +\| +5 \| +10 \|", run("rm", "", "--methods kernel.paper"))
    assert rows("tri1_test_draws") == ["unadapted", "kernel.paper"]


@pytest.mark.parametrize(
    ("folder", "graph", "units", "label"),
    [("mfcc/", "graph_word", "characters", "tokens"), ("", "graph", "syllables", "syllables")],
)
def test_mandarin(lay_out, folder, graph, units, label):
    lay_out([f"{folder}train"], [f"{folder}test"], ["lang"], {"tri1": ("tri1", graph)})
    more, name = ("--sat-scheme eigenphone", "tri1_sat_eigenphone") if folder else ("", "tri1")
    assert f"Errors in {label}" in run(
        "mandarin", f"--units {units} {more}", "--amounts 4 --methods 'l1 eigenphone.lasso'"
    )
    (table,) = Path("out").glob(f"{name}_*test_draws")
    assert rows(table.name) == ["unadapted", "l1", "eigenphone.lasso"]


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
