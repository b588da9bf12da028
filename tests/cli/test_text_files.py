"""Text as people, Windows and other locales save it, and keys and paths of every sort."""

import re
import shutil

import pytest

from speakadapt.kaldi.sequences import read_tokens
from tests.cli.commands import COMMANDS, line, taking
from tests.support import ENVIRONMENT, STEPS, contents, fails, load, sh
from tests.toy import MODEL

VARIANTS = {
    "windows": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "old-mac": lambda text: text.replace("\n", "\r").encode(),
    "loose": lambda text: (
        "\n" + text.replace(" ", "\t").replace("\n", "  \n\n").rstrip()
    ).encode(),
}
FILES = [f"data/test/{name}" for name in ("spk2utt", "utt2spk", "text", "feats.scp", "cmvn.scp")]
FILES += ["data/lang/words.txt", "data/lang/phones/align_lexicon.int", "hyp.txt", "conf"]
FILES += ["exp/mono/cmvn_opts"]
READERS = sorted({t for s in ("spk2utt", "utt2spk", "text", "data") for t in taking(s)})


@pytest.mark.parametrize("tool", READERS)
def test_every_variant_gives_the_clean_files_result(work, tool):
    (work / "conf").write_text("# Quiet.\n--print_args=false # Yes.\n--verbose=0\n")
    (work / "exp/mono/cmvn_opts").write_text("--norm-vars=true --norm-means=true\n")
    clean = {name: (work / name).read_text() for name in FILES}
    wanted = sh(line(tool, "--config=conf")).stderr, contents("out")
    for variant, spoil in VARIANTS.items():
        for name, text in clean.items():
            (work / name).write_bytes(spoil(text))
        assert (sh(line(tool, "--config=conf")).stderr, contents("out")) == wanted, variant


@pytest.mark.parametrize("text", ["ann-0\u00a0ab ba", "ann-0 ab\u3000ba", "ann-0 ab\0 ba"])
def test_blanks_that_do_not_separate_are_named(work, text):
    (work / "text").write_text(text, encoding="utf-8")
    for tool in taking("text"):
        fails(line(tool, text="ark:text"), "text", "ann-0", "holds the blank U+")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_a_wide_encoding_that_no_mark_names_is_an_error(work, encoding):
    for name in ("utt2spk", "feats.scp"):
        (path := work / "data/test" / name).write_text(path.read_text(), encoding)
        fails(line("prepare-feats"), f"data/test/{name}")


def test_a_decimal_comma_is_named(work):
    (work / "conf").write_text("--tau=2,5\n")
    fails(line("adapt-map", "--config=conf"), "--tau", "2,5")


@pytest.mark.parametrize(
    "key", ["说话人".encode(), b"caf\xe9", b"../x", b"a;b", b"$(touch${IFS}x)"]
)
def test_keys_and_words_stay_the_same_bytes(work, key):
    for name in (*FILES[:5], "feats.ark", "ali.ark"):
        (work / name).write_bytes(re.sub(rb"ann(?=[- \n])", lambda _: key, contents(name)))
    for name in ("data/lang/words.txt", "exp/mono/graph/words.txt", "data/test/text"):
        (work / name).write_bytes(contents(name).replace(b"cat", key))
    before = set(work.parent.glob("x")) | set(work.iterdir())
    commands = [line("acc-stats", out="ark:stats.ark"), line("adapt-l1", out="ark:profiles.ark")]
    sh("; ".join(commands), env=ENVIRONMENT | {"LC_ALL": "C"})
    for tool in ("apply-adapt", "show-adapt", "decode-adapted"):
        sh(f"rm -f out; {line(tool)}")
        assert key + b" " in contents("out")
    sh(
        f"'{STEPS}/decode_adapted.sh' --nj 1 --use-kaldi false --method map "
        "exp/mono/graph data/test exp/mono/d"
    )
    assert key + b" " in contents("exp/mono/d/profiles.scp") and key in contents(
        "exp/mono/d/hyp.txt"
    )
    assert set(work.parent.glob("x")) | set(work.iterdir()) == before | {work / "out"}


@pytest.mark.parametrize("tool", sorted(set(COMMANDS) - {"score-adapt", "show-adapt"}))
def test_paths_with_spaces_and_accents(work, tool):
    sh(line(tool))
    shutil.copytree(work, work / "à b", ignore=shutil.ignore_patterns("à b", "out"))
    tables = {name: f"ark:à b/{name}.ark" for name in ("feats", "ali", "stats", "profiles")}
    files = {
        "model": f"à b/{MODEL}",
        "dict": "à b/dict",
        "data": "à b/data/test",
        "file": "à b/out",
    }
    sh(line(tool, **tables, **files, out="ark:à b/out"))
    assert contents("à b/out") == contents("out")


def test_scp_entries_may_be_pipes_and_ranges(work):
    (work / "s").write_text("ann-0 tail -c +7 feats.ark |\nann-1 feats.ark:6[3:5]\n")
    log = sh(line("decode-adapted", feats="scp:s")).stderr
    assert list(load("out", read_tokens)) == ["ann-0", "ann-1"]
    assert f"over {len(load('feats.ark')['ann-0']) + 3} frames" in log
