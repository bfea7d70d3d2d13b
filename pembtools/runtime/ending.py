"""The one way to end. Every signal that asks us to stop unwinds as Ctrl-C does."""

import select
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from pembtools.runtime.standard_streams import discard

_NAMES = "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGBREAK"
STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]

_REPEATED = "SIGHUP", "SIGXCPU"  # by the system, so that a second one means no more than the first
_ECHO = 0.1  # seconds. `timeout` signals the process, and then its group.
_STALL = 2.0  # seconds that a reader may keep us waiting, once we are asked to stop


@dataclass
class _Request:
    signal: int = 0
    time: float = 0.0
    is_gentle: bool = False


_REQUEST = _Request()


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Around a whole command. An ignored signal stays so, as under nohup."""
    _REQUEST.signal = 0
    with ExitStack() as handlers:
        for number in STOP_SIGNALS:
            if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
                handlers.enter_context(_handling(number, _on_signal))
        try:
            yield
        finally:
            _flush_or_discard()
            if _REQUEST.signal and hasattr(signal, "alarm"):
                signal.alarm(0)


@contextmanager
def ending_gently() -> Iterator[Callable[[], bool]]:
    """The first signal only shows in the function given, until the block is left."""
    _REQUEST.is_gentle = True
    try:
        with _handling(signal.SIGINT, _on_signal):  # A script starts background jobs without it.
            yield lambda: bool(_REQUEST.signal)
    finally:
        _REQUEST.is_gentle = False
    if _REQUEST.signal:
        raise _interruption(_REQUEST.signal)


@contextmanager
def ending_at_once() -> Iterator[None]:
    """For a long wait, which would not notice a gentle request."""
    if not _REQUEST.is_gentle:
        yield
        return
    _REQUEST.is_gentle = False
    try:
        if _REQUEST.signal:
            raise _interruption(_REQUEST.signal)
        yield
    finally:
        _REQUEST.is_gentle = True


def note_signal(number: int) -> None:
    """For a library that has a handler of its own."""
    if not _REQUEST.signal:
        _REQUEST.signal, _REQUEST.time = number, time.monotonic()
        if hasattr(signal, "alarm"):
            signal.signal(signal.SIGALRM, _leave_stalled_readers)
            signal.alarm(1)


def _on_signal(number: int, _: object) -> None:
    if not _REQUEST.signal:
        note_signal(number)
        if not _REQUEST.is_gentle:
            raise _interruption(number)
    elif signal.Signals(number).name not in _REPEATED and time.monotonic() > _REQUEST.time + _ECHO:
        raise _interruption(number)


def _interruption(number: int) -> BaseException:
    return KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)


def _leave_stalled_readers(*_: object) -> None:
    """The alarm has interrupted the write that waits, which Python then tries again."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            if not select.select([], [stream], [], _STALL)[1]:
                discard(stream)
    signal.alarm(1)


def _flush_or_discard() -> None:
    """Else Python would try again at exit, complain, and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except (OSError, ValueError):
            discard(stream)


@contextmanager
def _handling(number: int, handler: Callable[[int, Any], None]) -> Iterator[None]:
    usual = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, usual or signal.SIG_DFL)
