"""Each tool's command on the toy system, with its inputs as named slots."""

from speakadapt.adaptation.catalogue import NAMES
from tests.toy import MODEL

SLOTS = {
    "model": MODEL,
    "feats": "ark:feats.ark",
    "ali": "ark:ali.ark",
    "stats": "ark:stats.ark",
    "profiles": "ark:profiles.ark",
    "dict": "dict",
    "spk2utt": "ark:data/test/spk2utt",
    "utt2spk": "ark:data/test/utt2spk",
    "text": "ark:data/test/text",
    "words": "data/lang/words.txt",
    "graph": "exp/mono/graph/HCLG.fst",
    "data": "data/test",
    "out": "ark:out",
    "file": "out",
}
_ADAPTED = "--profiles={profiles} --dict={dict} --utt2spk={utt2spk} --word-symbol-table={words}"
COMMANDS = {
    "prepare-feats": "exp/mono {data} {out}",
    "acc-stats": "--ali --silence-phones=1 --spk2utt={spk2utt} {model} {feats} {ali} {out}",
    "sum-stats": "{out} ark:stats.ark {stats}",
    "build-dict": "{model} {stats} {file}",
    **{f"adapt-{name}": "--dict={dict} {model} {stats} {out}" for name in NAMES},
    "adapt-fmllr": "--ali --silence-phones=1 --spk2utt={spk2utt} {model} {feats} {ali} {out}",
    "apply-adapt": "--dict={dict} {model} {profiles} {out}",
    "decode-adapted": _ADAPTED + " {model} {graph} {feats} {out}",
    "align-adapted": _ADAPTED + " exp/mono/tree {model} data/lang/L.fst {feats} {text} {out}",
    "select-words": "--utt2spk={utt2spk} --word-symbol-table={words} {model} "
    "data/lang/phones/align_lexicon.int {feats} {text} {ali} {out}",
    "train-sat": "--iters=1 --dict={dict} {model} {spk2utt} {feats} {ali} {file}",
    "score-adapt": "--utt2spk={utt2spk} {text} hyp.txt hyp.txt >{file}",
    "show-adapt": "{profiles} >{file}",
}


def line(tool, *options, **slots):
    quoted = {name: f"'{value}'" for name, value in (SLOTS | slots).items()}
    return " ".join([tool, *options, COMMANDS[tool].format(**quoted)])


def taking(*slots):
    """The tools that have all these inputs."""
    return [tool for tool, form in COMMANDS.items() if all(f"{{{s}}}" in form for s in slots)]
