"""Prints what users' programs can rely on, a line each. At a release: > tests/data/released.txt"""

import inspect
import re
from pathlib import Path

import speakadapt
from speakadapt.cli.main import SUBCOMMANDS, TOOLS, load

ROOT = Path(speakadapt.__file__).parents[1]


def _python(name, thing):
    yield f"python {name}"
    if inspect.isfunction(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else "keyword"
            yield f"python {name} {where} {parameter.name}"
    elif inspect.isclass(thing):
        for member in (m for m in vars(thing) if m == "__init__" or not m.startswith("_")):
            yield from _python(f"{name}.{member}", getattr(thing, member))


def offered():
    for name in TOOLS | SUBCOMMANDS:
        params = load(name).params
        yield f"{'program' if name in TOOLS else 'subcommand'} {name}"
        yield from (f"{name} {flag}" for p in params for flag in p.opts if flag.startswith("--"))
        arguments = [p.metavar for p in params if p.param_type_name == "argument"]
        yield from (f"{name} argument {place} {text}" for place, text in enumerate(arguments, 1))
    for path in sorted(ROOT.glob("recipes/*/*.sh")):
        text, name = path.read_text(), path.relative_to(ROOT)
        if text.startswith("#!"):
            yield f"{name} {re.search('Usage: (.*)', text)[1].split('  ')[0]}"
            block = text.partition("# Options\n")[2].partition("\n\n")[0]
            yield from (
                f"{name} --{n.replace('_', '-')}" for n in re.findall(r"(?m)^(\w+)=", block)
            )
    yield from (str(path.relative_to(ROOT)) for path in sorted(ROOT.glob("conf/*/*")))
    for name in speakadapt.__all__:
        yield from _python(name, getattr(speakadapt, name))


if __name__ == "__main__":
    print(*offered(), sep="\n")
