"""score.sh: scoring a decoding folder, by its lattices or by its best paths."""

import logging
import os
import subprocess
from functools import cache
from pathlib import Path

from ..kaldi.errors import InputError
from ..kaldi.outputs import check_finished, is_same_file
from ..kaldi.record import read_record
from ..kaldi.streams import write_file
from ..kaldi.text import decode, first_word, read_lines
from .scoring import Scoring

log = logging.getLogger(__name__)


def _can_sweep(folder: str) -> bool:
    return os.path.exists(f"{folder}/lat.1.gz") and os.access("local/score.sh", os.X_OK)


def _score_lattices(cmd: str, options: str, data_dir: str, graph_dir: str, folder: str) -> bool:
    """With the user's local/score.sh, if there is one and there are lattices."""
    if not _can_sweep(folder):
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


def _best_line(folder: str) -> str:
    """The lowest %WER line of the folder's wer_* files, with its file. sclite leaves none."""
    files = sorted(str(path) for path in Path(folder).glob("wer_*") if path.is_file())
    lines = (f"{decode(line)} {file}" for file in files for _, line in read_lines(file))
    rates = (line for line in lines if line.startswith("%WER "))
    return min(rates, key=lambda line: float(line.split()[1]), default="")


def _method_of(folder: str) -> str:
    return first_word(path) if os.path.exists(path := f"{folder}/method") else ""


def score_step(
    cmd: str,
    scoring_opts: str,
    cer: bool,
    acoustic_scale: float,
    read_only: bool,
    label: str,
    si_dir: str,
    data_dir: str,
    graph_dir: str,
    decode_dir: str,
) -> None:
    """Do the work of score.sh, whose options these are."""
    scoring = cache(lambda: Scoring(f"{data_dir}/text", cer, "", "local", f"{graph_dir}/words.txt"))

    def of_best_paths(folder: str) -> list[str]:
        return scoring()(f"{folder}/hyp.txt")[1].lines()

    def lines_of(folder: str, writes: bool) -> tuple[str, str]:
        """The folder's line from a sweep of its lattices, and any that was written for hyp.txt."""
        check_finished(folder)
        if not writes:
            return _best_line(folder) if _can_sweep(folder) else "", ""
        is_ours = "hyp.txt" in read_record(Path(folder))
        for scores in Path(folder).glob("[wc]er_*") if is_ours else ():  # Kaldi's are kept.
            scores.unlink()
        if _score_lattices(cmd, scoring_opts, data_dir, graph_dir, folder):
            return _best_line(folder), ""
        lines, path = of_best_paths(folder), f"{folder}/wer_{1 / acoustic_scale:.0f}"
        write_file(path, "".join(f"{line}\n" for line in lines).encode())
        return "", f"{lines[0]} {path}"

    found = {}
    if si_dir != "none":
        is_own = is_same_file(si_dir, f"{decode_dir}.si") and "hyp.txt" in read_record(Path(si_dir))
        found[si_dir] = (*lines_of(si_dir, is_own and not read_only), "unadapted")
    found[decode_dir] = (*lines_of(decode_dir, not read_only), label or _method_of(decode_dir))
    # The best of a sweep of weights is never set beside a rate at one weight.
    all_swept = all(swept for swept, _, _ in found.values())
    for folder, (swept, written, name) in found.items():
        if all_swept or os.path.exists(f"{folder}/hyp.txt"):
            print(f"{swept if all_swept else written or of_best_paths(folder)[0]} ({name})")
