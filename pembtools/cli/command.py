"""What all commands share: Kaldi's option habits, logging, and errors without a traceback."""

import atexit
import gc
import logging
import math
import os
import re
import signal
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from pembtools import __version__
from pembtools.cli.sections import in_sections
from pembtools.errors import InputError, cause_of
from pembtools.formats.spellings import comparing_spellings
from pembtools.runtime.atomic import check_folder, check_writable, naming_failed_write
from pembtools.runtime.cores import limit_libraries
from pembtools.runtime.ending import ending_on_signals
from pembtools.runtime.standard_streams import discard, occupy_closed

_CLOSED_PIPE = 141  # 128 plus SIGPIPE, which Windows lacks
_NO_VALUE = ("help", "version")


class Switch(click.Option):
    """A boolean as in Kaldi: `--name`, `--name=true` or `--name=false`."""

    def __init__(self, *args: Any, **options: Any) -> None:
        options.update(type=click.BOOL, is_flag=False, metavar="[=BOOL]")
        options.setdefault("default", False)
        super().__init__(*args, **options)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        """What follows it is seldom its value."""
        return [CompletionItem(incomplete, type="file")]


class _Text(click.types.StringParamType):
    """Most text that a command takes is a file's name, though it may be a specifier or a pipe."""

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return [CompletionItem(incomplete, type="file")]


