"""The files that a user's method imports, on which a rerun depends."""

import sys
import sysconfig
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path


def _imported_packages(file: Path) -> set[str]:
    from findimports import find_imports

    with suppress(SyntaxError, ValueError, OSError):  # Running the file will name the fault.
        return {
            found.name.partition(".")[0] for found in find_imports(str(file)) if not found.level
        }
    return set()


def imported_files(path: str) -> list[str]:
    """The file, and all that it imports in turn. An installed package is known by its RECORD."""
    script = Path(path).absolute()
    search = [*sys.path, str(script.parent)]
    installed = {Path(sysconfig.get_path(name)) for name in ("purelib", "platlib")}
    files, seen = [script], {"", "speakadapt", *sys.stdlib_module_names}
    for file in files:  # The list grows.
        for name in sorted(_imported_packages(file)) if file.suffix == ".py" else ():
            spec = None if name in seen else PathFinder.find_spec(name, search)
            seen.add(name)
            homes = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
            for home in map(Path, homes):
                if home.parent in installed:
                    files += sorted(home.parent.glob(f"{name}-*.dist-info/RECORD"))
                else:
                    files += sorted(home.rglob("*.py")) if home.is_dir() else [home]
    return list(map(str, files))
