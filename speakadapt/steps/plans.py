"""`speakadapt check-step`, with which the steps that chain the small tools begin.

Each plan is a list of values, which the script reads as lines.
"""

import logging
import os

from ..adaptation.catalogue import MethodName
from ..adaptation.formats.dictionary import TWIN
from ..adaptation.methods.base import flag_of
from ..asr.system.model_files import SYSTEM_FILES
from ..asr.system.published import experiment_folder
from ..asr.system.step_outputs import AlignmentFolder, job_files
from ..asr.system.system import System, SystemFiles
from ..kaldi.datadir import DataDir, group, write_lines
from ..kaldi.errors import InputError
from ..kaldi.matrix import encode_array, single
from ..kaldi.sequences import encode_integer_list
from ..kaldi.tables import write_table
from ..kaldi.text import encode
from ..multipass.recognition.task import Task
from ..multipass.settings import full_name, model_methods
from ..multipass.training import dictionary_plans
from .checks import check_inputs, check_task, decoding_folder
from .folders import in_kaldi_form, step_folder
from .job_files import has_kaldi

log = logging.getLogger(__name__)


def _tool_files(task: Task) -> dict[str, bytes]:
    """Each method's stage and tool in tools/list, and its options in tools/STAGE.conf."""
    names, lines, files = model_methods(task.settings.method), [], {}
    for place, name in enumerate(names):
        file, stem, _ = MethodName.parse(name)
        stage = "profiles" if place + 1 == len(names) else f"profiles_{place + 1}"
        values = dict(task.settings.method_options.get(place, {}))
        if name.partition(".")[0] == "auto":
            values["unsupervised"] = task.enrolment is None and values.get("unsupervised", True)
        if not place and task.enrolment is not None and task.settings.enrolment_frames:
            values["min_frames"] = task.settings.enrolment_frames
        conf = "".join(f"{flag_of(key)}={value}\n" for key, value in values.items())
        if "#" in conf:
            raise InputError(f"an option of {name} holds a #, which a conf file cannot")
        files[f"tools/{stage}.conf"] = encode(conf)
        lines.append(f"{stage} adapt-{file}:{stem}\n" if file else f"{stage} adapt-{stem}\n")
    return files | {"tools/list": encode("".join(lines))}


def plan_pipeline(task: Task, exp: str, path: str, si_dir: str, use_kaldi: str) -> list[object]:
    """For decode_pipeline.sh, whose methods' options go to <path>/tools."""
    if task.settings.method == "unadapted":
        raise InputError("--method unadapted has no pipeline: run decode_adapted.sh")
    if si_dir == "none" and task.enrolment is None:
        raise InputError("--si-dir none needs --enrol-data: the labels come from a first pass")
    if task.first_pass and not job_files(si_dir, "ali.JOB"):
        raise InputError(f"no such file: {si_dir}/ali.1; decode_adapted.sh can read Kaldi's pass")
    uses_kaldi, signature = has_kaldi(use_kaldi, "gmm-latgen-map"), check_task(task)
    if not si_dir:
        decoding_folder(task, f"{path}.si", si_dir)
    decoding_folder(task, path, si_dir).write_files(_tool_files(task))
    system, exp = task.system, in_kaldi_form(exp, path)
    first_model = f"{exp}/{os.path.basename(system.plain_model.name)}"
    silence = ":".join(map(str, system.silence_phones))
    return [signature, exp, first_model, silence, task.full_method, str(uses_kaldi).lower()]


def plan_training(
    files: SystemFiles, data_dir: str, ali_dir: str, path: str, owner: str, nj: int
) -> list[object]:
    """For build_dict.sh and train_sat.sh. <path>/split gets each job's spk2utt and ali.ark.

    It gets any transforms too. The last values are the `dictionary_plans`, three to each.
    """
    system, data = System(files), DataDir.read(data_dir)
    aligned = AlignmentFolder.load(system, experiment_folder(ali_dir), data)
    signature, parts = check_inputs(system, data, aligned.files), data.split(nj)
    speakers, is_dictionary = group(data.utt2spk), bool(files.lang)
    if is_dictionary and len(data.utt2spk) < 2 * len(speakers):
        log.warning(
            "%s/utt2spk has %d speakers for %d utterances: real speakers make a better dictionary",
            *(data.folder, len(speakers), len(data.utt2spk)),
        )
    folder = step_folder(path, owner, [] if is_dictionary else [files.exp, ali_dir, data.folder])
    folder.check_replaceable(["dict", f"dict{TWIN}"] if is_dictionary else SYSTEM_FILES)
    with folder.writing("split", "", ["split/*/spk2utt", "split/*/ali.ark", "split/trans"]) as new:
        for job, part in enumerate(parts, 1):
            keys = [key for key in part.utt2spk if key in aligned.alignments]
            spk2utt = {name: list[str]() for name in part.utt2spk.values()} | group(
                part.keep(keys).utt2spk
            )
            write_lines(f"{new}/split/{job}/spk2utt", {s: " ".join(k) for s, k in spk2utt.items()})
            with write_table(f"ark:{new}/split/{job}/ali.ark", encode_integer_list) as write:
                for key in keys:
                    write(key, aligned.alignments[key])
        if aligned.transforms:
            with write_table(f"ark:{new}/split/trans", encode_array) as write:
                for name in filter(aligned.transforms.__contains__, speakers):
                    write(name, single(aligned.transforms[name]))
    exp, silence = in_kaldi_form(files.exp, path), ":".join(map(str, system.silence_phones))
    values: list[object] = [signature, exp, len(parts), silence]
    for plan in dictionary_plans(system, aligned):
        values += [plan.suffix, plan.phones_from, plan.model.replace(system.paths.exp, exp, 1)]
    return values


def name_methods(exp_dir: str, decode_opts: str, method: tuple[str, ...]) -> None:
    """Print the methods that compare_methods.sh runs, each with the name of all that it runs.

    Of two that run the same, the first is kept. fMLLR alone is added if any method follows it.
    """
    flags, runs = decode_opts.replace("_", "-"), dict[str, str]()
    is_sat = os.path.exists(f"{experiment_folder(exp_dir)}/final.alimdl")
    needs_transforms = (is_sat or "--alignment-model" in flags) and "--transform-dir" not in flags
    for name in method:
        runs.setdefault(full_name(name, needs_transforms), name)
    if "fmllr" not in runs and any(name.startswith("fmllr+") for name in runs):
        runs = {"fmllr": "fmllr"} | runs
    print(*(f"{given} {name}" for name, given in runs.items()), sep="\n")
