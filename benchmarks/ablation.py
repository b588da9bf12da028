"""Word errors of the default with one thing changed at a time, on data that may be tuned on.

Usage: python -m benchmarks.ablation [--rescore] <exp-dir> <data-dir>[,...] <task> [<change>...]

It runs in an egs folder, with the graph <exp-dir>/graph and the dictionary <exp-dir>_dict/dict.
<task> is "passes", or a number N of each speaker's first utterances to enrol on, the rest being
tested; with a + after it, three passes follow.
With ":bare" after it there is no dictionary. A change is "default", or fields of
adaptation/auto/policy.py, such as "folds=0" or "without={'clusters'};passes=2".
The variables GRAPH and BEAM, such as "10, 1000, 200, 0.05" for the beam, the most and the fewest
active states and the acoustic scale, choose another graph and search. The graph must be of words.

--rescore suits a large graph: each utterance is searched twice in all, unadapted and then adapted
with a wide lattice beam, and those lattices stand in for every later search.
"""

import ast
import os
import pickle
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import kaldialign

from benchmarks.timing import row
from speakadapt.adaptation.auto.method import Auto
from speakadapt.adaptation.auto.policy import POLICY, Policy
from speakadapt.adaptation.formats.adapted import AdaptedModel
from speakadapt.asr.search.decoder import BEAM, Beam, BestPath
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.arrays import Array
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.multipass.learners.auto import AutoLearner
from speakadapt.multipass.learners.learner import Learner
from speakadapt.multipass.recognition.passes import BestPaths, Recogniser
from speakadapt.multipass.recognition.task import AdaptationData, Task
from speakadapt.multipass.settings import Settings

_WIDE_BEAM = 9.5


@dataclass(frozen=True)
class Rescorer(Recogniser):
    """Keeps each utterance's unadapted path, and the wide lattice of its first adapted search."""

    kept: dict[tuple[bool, bytes], BestPath | None] = field(default_factory=dict)

    def decode(
        self, adapted: AdaptedModel, features: Sequence[Array], narrow: bool = False
    ) -> BestPaths:
        is_adapted, search = adapted.profile.is_adapted, self.system.search
        keys = [(is_adapted, plain[:2].tobytes()) for plain in features]
        for key, plain in zip(keys, features, strict=True):
            if key not in self.kept:
                beams = (
                    (self.beam, _WIDE_BEAM) if is_adapted else (self.first_beam, self.lattice_beam)
                )
                self.kept[key] = search(adapted.model, adapted.transformed(plain), *beams)
        paths = [self.kept[key] for key in keys]
        return list(self.rescore(adapted, features, paths)) if is_adapted else paths


@dataclass(frozen=True)
class _Settings(Settings):
    policy: Policy = POLICY

    def learner(self, system: System, has_transforms: bool = False) -> Learner:
        method = Auto(unsupervised=True, policy=self.policy)
        return AutoLearner(
            system, system.pipeline, method, passes=self.passes or self.policy.passes
        )


def policy_of(change: str) -> Policy:
    pairs = (part.strip().split("=") for part in change.split(";") if part != "default")
    values = {name: ast.literal_eval(text) for name, text in pairs}
    return replace(POLICY, **values)


def count_errors(
    system: System,
    folder: str,
    amount: str,
    policy: Policy,
    beam: Beam,
    kept: dict[tuple[bool, bytes], BestPath | None] | None,
) -> int:
    data, errors = DataDir.read(folder), 0
    enrolled = 0 if amount == "passes" else int(amount.rstrip("+"))
    settings = _Settings(passes=3 if amount.endswith("+") else None, beam=beam, policy=policy)
    with tempfile.TemporaryDirectory() as scratch:
        speakers = group(data.utt2spk).values()
        data.keep(key for keys in speakers for key in keys[:enrolled]).write(f"{scratch}/enrol")
        data.keep(key for keys in speakers for key in keys[enrolled:]).write(f"{scratch}/test")
        protocol = AdaptationData(enrol_data=f"{scratch}/enrol" if enrolled else "")
        task = Task(system, settings, f"{scratch}/test", protocol, lambda key, reason: None)
        if kept is not None:
            values = {f.name: getattr(task.recogniser, f.name) for f in fields(Recogniser)}
            task.recogniser = Rescorer(**values, kept=kept)
        for _, keys, _, paths, _ in task.run():
            for key, path in zip(keys, paths, strict=True):
                words = system.vocabulary.spell(path.words) if path else []
                errors += kaldialign.edit_distance(data.text[key].split(), words)["total"]
    return errors


def main(rescores: bool, exp: str, folders: str, task: str, *changes: str) -> None:
    amount, _, bare = task.partition(":")
    graph = os.environ.get("GRAPH", f"{exp}/graph")
    beam = Beam(*ast.literal_eval(os.environ["BEAM"])) if "BEAM" in os.environ else BEAM
    system = System(SystemFiles(exp, graph, "data/lang", "" if bare else f"{exp}_dict/dict"))
    cache = Path(exp, "ablation.lattices")
    kept = (pickle.loads(cache.read_bytes()) if cache.exists() else {}) if rescores else None
    for change in changes or ["default"]:
        policy = policy_of(change)
        errors = [
            count_errors(system, name, amount, policy, beam, kept) for name in folders.split(",")
        ]
        row(
            os.path.basename(os.getcwd()),
            exp,
            task,
            change,
            sum(errors),
            *errors[: len(errors) * (len(errors) > 1)],
        )
    if kept and not cache.exists():
        cache.write_bytes(pickle.dumps(kept))


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--rescore"]
    if len(words) < 3:
        sys.exit(__doc__)
    main("--rescore" in sys.argv, *words)
