"""Moving the jobs' files into a step's folder, once every job has finished.

Until then a job writes to <folder>/.new/JOB. So a run that fails or is killed leaves the earlier
run's files as they were, whatever the two runs' numbers of jobs. kaldi/folders.py has the rest.
"""

import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from ..kaldi.folders import STAGING, mark_unfinished, uninterrupted
from ..kaldi.streams import write_file

_JOB_FILE = re.compile(r"(?P<family>[a-z_.][a-z0-9_.]*?)\.(?P<job>\d+)(?:\.gz|\.scp|\.ark)?")


def staging_folder(folder: str, job: int) -> Path:
    return Path(folder, STAGING, str(job))


def staged(path: str, job: int) -> Path:
    """Where a job's file is before it is published."""
    folder, name = os.path.split(path)
    return staging_folder(folder, job) / name


def publish(folder: str, jobs: range, families: Collection[str], is_unfinished: bool) -> None:
    """Move the staged files in, and write num_jobs.

    `families`, such as "ali", name the files that this run replaces. Those that it has not written
    again are removed, since Kaldi's scripts would find them by ali.*.gz. A folder that
    `is_unfinished` is marked so, until its step has added the files that belong with these.
    """
    with uninterrupted():
        if is_unfinished:
            mark_unfinished(folder)
        sources = {job: staging_folder(folder, job) for job in jobs}
        new = {job: sorted(path.glob("[!.]*")) for job, path in sources.items() if path.is_dir()}
        for job, paths in new.items():
            for path in paths:
                if path.suffix == ".scp":
                    before, after = (os.fsencode(f"{name}/") for name in (f"/.new/{job}", ""))
                    write_file(str(path), path.read_bytes().replace(before, after))
                path.replace(Path(folder, path.name))
        names = {path.name for paths in new.values() for path in paths}
        for path in Path(folder).iterdir():
            match = _JOB_FILE.fullmatch(path.name)
            is_replaced = match and (int(match["job"]) in new or int(match["job"]) not in jobs)
            if match and is_replaced and match["family"] in families and path.name not in names:
                path.unlink()
        for family in families:
            scripts = [Path(folder, f"{family}.{job}.scp") for job in jobs]
            if all(path.exists() for path in scripts):
                write_file(f"{folder}/{family}.scp", b"".join(map(Path.read_bytes, scripts)))
        # A dictionary's statistics may lie in the experiment's folder, whose num_jobs must stay.
        if {"ali", "words"} & set(families):
            write_file(f"{folder}/num_jobs", b"%d\n" % len(jobs))
        shutil.rmtree(Path(folder, STAGING), ignore_errors=True)
