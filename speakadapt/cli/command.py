"""Behaving like a Kaldi program: its options, log lines and exit status."""

import logging
import os
import re
import shlex
import signal
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import click

from ..kaldi.errors import InputError, Terminated, located
from ..kaldi.files_in_use import FILES_IN_USE
from ..kaldi.streams import SCRATCH_PREFIX
from ..kaldi.tally import REPORT_VARIABLE, usual_log_level
from ..kaldi.text import parse_boolean, read_config

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

log = logging.getLogger("speakadapt")


class Tool(click.Command):
    """A command with Kaldi's option syntax and standard options, and an example in its help."""

    takes_command = False  # Whether its arguments end in another program's, options and all.
    takes_late_options = False  # Whether options may follow its arguments, as they may in MFA.

    translate: Callable[[list[str]], list[str]] = list  # Another program's options into its own.

    def __init__(self, name: str, example: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.example = example
        self.allow_interspersed_args = False
        standard: list[tuple[str, dict[str, Any]]] = [
            ("--config", {"metavar": "FILE", "help": "Read options from a file; may be repeated."}),
            ("--print-args", {"type": bool, "default": True, "help": "Log the command line."}),
            ("--verbose", {"default": 0, "help": "1 or more logs each utterance."}),
        ]
        self.params += [click.Option([flag], **rest) for flag, rest in standard]

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(f"\nExample:\n  {self.example}\n")

    def _normalise(self, arguments: list[str], config: bool) -> tuple[list[str], list[str]]:
        """Options as --name=value, and the other arguments."""
        types = {
            flag: p.type for p in self.params if isinstance(p, click.Option) for flag in p.opts
        }
        options, rest = [], list(arguments)
        while (rest := self.translate(rest)) and rest[0].startswith("--"):
            if rest[0] in ("--", "--help"):
                break
            flag, equals, value = rest.pop(0).partition("=")
            flag = flag.replace("_", "-").lower()
            if flag not in types or (config and flag == "--config"):
                known = ", ".join(types) if not self.example else f"{self.name} --help"
                raise InputError(f"unknown option {flag}: see {known}")
            if types[flag] is click.BOOL:
                with located(flag):
                    value = str(parse_boolean(value))
            elif not equals:
                if config or not rest:
                    raise InputError(f"{flag} needs a value")
                value = rest.pop(0)
            options.append(f"{flag}={value}")
        return options, rest

    def _configured(self, options: list[str]) -> list[str]:
        """The options of the --config files, and then the others: the last value wins."""
        from_files = []
        for path in (o.removeprefix("--config=") for o in options if o.startswith("--config=")):
            lines = read_config(path) if path else []
            with located(path):
                from_files += self._normalise(lines, config=True)[0]
        return [*from_files, *options]

    def read_options(self, words: list[str]) -> dict[str, Any]:
        """The values of just the options that `words` give, for another tool to use."""
        options, rest = self._normalise(words, config=False)
        if rest:
            raise InputError(f"expected options, found {rest[0]}")
        params, values = {flag: p for p in self.params for flag in p.opts}, {}
        for flag, _, text in (option.partition("=") for option in self._configured(options)):
            if flag not in ("--config", "--print-args", "--verbose"):
                values[str(params[flag].name)] = params[flag].type(text, params[flag])
        return values

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options, rest = self._normalise(args, config=False)
        if self.takes_command and rest and re.fullmatch(r"\w+=\d+(:\d+)?", rest[0]):
            more, command = self._normalise(rest[1:], config=False)  # As run.pl: after JOB=1:N too.
            options, rest = options + more, [rest[0], *command]
        if self.takes_late_options:
            arguments = []
            while rest and rest[0] not in ("--", "--help"):
                arguments.append(rest[0])
                more, rest = self._normalise(rest[1:], config=False)
                options += more
            rest = [*rest[:1], *arguments, *rest[1:]]
        late = [word for word in rest if word.startswith("--")]
        if late and rest[0] not in ("--", "--help") and not self.takes_command:
            raise InputError(f"{late[0]} comes after an argument: options come first")
        ctx.meta["options"] = options
        left = super().parse_args(ctx, [*self._configured(options), *rest])
        del ctx.params["config"]
        log.setLevel(logging.DEBUG if ctx.params.pop("verbose") > 0 else usual_log_level())
        if ctx.params.pop("print_args") and not self.takes_command:
            print(shlex.join([str(self.name), *args]), file=sys.stderr)
        return left


def tool(
    arguments: str, example: str, *options: Decorator, name: str = ""
) -> Callable[[Any], Tool]:
    """Make a Tool of a function, whose docstring is its help, and which may return an exit status.

    `arguments` is as in a usage line: '<in> <more>... [<out>]'. They and the `options` are passed
    to the function by name.
    """

    def decorate(function: Any) -> Tool:
        command: Any = wraps(function)(lambda **values: function(**values))
        for option in reversed(options):
            command = option(command)
        for word in reversed(arguments.split()):
            command = click.argument(
                word.strip("[<>].").lower().replace("-", "_").replace(".", "_"),
                metavar=word,
                required=not word.startswith("["),
                nargs=-1 if word.endswith("...") else 1,
            )(command)
        title = name or function.__name__.replace("_", "-")
        settings = {"show_default": True, "max_content_width": 100}
        return click.command(title, Tool, example=example, context_settings=settings)(command)

    return decorate


def options_for_jobs(*own_flags: str) -> list[str]:
    """The options that the running command was given, without those that only a step takes."""
    given = click.get_current_context().meta["options"]
    return [option for option in given if option.partition("=")[0] not in own_flags]


class _Formatter(logging.Formatter):
    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name

    def format(self, record: logging.LogRecord) -> str:
        level = {"INFO": "LOG", "DEBUG": "VLOG[1]"}.get(record.levelname, record.levelname)
        # A zip's or a lexicon's scratch folder bears its name, which is all that the user knows.
        scratch = rf"/\S*/{SCRATCH_PREFIX}\w{{8}}/([^/\s]+)(/words\.txt)?"
        message = re.sub(scratch, r"\1", record.getMessage())
        return f"{level} ({self._name}) " + " ".join(message.splitlines())


def _discard_output() -> None:
    """What is still buffered then cannot fail on a closed pipe, and print a traceback."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _terminate(number: int, _: object) -> NoReturn:
    _discard_output()  # A tool that stops reading a command closes the pipe and sends this at once.
    raise Terminated(128 + number)


def run(command: click.Command, arguments: list[str]) -> int:
    """Run a tool, turning whatever the input or the system does wrong into one ERROR line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(str(command.name)))
    log.handlers, log.propagate = [handler], False
    if REPORT_VARIABLE in os.environ:
        from ..runner.reports import ReportHandler

        log.addHandler(ReportHandler())
    signal.signal(signal.SIGTERM, _terminate)
    FILES_IN_USE.begin_tool()
    try:
        if not arguments:
            context = click.Context(command, info_name=command.name, **command.context_settings)
            print(command.get_help(context), file=sys.stderr)
            return 1
        with command.make_context(command.name, list(arguments)) as context:
            status = command.invoke(context)
        sys.stdout.flush()
        return int(status or 0)
    except click.exceptions.Exit as done:
        return done.exit_code
    except BrokenPipeError:  # The reader of standard output has closed it, as `head` does.
        _discard_output()
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except click.ClickException as error:
        log.error("%s See %s --help.", error.format_message(), command.name)
    except (InputError, OSError) as error:
        log.error("%s", error)
    except MemoryError:
        log.error("out of memory")
    return 1