class Number(click.FloatRange):
    """A float that is not NaN, which passes any range check."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


class Whole(click.IntRange):
    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return "N"


class Output(click.Path):
    """A file or a folder to write. It is tried before the work."""


class Several(click.ParamType):
    """Choices with commas between them."""

    name = "name[,name...]"

    def __init__(self, choices: Iterable[str]) -> None:
        self._choice = click.Choice(list(choices), case_sensitive=False)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        names = value.split(",") if isinstance(value, str) else value
        return list(dict.fromkeys(self._choice.convert(own.strip(), param, ctx) for own in names))

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return self._choice.shell_complete(ctx, param, incomplete)


class Program(click.Command):
    def main(self, *args: Any, **options: Any) -> Any:
        try:
            with naming_failed_write("stdout"):  # Help is written before a command starts.
                return super().main(*args, **options)
        except OSError as error:
            click.echo(f"{self.name}: {cause_of(error)}", err=True)
            discard(sys.stdout)
            sys.exit(1)


class KaldiCommand(Program):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.params += [
            click.Option(
                ["--config"],
                metavar="FILE",
                expose_value=False,
                help="File of --name=value lines; the command line wins.",
            ),
            Switch(["--no-commands"], help="Refuse to run commands in specifiers and scp files."),
            Switch(["--quiet"], help="Log only warnings and errors."),
        ]
        for param in self.params:
            param.type = _Text() if param.type is click.STRING else param.type

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        for title, own in in_sections(options).items():
            with formatter.section(title):
                formatter.write_dl([row for option in own if (row := option.get_help_record(ctx))])

    def main(self, *args: Any, **options: Any) -> Any:
        options.setdefault("prog_name", self.name)
        return super().main(*args, **options)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if ctx.resilient_parsing:  # A shell is completing a line, which may be unfinished.
            return super().parse_args(ctx, args)
        try:
            return super().parse_args(ctx, self._as_click_arguments(args))
        except InputError as error:
            click.echo(f"{self.name}: {error}", err=True)
            ctx.exit(1)

    def invoke(self, ctx: click.Context) -> Any:
        occupy_closed()
        self._start_logging(ctx.params.pop("quiet"))
        if ctx.params.pop("no_commands"):
            os.environ["PEMB_NO_COMMANDS"] = "1"
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        limit_libraries()
        gc.set_threshold(50_000)  # A corpus has many small objects, and no cycles among them.
        atexit.register(gc.freeze)  # A last collection would take 0.3 s once numba is loaded.
        with ending_on_signals():
            try:
                self._check_outputs(ctx)
                with comparing_spellings():
                    return super().invoke(ctx)
            except KeyboardInterrupt:
                ctx.exit(128 + signal.SIGINT)
            except BrokenPipeError:
                ctx.exit(_CLOSED_PIPE)
            except ModuleNotFoundError as error:
                if error.name != "torch":
                    raise
                message = "this needs torch, which a light install leaves out: pip install torch"
            except (InputError, MemoryError, OSError) as error:
                message = cause_of(error)
            with suppress(OSError):
                click.echo(f"{self.name}: {message}", err=True)
            ctx.exit(1)

    def _check_outputs(self, ctx: click.Context) -> None:
        for param in self.params:
            if isinstance(param.type, Output) and (path := ctx.params.get(param.name or "")):
                (check_folder if param.type.dir_okay else check_writable)(path)

    def _start_logging(self, quiet: bool) -> None:
        handler = logging.StreamHandler()
        handler.setFormatter(_Formatter(f"{self.name}: %(prefix)s%(message)s"))
        logger = logging.getLogger("pembtools")
        logger.handlers = [handler]
        logger.propagate = False
        logger.setLevel(logging.WARNING if quiet else logging.INFO)

    def _as_click_arguments(self, args: list[str]) -> list[str]:
        given, positional = self._split(args)
        stored = []
        for name, path in given:
            if name == "config" and path:
                stored += self._read_config(path)
        options: list[str] = []
        for name, value in stored + given:
            if value == "":  # In Kaldi, an empty value leaves the option unset.
                options = [word for word in options if not word.startswith(f"--{name}=")]
            else:
                options.append(f"--{name}" if value is None else f"--{name}={value}")
        return options + (["--", *positional] if positional else [])

    def _split(self, args: list[str]) -> tuple[list[tuple[str, str | None]], list[str]]:
        """Options as (name, value), and the other arguments."""
        options: list[tuple[str, str | None]] = []
        positional: list[str] = []
        rest = list(args)
        while rest:
            word = rest.pop(0)
            if word == "--":
                return options, positional + rest
            if not word.startswith("--") and word != "-h":
                positional.append(word)
                # What follows the log of pemb-run is the command's. JOB=1:N is not the log.
                if self.context_settings.get(
                    "allow_interspersed_args"
                ) is False and not re.fullmatch(r"\w+=[\d:]+", word):
                    return options, positional + rest
                continue
            name, equals, value = ("help" if word == "-h" else word[2:]).partition("=")
            name = name.replace("_", "-")
            option = self._option(name)
            if equals:
                options.append((name, value))
            elif isinstance(option, Switch):
                options.append((name, rest.pop(0) if rest[:1] in (["true"], ["false"]) else "true"))
            elif option is None or name in _NO_VALUE:
                options.append((name, None))
            elif rest:
                options.append((name, rest.pop(0)))
            else:
                raise click.UsageError(f"Option '--{name}' needs a value.")
        return options, positional

    def _read_config(self, path: str) -> list[tuple[str, str | None]]:
        from pembtools.formats.kaldi.keyed_text import read_options

        options: list[tuple[str, str | None]] = []
        for name, value, line in read_options(Path(path)):
            option = self._option(name)
            if option is None:
                raise line.error(f"there is no option --{name}")
            if value is None and not isinstance(option, Switch):
                raise line.error(f"--{name} needs a value")
            try:
                if value:
                    option.type.convert(value, None, None)
            except click.BadParameter as error:
                raise line.error(error.message.rstrip(".")) from error
            options.append((name, "true" if value is None else value))
        return options

    def _option(self, name: str) -> click.Parameter | None:
        return next((param for param in self.params if f"--{name}" in param.opts), None)


def command(
    name: str, *examples: str, cls: type[KaldiCommand] = KaldiCommand, **settings: Any
) -> Callable[[Any], click.Command]:
    """Make a function a command whose help ends with examples."""

    def decorate(function: Any) -> click.Command:
        return click.command(
            name,
            cls=cls,
            epilog="\b\nExample:\n" + "\n".join(f"  {example}" for example in examples),
            context_settings={
                "show_default": True,
                "max_content_width": 100,
                "help_option_names": ["--help"],
                **settings,
            },
        )(click.version_option(__version__, prog_name="pembtools")(function))

    return decorate


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        record.prefix = "warning: " if record.levelno == logging.WARNING else ""
        return super().format(record)
