"""Behaving like a Kaldi program: help, options, pipes, and outputs that are whole or absent."""

import os
import signal
import subprocess
import sys
import time
import tomllib

import pytest

from speakadapt.cli.main import COMMANDS
from speakadapt.cli.main import load as load_tool
from speakadapt.kaldi.gmm import read_gmms
from speakadapt.kaldi.streams import write_file
from speakadapt.kaldi.text import read_config
from tests.cli.commands import line, taking
from tests.support import ENVIRONMENT, ROOT, TOOLS, contents, fails, load, save, sh
from tests.toy import MODEL

pytestmark = pytest.mark.usefixtures("work")


def test_every_tool_is_a_script_a_launcher_and_a_subcommand():
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert set(scripts) == {"speakadapt", *TOOLS} and set(TOOLS) <= COMMANDS.keys()
    overview = sh("speakadapt --help").stdout
    assert not [name for name in [*TOOLS, "transcribe", "align"] if f"  {name} " not in overview]
    assert not any(f"  {name} " in overview for name in ("run-stage", "check-step", "align-job"))


@pytest.mark.parametrize("tool", TOOLS)
def test_the_example_in_the_help_runs(tool):
    example = sh(f"speakadapt {tool} --help").stdout.partition("Example:")[2]
    assert tool in example
    log = sh(example).stderr
    assert tool in ("run-jobs", "show-adapt") or "0 with errors" in log.splitlines()[-1]


def test_the_subcommands_examples_run(work):
    (work / "an4/etc").mkdir(parents=True)
    (work / "an4/etc/an4.dic").write_text("A EY\nA(2) AH\n")
    for part in ("train", "test"):
        (work / f"an4/etc/an4_{part}.fileids").write_text("clstk/fash/an251-fash-b\n")
        (work / f"an4/etc/an4_{part}.transcription").write_text("<s> A </s> (an251-fash-b)\n")
    tested_elsewhere = (
        "transcribe",
        "enrol",
        "align",
        "compare-alignments",
        "convert-model",
    )  # They need the demo or a zip.
    for name in (name for name in COMMANDS if name not in (*TOOLS, *tested_elsewhere)):
        is_quiet = name.endswith("-step") or name in (
            "run-stage",
            "print-text",
            "next-setting",
            "name-methods",
            "list-enrolment",
        )
        assert "Done" in sh(load_tool(name).example).stderr or is_quiet
    assert contents("an4-data/test/text") == b"fash-an251 A\n"


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("conf/*/*.conf")), ids=lambda p: f"{p.parent.name}/{p.name}"
)
def test_conf_files_suit_their_tools(path):
    name = path.name.partition(".")[0]
    tool = "build-dict" if name == "dict" else f"adapt-{name}"
    assert read_config(str(path))
    assert "Done 3 speakers, 0 with errors" in sh(line(tool, f"'--config={path}'")).stderr


def test_option_syntax(work):
    (work / "a").write_text("--tau=3\n--update-flags=mw\n")
    (work / "b").write_text("--tau=5\n")
    outputs = []
    for options in (
        "--tau=5 --update-flags=mw",
        "--mean-tau 5 --update_flags mw --print-args",
        "--config=a --config=b --print-args=false",
        "--tau=5 --config=a",
        "--config=a",
    ):
        result = sh(line("adapt-map", options))
        assert not result.stdout and result.stderr.startswith("LOG") == ("=false" in options)
        outputs.append(contents("out"))
    assert len(set(outputs[:4])) == 1 and outputs[4] != outputs[0]


@pytest.mark.parametrize(
    "option",
    ["--tau=-1", "--tau=nan", "--tau=x", "--nope=1", "--update-flags=q", "--print-args=maybe"],
)
def test_bad_options_are_named(option):
    fails(line("adapt-map", option), option.partition("=")[0])


