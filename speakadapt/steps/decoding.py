"""decode_adapted.sh, as far as its scoring: any pooling, and then jobs of recognise-adapted."""

import logging
import shutil
from collections.abc import Sequence

from ..asr.search.lattice_files import DETERMINISER, has_kaldi
from ..kaldi.digest import digest
from ..kaldi.errors import InputError
from ..kaldi.outputs import read_files
from ..kaldi.text import encode
from ..multipass.recognition.task import Task
from .checks import can_time_words, check_task, decoding_folder
from .folders import PASS_FAMILIES
from .stage import Stage

log = logging.getLogger(__name__)


class DecodingStep:
    """It checks the task, and does not keep it: the system's memory is free while the jobs run."""

    def __init__(self, task: Task, path: str, nj: int, si_dir: str, use_kaldi: str) -> None:
        """With no `si_dir`, the unadapted pass goes to <path>.si."""
        self._signature, self._jobs = check_task(task), len(task.corpus.data.split(nj))
        if has_kaldi(use_kaldi):
            self._signature = digest([self._signature], [shutil.which(DETERMINISER) or ""])
        paths = [path] if si_dir else [path, f"{path}.si"]
        self._folders = [decoding_folder(task, folder, si_dir) for folder in paths]
        self._pools, self._method = bool(task.pooled_speakers), task.full_method
        self._keeps_profiles = bool(task.source.prior)  # With --stage 3, they are its input.
        self._has_times = can_time_words(task)

    def run(self, cmd: str, options: Sequence[str], inputs: Sequence[str]) -> None:
        """`options` and the three `inputs` are those of recognise-adapted."""
        folder = self._folders[0]
        if self._pools:
            pool = Stage(cmd, "pool", 1, [folder], ["common.ark"], self._signature)
            common = f"ark:{pool.staging()}/common.ark"
            pool.run(["speakadapt", "pool-speakers", *options, *inputs, common])
        families = PASS_FAMILIES if self._keeps_profiles else (*PASS_FAMILIES, "profiles")
        stage = Stage(cmd, "adapt", self._jobs, self._folders, families, self._signature)
        new, files = stage.staging(), {"method": encode(f"{self._method}\n")}
        command = [
            *("recognise-adapted", *options, "--check=false", f"--job=JOB/{self._jobs}"),
            *[f"--common=ark:{folder.path}/common.ark"] * self._pools,
            *(f"--write-dir={new}", f"--earlier-dir={folder.path}"),
            *[f"--write-first-dir={stage.staging(-1)}"] * (len(self._folders) > 1),
            *[f"--write-ctm={new}/ctm.JOB"] * self._has_times,
            *(*inputs, f"ark,t:{new}/words.JOB"),
        ]
        if self._keeps_profiles:
            files |= read_files(folder.path, ["method"])
        else:
            command.append(f"ark,scp:{new}/profiles.JOB,{new}/profiles.JOB.scp")
        stage.run(command, files)
        if not (folder.path / "hyp.txt").exists():
            raise InputError(
                f"no utterance of {inputs[-1]} could be decoded: see {folder.path}/log"
            )
