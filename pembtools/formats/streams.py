"""Kaldi's extended file names: a path, `-`, `command |`, `| command` and `file:offset`."""

import glob
import os
import re
import secrets
import shlex
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import IO, Protocol, TypeAlias

from pembtools.base.fingerprint import file_stamp
from pembtools.errors import InputError
from pembtools.runtime.atomic import atomic_file, check_writable
from pembtools.runtime.standard_streams import stdin_bytes, writing_stdout

Name: TypeAlias = str | Path  # A Path is only ever a file; a string follows Kaldi's rules.

# In the environment, so that the jobs that we start inherit it.
NO_COMMANDS = "PEMB_NO_COMMANDS"


class Readable(Protocol):
    def read(self, size: int = ..., /) -> bytes: ...


def display_name(name: Name) -> str:
    return "stdin" if name == "-" else str(name)


def native_name(path: Path) -> str | bytes:
    """For a library in C. Only bytes can name every file on Unix, and only text on Windows."""
    return str(path) if os.name == "nt" else os.fsencode(path)


def is_input_command(name: Name) -> bool:
    return isinstance(name, str) and name.rstrip().endswith("|")


def split_offset(name: str) -> tuple[str, int]:
    """Take `file:offset` apart. Without an offset, the file starts at 0."""
    match = re.fullmatch(r"(.+):(\d{1,18})", name)
    return (match[1], int(match[2])) if match and not os.path.exists(name) else (name, 0)


def input_stamp(name: str) -> list[object]:
    """Changes with the file, or with any that the command may read. A pipe's is always new."""
    paths = _paths_in(name) if is_input_command(name) else [split_offset(name)[0]]
    files = [file_stamp(path) for path in paths if os.path.isfile(path)]
    has_pipe = name == "-" or any(os.path.exists(own) and Path(own).is_fifo() for own in paths)
    return [name, *files] if files and not has_pipe else [secrets.token_hex()]


def _paths_in(command: str) -> list[str]:
    """Its words as the shell expands them, but for those that it writes to."""
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        words = [word for before, word in pairwise(["", *lexer]) if ">" not in before]
        patterns = (os.path.expanduser(os.path.expandvars(word)) for word in words)
        return words + [path for pattern in patterns for path in sorted(glob.glob(pattern))]
    except ValueError:
        return []


@contextmanager
def open_input(name: Name) -> Iterator[IO[bytes]]:
    """Read from a file, stdin or a command. A command that fails is an error."""
    if name == "-":
        yield stdin_bytes()
    elif is_input_command(name):
        with _read_command(str(name).rstrip()[:-1].strip()) as pipe:
            yield pipe
    else:
        path, offset = split_offset(name) if isinstance(name, str) else (str(name), 0)
        with _open_file(path) as file:
            if offset:
                file.seek(offset)
            yield file


@contextmanager
def open_output(name: Name) -> Iterator[IO[bytes]]:
    """Write to a file, stdout or a command. A file appears whole or not at all."""
    if name == "-":
        with writing_stdout() as out:
            yield out.buffer
    elif isinstance(name, str) and name.lstrip().startswith("|"):
        with _write_command(name.lstrip()[1:].strip()) as pipe:
            yield pipe
    else:
        with atomic_file(Path(name)) as file:
            yield file


def check_output(name: str) -> None:
    """Before long work."""
    if name != "-" and not name.lstrip().startswith("|"):
        check_writable(Path(name))


def _open_file(path: str) -> IO[bytes]:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path!r}: not a file name") from error


def _start(command: str, stdin: int | None, stdout: int | None) -> "subprocess.Popen[bytes]":
    if os.environ.get(NO_COMMANDS, "").lower() not in ("", "0", "false"):
        raise InputError(f'"{command}" is a command, which --no-commands or {NO_COMMANDS} forbids')
    return subprocess.Popen(["bash", "-o", "pipefail", "-c", command], stdin=stdin, stdout=stdout)


def _failure(command: str, status: int) -> InputError:
    return InputError(f'the command "{command}" failed with exit status {status}')


@contextmanager
def _read_command(command: str) -> Iterator[IO[bytes]]:
    with _start(command, None, subprocess.PIPE) as process:
        assert process.stdout is not None
        try:
            yield process.stdout
        except InputError:
            # Output that stops short is better explained by the command's own failure.
            process.stdout.close()
            with suppress(subprocess.TimeoutExpired):
                status = process.wait(timeout=2)
                if status not in (0, -signal.SIGPIPE, 128 + signal.SIGPIPE):
                    raise _failure(command, status) from None
            process.kill()
            raise
        except BaseException:
            process.kill()
            raise
        while process.stdout.read(2**16):
            pass
    if process.returncode not in (0, 128 + signal.SIGPIPE):  # as in "sort list | head |"
        raise _failure(command, process.returncode)


@contextmanager
def _write_command(command: str) -> Iterator[IO[bytes]]:
    process = _start(command, subprocess.PIPE, None)
    try:
        with process:
            assert process.stdin is not None
            yield process.stdin
    except BrokenPipeError:
        status = process.wait()
        raise InputError(
            f'the command "{command}" stopped reading, with exit status {status}'
        ) from None
    if process.returncode:
        raise _failure(command, process.returncode)
