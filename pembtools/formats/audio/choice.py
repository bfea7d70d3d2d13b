"""What to hear of a recording, and how much of it at most."""

from math import inf
from typing import NamedTuple

from pembtools.errors import InputError

_USUAL_SAMPLES = 2 * 48_000  # in a second, of all channels


class TooLong(InputError):
    """A recording is past its limit."""


class Choice(NamedTuple):
    """The part of a file to listen to. None is all. Channels count on from track to track."""

    channel: int | None = None
    track: int | None = None
    self_contained: bool = False  # whether to refuse a file that names others, as an upload might
    longest: float = inf  # seconds
    time_limit: float = inf  # seconds of decoding
    quiet: bool = False  # for a file that has been opened before, and has had its warning

    def check_length(self, seconds: float, rate: int, channels: int, shown: str) -> None:
        """A recording of many channels may have no more samples than the longest usual one."""
        if seconds > (allowed := self.longest * min(1, _USUAL_SAMPLES / max(rate * channels, 1))):
            cause = f" for {channels} channels at {rate} Hz" * (allowed < self.longest)
            raise TooLong(f"{shown}: longer than the limit of {allowed:.0f} s{cause}")

    def check_track(self, tracks: int, shown: str) -> None:
        if self.track is not None and not 0 <= self.track < tracks:
            cause = f"it has {tracks}, counted from 0"
            raise InputError(f"{shown}: no audio track {self.track}: {cause}")


EVERYTHING = Choice()
