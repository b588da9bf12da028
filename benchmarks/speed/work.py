"""What the benchmark times: lines of bash, which read data/timed and may write to `out`.

$S is our steps, $E the experiment, $M its final.mdl, $G its graph and $L the lang folder.
"""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from speakadapt.adaptation.catalogue import NAMES


class Work(NamedTuple):
    name: str
    ours: str
    kaldis: str = ""

    @property
    def equivalent(self) -> str:
        """The last of Kaldi's programs or scripts in its command."""
        program = re.split(r" \| |; ", self.kaldis)[-1].split(" ")[0].rpartition("/")[2]
        return program and f"`{program}`"


class Input(NamedTuple):
    name: str
    description: str
    corpus: str
    data: str
    exp: str
    work: Sequence[Work]
    preparation: str = ""  # Makes the files that the work reads.
    graph: str = "graph"
    lang: str = "data/lang"
    keys: str = ""  # Only the utterances whose keys match this are taken.
    is_per_utterance: bool = False  # Whether each utterance is made a speaker.


def _tool(ours: str, kaldis: str = "") -> Work:
    return Work(ours.removeprefix("speakadapt ").split()[0], ours, kaldis)


def _step(ours: str, kaldis: str = "", name: str = "") -> Work:
    """Both run as one job."""
    script, rest = ours.split(" ", 1)
    theirs = kaldis and "steps/" + kaldis.replace(" ", " --nj 1 ", 1)
    return Work(name or script, f"$S/{script} --nj 1 {rest}", theirs)


def _python(name: str, code: str, kaldis: str = "") -> Work:
    start = (
        "import os, speakadapt as sa; from pathlib import Path; "
        "E, G, L, M = map(os.environ.get, 'EGLM')"
    )
    return Work(name, f"$PYTHON -c {shlex.quote(f'{start}; {code}')}", kaldis)


_NULL, _SPEAKERS = "ark:/dev/null", "--spk2utt=ark:data/timed/spk2utt"
_SPEECH, _FOLDERS = "$M ark,s,cs:feats ark,s,cs:ali", "data/timed $L $E"
_POSTERIORS = "$M ark,s,cs:feats ark,s,cs:post"
_CMVN = "apply-cmvn --utt2spk=ark:data/timed/utt2spk scp:data/timed/{cmvn,feats}.scp ark:-"
_MFCC = "compute-mfcc-feats --config=conf/mfcc.conf scp:data/audio/wav.scp"

_MAP = Work(
    r"acc-stats \| adapt-map \| apply-adapt",
    f"acc-stats --ali {_SPEAKERS} {_SPEECH} ark:- | adapt-map $M ark,s:- ark:- | "
    f"apply-adapt $M ark,s:- {_NULL}",
    f"gmm-adapt-map --update-flags=m {_SPEAKERS} {_POSTERIORS} {_NULL}",
)
_ALIGN = _step(f"align_adapted.sh {_FOLDERS} out", f"align_fmllr.sh {_FOLDERS} out")


def _decode(options: str = "") -> Work:
    """Both sides write lattices, and neither scores them."""
    arguments = f"--skip-scoring true {options} $G data/timed $E/out"
    narrow = "--first-max-active 1000" * bool(options)
    return _step(f"decode_adapted.sh {arguments}", f"decode_fmllr.sh {narrow} {arguments}")


def _search(model: str, options: str) -> Work:
    arguments = f"{options} $E/{model} $G/HCLG.fst ark:feats {_NULL}"
    return _tool(f"decode-adapted {arguments}", f"gmm-decode-faster {arguments}")


_FEATURES = "prepare-feats $E data/timed ark:feats"
_TRAINING = f"""{_FEATURES}
    copy-int-vector "ark:gunzip -c $E/ali.*.gz |" ark,t:- | utils/filter_scp.pl data/timed/utt2spk |
      copy-int-vector ark:- ark:ali
    ali-to-post ark:ali ark:post"""
_STATISTICS = f"""{_TRAINING}
    acc-stats --ali --second-order --silence-phones=1 {_SPEAKERS} {_SPEECH} ark:stats
    build-dict $M ark:stats dict; mkdir -p dict_dir; cp dict dict_dir
    adapt-snep $M ark:stats ark:profiles
    sed 's/ [^ ]*$//' data/timed/text >hyp; cut -d ' ' -f 2- data/timed/text >sentences
    utils/sym2int.pl -f 2- $L/words.txt data/timed/text >words"""