def test_a_pipeline_equals_its_steps():
    sh(f"{line('acc-stats', out='ark:s')}; {line('adapt-snep', stats='ark:s', out='ark:p')}")
    sh(line("apply-adapt", profiles="ark:p"))
    sh(
        f"{line('acc-stats', out='ark,t,f:-')} | "
        f"{line('adapt-snep', stats='ark,s,cs:-', out='ark,t:-')}"
        f" | {line('apply-adapt', profiles='ark:-', out='ark:| cat > piped')}"
    )
    assert contents("piped") == contents("out")


def test_models_are_written_in_kaldis_key_order():
    save("backwards", dict(reversed(load("stats.ark").items())))
    sh(line("adapt-mp", stats="ark:backwards", out="ark:p"))
    sh(line("apply-adapt", profiles="ark:p"))
    assert list(load("out", read_gmms)) == ["ann", "bob", "cy"]
    assert "not sorted" in sh(line("apply-adapt", profiles="ark:cat p |")).stderr


def test_a_missing_dependency_is_named(work):
    (work / "python").write_text(f"#!/bin/sh\nexec '{sys.executable}' -S \"$@\"\n")
    fails("chmod +x python; SPEAKADAPT_PYTHON=./python show-adapt dict", "lacks click", "install")


def test_snep_reports_sparsity_and_size():
    log = sh(line("adapt-snep", out="ark:p")).stderr
    assert "% of means unchanged" in log and "of the model's" in log
    counts = sh("show-adapt p").stdout.splitlines()[-1].removeprefix("All changes per dimension:")
    assert len(counts.split()) == 12


def test_threads_do_not_change_the_words():
    sh(f"{line('decode-adapted')}; {line('decode-adapted', '--num-threads=3', out='ark:more')}")
    assert contents("more") == contents("out")


@pytest.mark.parametrize("tool", taking("out"))
def test_a_reader_that_has_had_enough(tool):
    reader, writer = os.pipe()
    os.close(reader)
    log = sh(f"{line(tool, out='ark:-')} >&{writer} || [ $? = 141 ]", pass_fds=[writer]).stderr
    os.close(writer)
    assert "ERROR" not in log and "Broken" not in log


def test_we_may_stop_reading_early():
    source = "ark,s,cs:cat profiles.ark /dev/zero |"
    log = sh(f"apply-adapt --dict=dict --speaker=ann {MODEL} '{source}' out").stderr
    assert "Done 1 speakers" in log and "Broken" not in log


@pytest.mark.parametrize("tool", [*taking("out"), "build-dict", "train-sat"])
def test_a_full_disk_spares_the_earlier_file(work, tool):
    write_file("out", b"earlier")
    before = set(work.iterdir())
    fails(f"ulimit -f 0; {line(tool)}", "cannot write")
    assert contents("out") == b"earlier" and set(work.iterdir()) == before


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize(
    ("tool", "slot"),
    [
        ("acc-stats", "feats"),
        ("adapt-auto", "stats"),
        ("apply-adapt", "profiles"),
        ("build-dict", "stats"),
    ],
)
def test_a_kill_spares_the_earlier_file(work, tool, slot, how):
    write_file("out", b"earlier")
    command = ["bash", "-c", "exec " + line(tool, **{slot: "ark:-"})]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=ENVIRONMENT) as process:
        process.stdin.write(contents(f"{slot}.ark")[:-100])
        process.stdin.flush()
        while process.poll() is None and not list(work.glob(".out.*")):
            time.sleep(0.02)
        time.sleep(0.1)
        process.send_signal(how)
        assert process.wait() in (-how, 128 + how)
    assert contents("out") == b"earlier"
    assert how == signal.SIGKILL or not list(work.glob(".out.*"))


@pytest.mark.parametrize("name", ["run-jobs", "run-stage"])
def test_commands_that_only_lay_out_jobs_start_without_numpy(name):
    code = (
        f"import sys, speakadapt.cli.main as m; m.load('{name}'); sys.exit('numpy' in sys.modules)"
    )
    assert not subprocess.call([sys.executable, "-c", code], cwd=ROOT)
