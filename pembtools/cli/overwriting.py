"""Outputs that are given the name of another file of the same command."""

import os
from pathlib import Path

import click

from pembtools.cli.command import Output
from pembtools.errors import InputError
from pembtools.formats.kaldi.data_dir import is_audio_name, is_same_file
from pembtools.runtime.atomic import is_device, keep_old


def protect_files(**outputs: Path | None) -> None:
    """An input may be replaced on purpose, so that is allowed, and a copy is kept."""
    for name, path in outputs.items():
        if path and not is_device(path):
            _refuse_clash(name, path)
            if _others_at(path, name):
                keep_old(path)


def refuse_replacing_files(name: str, path: Path) -> None:
    if path == Path("-"):
        raise InputError(f"--{name} -: stdout holds the result; name a file")
    if not is_device(path):
        _refuse_clash(name, path)
        for other in _others_at(path, name):
            raise _refusal(name, path, max(other.opts, key=len))


def _refuse_clash(name: str, path: Path) -> None:
    if is_audio_name(path) and path.exists():  # As in `--rttm *.wav`, with no value of its own.
        raise _refusal(name, path, "audio")
    if is_same_file(path, "/dev/stdout"):
        raise _refusal(name, path, "the result on stdout")
    for other in _others_at(path, name):
        if isinstance(other.type, Output):
            raise _refusal(name, path, max(other.opts, key=len))


def _others_at(path: Path, name: str) -> list[click.Parameter]:
    """The other parameters that name this file."""
    context = click.get_current_context()

    def names_it(other: click.Parameter) -> bool:
        value = context.params.get(other.name or "")
        values = value if isinstance(value, tuple) else [value]
        names = [own for own in values if isinstance(own, str | Path)]
        if os.path.exists(path):
            return any(is_same_file(path, own) for own in names)
        places = map(os.path.realpath, names)
        return isinstance(other.type, Output) and os.path.realpath(path) in places

    return [other for other in context.command.params if other.name != name and names_it(other)]


def _refusal(name: str, path: Path, what: str) -> InputError:
    return InputError(f"--{name} {path}: that would overwrite {what}; name another file")