_AUDIO = """mkdir -p data/audio corpus/reader
    while read -r key text; do
      sox audio/$key.flac corpus/reader/$key.wav; echo "$text" >corpus/reader/$key.lab
      echo "$key corpus/reader/$key.wav"
    done <data/timed/text >data/audio/wav.scp
    cp data/timed/{text,utt2spk,spk2utt} data/audio
    speakadapt align corpus $L $E aligned"""
_KALDI_FROM_AUDIO = (
    "cp -r data/audio out; steps/make_mfcc.sh --nj 1 out out/log out/mfcc; "
    "steps/compute_cmvn_stats.sh out out/log out/mfcc; "
)
_WAVS, _FILES = "corpus/reader/*.wav", "sorted(Path('corpus/reader').glob('*.wav'))"
_PAIRS = f"[(wav, wav.with_suffix('.lab').read_text()) for wav in {_FILES}]"
_KALDI_DECODES = (
    f"{_KALDI_FROM_AUDIO}steps/decode_fmllr.sh --nj 1 --skip-scoring true $G out $E/out"
)
_KALDI_ALIGNS = f"{_KALDI_FROM_AUDIO}steps/align_fmllr.sh --nj 1 out $L $E $E/out"
_EACH = "model = sa.load_model(M); all({} is not None for _, x in sa.read_{}('ark:{}'))"

