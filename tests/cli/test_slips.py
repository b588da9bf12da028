"""Swapped arguments, forgotten options and another system's files.

Each must give the right result or one clear error, and must lose nothing.
"""

import hashlib
import shlex
import shutil
from itertools import combinations
from pathlib import Path

import pytest

from tests.cli.commands import COMMANDS, SLOTS, line
from tests.support import STEPS, attempt, sh

TOOLS = [t for t in COMMANDS if not t.startswith("adapt-") or t[6:] in ("l1", "map", "fmllr")]
OTHER = {
    "model": "exp/tri/final.mdl",
    "feats": "ark:tri/feats.ark",
    "ali": "ark:tri/ali.ark",
    "stats": "ark:tri/stats.ark",
    "profiles": "ark:tri/profiles.ark",
    "dict": "exp/tri_dict/dict",
    "spk2utt": "ark:data/train/spk2utt",
    "utt2spk": "ark:data/train/utt2spk",
    "text": "ark:data/train/text",
    "graph": "exp/tri/graph/HCLG.fst",
}
# Without these options a tool does other work, which is as well defined and as much in use.
CHOICES = {
    "--spk2utt": ("acc-stats", "adapt-fmllr"),  # Each utterance alone.
    "--utt2spk": ("select-words", "score-adapt"),
    "--silence-phones": ("acc-stats", "adapt-fmllr"),  # As in Kaldi, silence then counts.
    "--profiles": ("decode-adapted", "align-adapted"),  # Unadapted.
    "--word-symbol-table": ("decode-adapted",),  # Words as numbers.
    "--iters": ("train-sat",),
}
STEP_LINES = [
    "build_dict.sh --nj 1 --dict-opts --parts=phones data/train data/lang exp/mono out",
    "decode_adapted.sh --nj 1 --method=nmf --dict-dir=exp/mono_dict --srcdir=exp/mono "
    "exp/mono/graph data/test out",
    "decode_pipeline.sh --nj 1 --method=nmf --dict-dir=exp/mono_dict --srcdir=exp/mono "
    "exp/mono/graph data/test out",
    "align.sh --nj 1 data/test data/lang exp/mono out",
    "align_adapted.sh --nj 1 --method=nmf --dict-dir=exp/mono_dict "
    "data/test data/lang exp/mono out",
    "enrol.sh --nj 1 --method=nmf --dict-dir=exp/mono_dict data/test data/lang exp/mono out",
    "adapt_model.sh --nj 1 --iters 1 data/test data/lang exp/mono out",
    "train_sat.sh --iters 1 --dict-dir=exp/mono_dict data/train exp/mono out",
]


@pytest.fixture
def systems(triphones):
    """The toy system's files, and in tri/ those of the triphone system for the same speech."""
    frames = "--ali --spk2utt=ark:data/test/spk2utt exp/tri/final.alimdl ark:tri/feats.ark"
    sh(
        f"""
        mkdir tri; prepare-feats exp/tri data/test ark:tri/feats.ark
        decode-adapted exp/tri/{{final.alimdl,graph/HCLG.fst}} ark:tri/feats.ark ark:/dev/null \
            ark:tri/ali.ark
        acc-stats {frames} ark:tri/ali.ark ark:tri/stats.ark
        adapt-mllr exp/tri/final.alimdl ark:tri/stats.ark ark:tri/profiles.ark
        """
    )


def digests(pattern="*"):
    files = (path for path in Path().rglob(pattern) if path.is_file() and path.name != ".written")
    return {path: hashlib.sha1(path.read_bytes()).digest() for path in files}


def result_of(command):
    """What the command wrote and printed, or None after one clear error."""
    before, result = digests(), attempt(command)
    after = digests()
    assert {path: after.get(path) for path in before} == before, command
    assert "Traceback" not in result.stderr, result.stderr
    new = {path: digest for path, digest in after.items() if path not in before}
    for path in new:
        path.unlink()
    for name in ("out", "out.si"):
        shutil.rmtree(name, ignore_errors=True)
    if not result.returncode:
        return {path: new[path] for path in new if "log" not in path.parts}, result.stdout
    errors = [text for text in result.stderr.splitlines() if text.startswith("ERROR")]
    assert len(errors) == 1 and not new, (command, result.stderr, new)
    return None


def swapped(words, first):
    for one, other in combinations(range(first, len(words)), 2):
        changed = list(words)
        changed[one], changed[other] = words[other], words[one]
        yield changed


def without_each(words, options):
    return ([word for word in words if word != option] for option in options)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_tool(systems, tool):
    def words_of(**slots):
        return [word for word in shlex.split(line(tool, **slots)) if word[0] != ">"]

    words = words_of()
    options = [word for word in words if word.startswith("--")]
    needed = [option for option in options if tool not in CHOICES.get(option.split("=")[0], ())]
    slips = [*without_each(words, needed)]
    if tool != "score-adapt":  # A reference and a hypothesis are files of one kind.
        slips += swapped(words, 1 + len(options))
    if tool != "show-adapt":  # It describes any system's files.
        slips += (words_of(**{slot: OTHER[slot]}) for slot in OTHER if SLOTS[slot] in line(tool))
    right = result_of(shlex.join(words))
    assert right
    assert [slip for slip in slips if result_of(shlex.join(slip)) not in (None, right)] == []


@pytest.mark.parametrize("step", STEP_LINES, ids=lambda step: step.split()[0])
def test_a_step(triphones, step):
    name, *words = step.split()
    first = len(words) - (4 if "data/lang" in words else 3)
    options = [word for word in words if word.startswith(("--dict-dir", "--srcdir"))]
    slips = [*swapped(words, first), *without_each(words, options)]
    for place in (place for place, word in enumerate(words) if "exp/mono" in word):
        if place != len(words) - 2 or options:  # Alone, another system is another task.
            slips.append([*words[:place], words[place].replace("mono", "tri"), *words[place + 1 :]])
    slips += ([*words[:-1], out] for out in ("exp/tri", "exp/tri/graph", "data/long", "data/lang"))
    commands = (shlex.join([f"{STEPS}/{name}", *slip]) for slip in slips)
    assert [command for command in commands if result_of(command)] == []
