"""The commands behind enrol.sh."""

from typing import Any

from ...asr.frontend.recordings import Cut
from ...kaldi.errors import InputError
from ...multipass.recognition.passes import Recogniser
from ...steps.enrolling import EnrolmentStep
from .. import options
from ..command import options_for_jobs, tool
from ..settings import open_system, recogniser_options, settings_of

_ARGUMENTS = "<data-dir> <lang-dir> <exp-dir> <dir>"
_options = options.combine(
    recogniser_options, options.table("--profiles", "Add to these, and keep the other speakers.")
)


def _open(values: dict[str, Any]) -> EnrolmentStep:
    if values["method"] == "unadapted":
        raise InputError("enrolment needs a --method that adapts")
    system = open_system(values["exp_dir"], "", values["lang_dir"], values)
    audio = (Cut.of(values["detect_speech"]), values["audio_channel"])
    recogniser = Recogniser.of(system, settings_of(values))
    return EnrolmentStep(recogniser, values["data_dir"], values["profiles"], *audio)


@tool(
    _ARGUMENTS,
    "speakadapt enrol-step data/test data/lang exp/mono people",
    _options,
    options.cmd,
    options.nj,
)
def enrol_step(cmd: str, nj: int, **values: Any) -> None:
    """Do the work of enrol.sh."""
    folders = [values[name] for name in ("data_dir", "lang_dir", "exp_dir", "dir")]
    given, files = options_for_jobs("--cmd", "--nj"), settings_of(values).option_files
    _open(values).run(cmd, nj, given, folders, files)


@tool(_ARGUMENTS, "speakadapt enrol-job data/test data/lang exp/mono .", _options, options.job)
def enrol_job(job: tuple[int, int], dir: str, **values: Any) -> None:
    """Enrol one job's speakers, and write their profiles."""
    _open(values).run_job(job, dir)
