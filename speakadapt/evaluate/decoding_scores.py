"""score.sh: scoring a decoding folder, by its lattices or by its best paths."""

import logging
import os
import subprocess
from pathlib import Path

from ..kaldi.errors import InputError
from ..kaldi.outputs import check_finished
from ..kaldi.streams import write_file
from ..kaldi.text import decode, read_lines
from .scoring import Scoring

log = logging.getLogger(__name__)


def _score_lattices(cmd: str, options: str, data_dir: str, graph_dir: str, folder: str) -> bool:
    """With the user's local/score.sh, if there is one and there are lattices."""
    if not (os.path.exists(f"{folder}/lat.1.gz") and os.access("local/score.sh", os.X_OK)):
        return False
    if cmd.split(" ")[0].endswith("run-jobs"):
        cmd += " --pipefail=false"  # Under run.pl, only a pipeline's last program can fail.
    command = ["local/score.sh", *options.split(), "--cmd", cmd, data_dir, graph_dir, folder]
    os.makedirs(f"{folder}/log", exist_ok=True)
    with open(path := f"{folder}/log/score.log", "wb") as file:
        # Through a shell, which also runs a script that has no #! line.
        status = subprocess.call(["bash", "-c", '"$@"', "-", *command], stdout=file, stderr=file)
    # A script that uses sclite needs the model to be where Kaldi's steps have it.
    if status and os.path.exists(f"{folder}/../final.mdl"):
        raise InputError(f"local/score.sh failed: see {path}")
    if status:
        log.info(
            "local/score.sh failed, and %s/.. has no final.mdl: scoring the best paths", folder
        )
    return not status


def score_step(
    cmd: str,
    scoring_opts: str,
    cer: bool,
    acoustic_scale: float,
    read_only: bool,
    label: str,
    data_dir: str,
    graph_dir: str,
    decode_dir: str,
) -> None:
    """Do the work of score.sh, whose options these are."""
    check_finished(decode_dir)
    folder, hypotheses = Path(decode_dir), f"{decode_dir}/hyp.txt"

    def best_paths() -> list[str]:
        scoring = Scoring(f"{data_dir}/text", cer, "", "local", f"{graph_dir}/words.txt")
        return scoring(hypotheses)[1].lines()

    if not read_only:
        for scores in folder.glob("[wc]er_*"):
            scores.unlink()
        if not _score_lattices(cmd, scoring_opts, data_dir, graph_dir, decode_dir):
            text = "".join(f"{line}\n" for line in best_paths())
            write_file(f"{decode_dir}/wer_{1 / acoustic_scale:.0f}", text.encode())
    files = sorted(path.name for path in folder.glob("wer_*") if path.is_file())
    lines = (
        (name, decode(line)) for name in files for _, line in read_lines(f"{decode_dir}/{name}")
    )
    rates = [f"{line} {decode_dir}/{name}" for name, line in lines if line.startswith("%WER ")]
    # sclite leaves no wer_* files, and a folder that is only read may have none either.
    if rates := rates or (best_paths()[:1] if os.path.exists(hypotheses) else []):
        print(f"{min(rates, key=lambda line: float(line.split()[1]))} ({label})")
