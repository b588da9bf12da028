"""`speakadapt check-step`, with which the steps that chain the small tools begin.

Each plan is a list of values, which the script reads as lines.
"""

import logging
import os
from pathlib import Path

from ..adaptation.catalogue import MethodName
from ..adaptation.formats.dictionary import TWIN
from ..adaptation.formats.profile import encode_profile
from ..adaptation.options import flag_of
from ..asr.search.lattice_files import has_kaldi
from ..asr.system.model_files import SYSTEM_FILES, in_kaldi_form
from ..asr.system.published import experiment_folder
from ..asr.system.step_outputs import AlignmentFolder, job_files
from ..asr.system.system import System, SystemFiles
from ..kaldi.datadir import DataDir, encode_lines, group, write_lines
from ..kaldi.errors import InputError
from ..kaldi.matrix import encode_array, single
from ..kaldi.reader import BINARY_MARK
from ..kaldi.sequences import encode_integer_list, read_tokens
from ..kaldi.tables import encode_key, read_table, write_table
from ..kaldi.text import decode, encode, read_lines
from ..multipass.recognition.task import Task
from ..multipass.settings import full_name, model_methods
from ..multipass.training import dictionary_plans
from .checks import can_time_words, check_inputs, check_task, decoding_folder
from .folders import DECODING, patterns_of, step_folder

log = logging.getLogger(__name__)


def _tool_files(task: Task) -> dict[str, bytes]:
    """Each method's stage and tool in tools/list, and its options in tools/STAGE.conf."""
    names, lines, files = model_methods(task.settings.method), [], {}
    for place, (name, method) in enumerate(zip(names, task.methods, strict=True)):
        file, stem, _ = MethodName.parse(name)
        stage = "profiles" if place + 1 == len(names) else f"profiles_{place + 1}"
        values = dict(task.settings.method_options.get(place, {}))
        if name.partition(".")[0] == "auto":
            values["unsupervised"] = task.enrolment is None and values.get("unsupervised", True)
        if place or task.enrolment is None:  # Otherwise the tool's default is an enrolment's.
            values["min_frames"] = method.min_frames
        conf = "".join(f"{flag_of(key)}={value}\n" for key, value in values.items())
        if "#" in conf:
            raise InputError(f"an option of {name} holds a #, which a conf file cannot")
        files[f"tools/{stage}.conf"] = encode(conf)
        lines.append(f"{stage} adapt-{file}:{stem}\n" if file else f"{stage} adapt-{stem}\n")
    return files | {"tools/list": encode("".join(lines))}


def _job_lists(task: Task, nj: int) -> dict[str, bytes]:
    """Each job's speakers are those that Kaldi's scripts would give it.

    Beside its spk2utt and utt2spk it gets adapt_spk2utt, of the speakers with no stored profile.
    """
    files, per_utt = {}, task.source.per_utt
    for job, part in enumerate(task.corpus.data.split(nj), 1):
        utt2spk = {key: key if per_utt else name for key, name in part.utt2spk.items()}
        spk2utt = {name: " ".join(keys) for name, keys in group(utt2spk).items()}
        files[f"split/{job}/utt2spk"] = encode_lines(utt2spk)
        files[f"split/{job}/spk2utt"] = encode_lines(spk2utt)
        unknown = {name: keys for name, keys in spk2utt.items() if name not in task.priors}
        files[f"split/{job}/adapt_spk2utt"] = encode_lines(unknown)
    return files


def list_enrolment(exclude: str, enrol_data_dir: str, dir: str) -> None:
    """Write split/JOB/enrol_spk2utt: the enrolment of the speakers of each adapt_spk2utt."""
    unwanted = {decode(line).strip() for _, line in read_lines(exclude or os.devnull)}
    speakers, files = group(DataDir.read(enrol_data_dir).utt2spk), {}
    for path in Path(dir).glob("split/*/adapt_spk2utt"):
        names = dict(read_table(f"ark:{path}", read_tokens))
        kept = {n: " ".join(k for k in speakers.get(n, ()) if k not in unwanted) for n in names}
        files[f"split/{path.parent.name}/enrol_spk2utt"] = encode_lines(kept)
    step_folder(dir, DECODING).write_files(files, ["split/*/enrol_spk2utt"])


def plan_pipeline(
    task: Task, exp: str, path: str, nj: int, si_dir: str, use_kaldi: str
) -> list[object]:
    """For decode_pipeline.sh. The methods' options go to <path>/tools, and the jobs to split/."""
    if task.settings.method == "unadapted":
        raise InputError("--method unadapted has no pipeline: run decode_adapted.sh")
    if task.priors and task.enrolment:
        raise InputError("to add speech to stored profiles, run enrol.sh --profiles")
    adapts = not task.corpus.speakers.keys() <= task.priors.keys()
    if si_dir == "none" and task.enrolment is None and adapts:
        raise InputError("--si-dir none needs --enrol-data: the labels come from a first pass")
    if task.first_pass and not job_files(si_dir, "ali.JOB"):
        raise InputError(f"no such file: {si_dir}/ali.1; decode_adapted.sh can read Kaldi's pass")
    uses_kaldi, signature, has_times = has_kaldi(use_kaldi), check_task(task), can_time_words(task)
    if not si_dir:
        decoding_folder(task, f"{path}.si", si_dir)
    folder = decoding_folder(task, path, si_dir)
    lists = _job_lists(task, nj)
    folder.check_replaceable(patterns_of(["pre_fmllr", "fmllr_ali", "fmllr", "stats", "profiles"]))
    files = _tool_files(task) | lists
    stale = ["split/*/spk2utt", "split/*/adapt_spk2utt", "split/*/utt2spk", "stored.ark"]
    if task.priors:
        entries = (
            encode_key(k) + BINARY_MARK + encode_profile(p, True) for k, p in task.priors.items()
        )
        files["stored.ark"] = b"".join(entries)
    folder.write_files(files, stale if adapts else [*stale, *patterns_of(["stats", "profiles"])])
    exp = in_kaldi_form(exp, path)
    first_model = f"{exp}/{os.path.basename(task.system.plain_model.name)}"
    has_variances = any(method.reads_variances() for method in task.methods)
    switches = [str(value).lower() for value in (adapts, uses_kaldi, has_times, has_variances)]
    silence = ":".join(map(str, task.system.silence_phones))
    return [
        exp,
        first_model,
        " ".join([signature, task.full_method, str(len(lists) // 3), *switches, silence]),
    ]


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
    folder = step_folder(path, owner, [] if is_dictionary else [files.exp, ali_dir], files.exp)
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
