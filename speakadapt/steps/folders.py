"""What a step's folder holds beside its jobs' own files, under the names that Kaldi looks for."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ..kaldi.errors import InputError
from ..kaldi.outputs import OutputFolder, is_same_file

# Owners: a step replaces only the files that a step of the same kind has written.
ALIGNMENTS, DECODING = "alignments", "decoding"

# For a family of the jobs' files, such as words.JOB, those that are made from all of them.
_GATHERED = {
    "words": ("hyp.txt", "num_jobs", "method"),
    "ctm": ("hyp.ctm",),
    "ali": ("num_jobs",),
    "fit": ("fit.txt", "doubtful.txt"),
    "profiles": ("profile_bytes",),
    "speakers": ("speakers.txt",),
}
PASS_FAMILIES = ("words", "ctm", "ali", "post", "trans", "lat")


def step_folder(
    path: str, owner: str, inputs: Iterable[str] = (), within: str = ""
) -> OutputFolder:
    """It must be no other experiment, graph, lang or data folder than that `within`."""
    if "JOB" in path or "," in path:
        raise InputError(f"{path}: a folder's name cannot hold JOB or a comma")
    folder = OutputFolder(path, owner, inputs)
    if not is_same_file(path, within):
        folder.check_is_no_other_kind()
    return folder


def patterns_of(families: Iterable[str]) -> list[str]:
    """Glob patterns for all the files of these families. A family may also be one file."""
    return [
        pattern
        for name in families
        for pattern in (name, f"{name}.[0-9]*", f"{name}.scp", *_GATHERED.get(name, ()))
    ]


def _ctm_order(line: bytes) -> tuple[bytes, bytes, float]:
    recording, audio_channel, start, *_ = line.split()
    return recording, audio_channel, float(start)


def gather(job_files: Callable[[str], list[Path]], families: Iterable[str]) -> dict[str, bytes]:
    """`job_files` finds the files of a name with JOB."""

    def lines(name: str) -> list[bytes]:
        return [line for path in job_files(name) for line in path.read_bytes().splitlines(True)]

    files = {
        f"{name}.scp": b"".join(found) for name in families if (found := lines(f"{name}.JOB.scp"))
    }
    if jobs := job_files("words.JOB") or job_files("ali.JOB.gz") or job_files("lat.JOB.gz"):
        files["num_jobs"] = b"%d\n" % len(jobs)
    if hypotheses := lines("words.JOB"):
        files["hyp.txt"] = b"".join(hypotheses)
    if job_files("ctm.JOB"):
        files["hyp.ctm"] = b"".join(sorted(lines("ctm.JOB"), key=_ctm_order))
    if fits := sorted(lines("fit.JOB")):
        doubtful = (key for key, verdict, *_ in map(bytes.split, fits) if verdict == b"doubtful")
        files |= {"fit.txt": b"".join(fits), "doubtful.txt": b"".join(k + b"\n" for k in doubtful)}
    if enrolled := sorted(lines("speakers.JOB")):
        files["speakers.txt"] = b"".join(enrolled)
        files["profiles.scp"] = b"".join(sorted(lines("profiles.JOB.scp")))
    if speakers := files.get("profiles.scp", b"").count(b"\n"):
        archives = job_files("profiles.JOB") or job_files("profiles.JOB.ark")
        files["profile_bytes"] = b"%d\n" % (
            sum(path.stat().st_size for path in archives) // speakers
        )
    return files