INPUTS = [
    Input(
        "librispeech",
        "LibriSpeech `dev` with `tri3b`: 25 minutes of 8 speakers, and a graph of 70 MB.",
        *("librispeech", "dev", "exp/tri3b"),
        [
            _decode(),
            _step(
                "decode_pipeline.sh --skip-scoring true --method snep $G data/timed $E/out"
            )._replace(kaldis=_decode().kaldis),
            _search("final.alimdl", "--beam=13 --max-active=2000 --acoustic-scale=0.083333"),
            _tool(f"recognise-adapted $E $G data/timed {_NULL}", _decode().kaldis),
            _python(
                "System.recognise_folder",
                "sa.System(E, G).recognise_folder('data/timed')",
                _decode().kaldis,
            ),
            _ALIGN,
            _step(f"align_adapted_lats.sh {_FOLDERS} out", f"align_fmllr_lats.sh {_FOLDERS} out"),
            _step(f"enrol.sh {_FOLDERS} out"),
        ],
        _FEATURES,
    ),
    Input(
        "hall",
        "The same speech through a simulated hall. Kaldi loses over half of the utterances.",
        *("librispeech", "dev_room", "exp/tri3b"),
        [_ALIGN],
    ),
    Input(
        "recordings",
        "One LibriSpeech reader's 10 recordings, so that a tenth is one utterance.",
        *("librispeech", "dev", "exp/tri3b"),
        [
            _tool(f"speakadapt transcribe $E $G {_WAVS}", _KALDI_DECODES),
            _python(
                "Speaker.recognise",
                f"sa.System(E, G).speaker().recognise({_FILES})",
                _KALDI_DECODES,
            ),
            _tool("speakadapt align corpus $L $E out", _KALDI_ALIGNS),
            _python("System.align", f"sa.System(E, lang=L).align({_PAIRS})", _KALDI_ALIGNS),
            _tool(f"speakadapt enrol --profile=out $E $L data/timed/text {_WAVS}"),
            _python("Speaker.enrol", f"sa.System(E, lang=L).speaker().enrol({_PAIRS})"),
            _tool("speakadapt compare-alignments aligned aligned"),
            Work(
                "prepare-feats --cepstra",
                f"prepare-feats --cepstra --detect-speech=false $E data/audio {_NULL}",
                f"{_MFCC} {_NULL}",
            ),
        ],
        _AUDIO,
        keys=r"0672-122797-000\d",
    ),
    Input(
        "speechocean",
        "speechocean762 `train` with `tri1`: 2.9 hours of 125 speakers, and 10,020 Gaussians.",
        *("speechocean", "train", "exp/tri1"),
        [
            _tool(f"prepare-feats $E data/timed {_NULL}", f"{_CMVN} | add-deltas ark:- {_NULL}"),
            _tool(
                f"acc-stats --ali --second-order {_SPEAKERS} {_SPEECH} {_NULL}",
                f"gmm-acc-stats-ali {_SPEECH} /dev/null",
            ),
            _MAP,
            _tool(f"sum-stats {_NULL} ark,s:stats ark,s:stats"),
            _tool("build-dict $M ark:stats out", f"gmm-acc-stats-ali {_SPEECH} /dev/null"),
            *(_tool(f"adapt-{name} --dict=dict $M ark:stats {_NULL}") for name in NAMES),
            _tool(
                f"adapt-fmllr --ali {_SPEAKERS} {_SPEECH} {_NULL}",
                f"gmm-est-fmllr {_SPEAKERS} {_POSTERIORS} {_NULL}",
            ),
            _tool(f"apply-adapt $M ark:profiles {_NULL}"),
            _tool("show-adapt --model=$M profiles"),
            _tool(
                f"align-adapted $E/tree $M $L/L.fst ark:feats ark:words {_NULL}",
                f"compile-train-graphs $E/tree $M $L/L.fst ark:words ark:- | "
                f"gmm-align-compiled $M ark:- ark:feats {_NULL}",
            ),
            _tool(
                f"select-words $M $L/phones/align_lexicon.int ark:feats ark:words ark:ali {_NULL}"
            ),
            _tool("score-adapt data/timed/text hyp", "compute-wer ark:data/timed/text ark:hyp"),
            _tool("report-adapt data/timed/text data/timed/utt2spk hyp <(echo same 1 - hyp)"),
            _tool("split-data data/timed 4 out", "utils/split_data.sh data/timed 4"),
            _tool("make-trials --amounts=1,10 data/timed out"),
            _tool(
                "run-jobs JOB=1:$(wc -l <data/timed/spk2utt) out/JOB.log true",
                "utils/run.pl JOB=1:$(wc -l <data/timed/spk2utt) out/JOB.log true",
            ),
            _tool("speakadapt make-graph --sentences=sentences $L $E out"),
            _step(f"align.sh {_FOLDERS} out", f"align_si.sh {_FOLDERS} out"),
            _step(f"build_dict.sh {_FOLDERS} out"),
            _step(f"adapt_model.sh {_FOLDERS} out"),
            Work("train_sat.sh", "$S/train_sat.sh --dict-dir dict_dir data/timed $E out"),
            _python(
                "read_features",
                _EACH.format("x", "features", "feats"),
                f"copy-feats ark:feats {_NULL}",
            ),
            _python(
                "accumulate",
                "sa.accumulate(sa.load_model(M), ((x, ids) for (_, x), (_, ids) in "
                "zip(sa.read_features('ark:feats'), sa.read_alignments('ark:ali'))))",
                f"gmm-acc-stats-ali {_SPEECH} /dev/null",
            ),
            _python("adapt", _EACH.format("sa.adapt(model, x, 'snep')", "statistics", "stats")),
            _python("apply", _EACH.format("sa.apply(model, x)", "profiles", "profiles")),
            _python(
                "System.build_dictionary", "sa.System(E, G).build_dictionary('data/timed', 'out')"
            ),
        ],
        _STATISTICS,
    ),
    Input(
        "an4",
        "AN4's test set with `tri1`: 6 minutes of 10 speakers, and a small graph.",
        *("an4", "test", "exp/tri1"),
        [
            _decode(),
            *(
                _step(
                    f"{script} --method l1 --dict-dir dict_dir $G data/timed $E/out",
                    name=f"{script} --method l1",
                )
                for script in ("decode_adapted.sh", "decode_pipeline.sh")
            ),
            _tool("speakadapt make-lang --model=$E data/local/dict/lexicon.txt out"),
            _tool(
                "speakadapt make-graph $L $E out",
                "cp -rL $L out; utils/mkgraph.sh out $E out/graph",
            ),
        ],
        "$S/build_dict.sh data/train $L $E dict_dir",
    ),
    Input(
        "thchs",
        "THCHS-30 `dev` with `tri3b`: 24 minutes of 4 speakers, and a loop of syllables.",
        *("thchs", "dev", "exp/tri3b"),
        [_decode(), _ALIGN],
    ),
    Input(
        "utterances",
        "AN4's 948 training utterances with `tri1`, each as a speaker of its own.",
        *("an4", "train", "exp/tri1"),
        [_decode(), _ALIGN, _MAP, _step(f"build_dict.sh {_FOLDERS} out")],
        f"steps/compute_cmvn_stats.sh data/timed\n{_TRAINING}",
        is_per_utterance=True,
    ),
    Input(
        "published",
        "AN4's test set with the published `english_mfa`, of 150,000 Gaussians.",
        *("pretrained", "an4", "exp/english_mfa"),
        [
            _decode("--beam 10 --max-active 1000 --acwt 0.05"),
            _search("final.alimdl", "--beam=10 --max-active=1000 --acoustic-scale=0.05"),
            _ALIGN,
        ],
        _FEATURES,
        "graph_an4",
        "data/lang_an4",
    ),
]
