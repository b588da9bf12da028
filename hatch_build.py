"""The build hook that compiles speakadapt's C library into a wheel."""

import hashlib
import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

NATIVE = "speakadapt/native"
# Run as a script, because the package's dependencies are not installed yet.
BUILD = runpy.run_path(str(Path(__file__).parent / NATIVE / "build.py"))


class CompileLibrary(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """A machine that has no C compiler gets one from PyPI, for this build only."""
        return [] if BUILD["system_compiler"]() else ["ziglang"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        folder = Path(self.root, NATIVE) if version == "editable" else Path(self._scratch.name)
        libraries = BUILD["build"](folder, list(BUILD["INSTRUCTION_SETS"]))
        if version != "editable":
            names = [BUILD["library_name"](name, "installed") for name in BUILD["INSTRUCTION_SETS"]]
            stamp = folder / BUILD["STAMP"]
            stamp.write_text(self._digest())
            for path, name in zip([*libraries, stamp], [*names, stamp.name], strict=True):
                build_data["force_include"][str(path)] = f"{NATIVE}/{name}"
            # cibuildwheel has auditwheel turn this tag into a manylinux one, which PyPI accepts.
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}

    def _digest(self) -> str:
        package = Path(self.root, "speakadapt")
        sources = sorted(path for kind in ("py", "c", "h") for path in package.rglob(f"*.{kind}"))
        return hashlib.sha1(b"".join(map(Path.read_bytes, sources))).hexdigest()

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
