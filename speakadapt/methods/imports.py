"""The files that a user's method imports, on which a rerun depends."""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path


def _imported_names(file: Path) -> Iterator[str]:
    """The top-level packages that any statement of the file imports, within a function too."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except (SyntaxError, ValueError, OSError):  # Running the file will name the fault, if any.
        return
    for node in nodes:
        match node:
            case ast.Import(names):
                yield from (alias.name.partition(".")[0] for alias in names)
            case ast.ImportFrom(str(name), level=0) | ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
                [ast.Constant(str(name)), *_],
            ):
                yield name.partition(".")[0]


def imported_files(path: str) -> list[str]:
    """The file, and all that it imports in turn. An installed package is known by its RECORD."""
    script = Path(path).absolute()
    search = [*sys.path, str(script.parent)]
    installed = {Path(sysconfig.get_path(name)) for name in ("purelib", "platlib")}
    files, seen = [script], {"", "speakadapt", *sys.stdlib_module_names}
    for file in files:  # The list grows.
        for name in _imported_names(file) if file.suffix == ".py" else ():
            spec = None if name in seen else PathFinder.find_spec(name, search)
            seen.add(name)
            homes = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
            for home in map(Path, homes):
                if home.parent in installed:
                    files += sorted(home.parent.glob(f"{name}-*.dist-info/RECORD"))
                else:
                    files += sorted(home.rglob("*.py")) if home.is_dir() else [home]
    return list(map(str, files))
