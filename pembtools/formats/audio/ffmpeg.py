"""Decoding with ffmpeg: every audio track, on the clock that a player shows."""

import json
import logging
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf
from pathlib import Path
from typing import NamedTuple

from pembtools.errors import InputError
from pembtools.runtime.progress import PATIENCE, stop_if_cancelled

log = logging.getLogger(__name__)

# These containers' clocks start at 0, unless the file is a late piece of a stream. Others start
# with their first packet.
_FROM_ZERO = {"matroska", "mov"}
_LATEST_START = 600.0
# The containers that hold their own audio, unlike a playlist or a list of files to join.
SELF_CONTAINED = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,eac3,flac,flv,g722,gsm,matroska,mov,mp3,mpeg,"
    "mpegts,mxf,nistsphere,ogg,rm,tta,voc,w64,wav,wv"
)
ON_A_PIPE = (  # It takes further options for the input, and for the output.
    "ffmpeg -v error -filter_threads 1 -threads 1 -protocol_whitelist pipe -probesize 8192 "
    "-analyzeduration 200000 {} -i pipe:0 -vn -c:a pcm_f32le -flush_packets 1 {} pipe:1"
)
_USUAL_SAMPLES = 2 * 48_000  # in a second, of all channels


class TooLong(InputError):
    """A recording is past its limit."""


class Choice(NamedTuple):
    """The part of a file to listen to. None is all. Channels count on from track to track."""

    channel: int | None = None
    track: int | None = None
    self_contained: bool = False  # whether to refuse a file that names others, as an upload might
    longest: float = inf  # seconds
    time_limit: float = inf  # seconds for ffmpeg

    def allowed_seconds(self, rate: int, channels: int) -> float:
        """A recording of many channels may fill no more of the disk than the longest usual one."""
        return self.longest * min(1, _USUAL_SAMPLES / max(rate * channels, 1))

    def check_length(self, seconds: float, rate: int, channels: int, shown: str) -> None:
        if seconds > (allowed := self.allowed_seconds(rate, channels)):
            cause = f" for {channels} channels at {rate} Hz" * (allowed < self.longest)
            raise TooLong(f"{shown}: longer than the limit of {allowed:.0f} s{cause}")


class _Stream(NamedTuple):
    rate: int
    channels: int
    delay: float
    seconds: float  # as the container states, or 0


class Track(NamedTuple):
    file: Path
    delay: float  # seconds until its first sample


def has_ffmpeg() -> bool:
    return bool(shutil.which("ffmpeg") and shutil.which("ffprobe"))


@contextmanager
def decoded_tracks(
    path: Path, shown: str, choice: Choice, rate: int | None = None
) -> Iterator[list[Track]]:
    """A scratch file for each audio track, or for the one given, all at one rate."""
    if not has_ffmpeg():
        raise InputError(f"{shown}: not audio that libsndfile can read; install ffmpeg to try that")
    source = ["-v", "error", "-protocol_whitelist", "file", "-analyzeduration", "100M"]
    source += ["-format_whitelist", SELF_CONTAINED] * choice.self_contained
    source += ["-probesize", "100M", "-i", f"file:{path}"]
    deadline, track = time.monotonic() + choice.time_limit, choice.track
    streams = _probe(source, shown, deadline)
    check_track(track, len(streams), shown)
    numbers = [n for n, own in enumerate(streams) if own.rate] if track is None else [track]
    if len(numbers) > 1:
        log.info(
            "%s has %d audio tracks, and all are heard; --track picks one", shown, len(numbers)
        )
    rate = rate or max(streams[number].rate for number in numbers)
    channels = sum(streams[number].channels for number in numbers)
    choice.check_length(max(streams[number].seconds for number in numbers), rate, channels, shown)
    # async fills a gap in the time stamps with silence.
    output = ["-af", f"aresample={rate}:async=1:min_hard_comp=0.05", "-c:a", "pcm_f32be"]
    if (allowed := choice.allowed_seconds(rate, channels)) < inf:
        output += ["-t", f"{allowed + 1:.0f}"]  # A small file may hold days of silence.
    with tempfile.TemporaryDirectory(prefix="pemb-audio-") as folder:
        # libsndfile misreads ffmpeg's floats in Wave64.
        tracks = [Track(Path(folder, f"{number}.au"), streams[number].delay) for number in numbers]
        command = ["ffmpeg", "-nostdin", "-filter_threads", "1", "-threads", "1", *source]
        for number, (file, _) in zip(numbers, tracks, strict=True):
            command += ["-map", f"0:a:{number}", *output, str(file)]
        _run(command, shown, deadline)
        yield tracks


def check_track(track: int | None, tracks: int, shown: str) -> None:
    if track is not None and not 0 <= track < tracks:
        raise InputError(f"{shown}: no audio track {track}: it has {tracks}, counted from 0")


def _probe(source: list[str], shown: str, deadline: float) -> list[_Stream]:
    entries = "stream=sample_rate,channels,start_time,duration:format=format_name,start_time"
    asked = ["-select_streams", "a", "-show_entries", entries, "-of", "json"]
    found = json.loads(_run(["ffprobe", *source, *asked], shown, deadline))
    zero = float(found["format"].get("start_time", 0))
    has_clock = found["format"]["format_name"].split(",")[0] in _FROM_ZERO
    if has_clock and zero < _LATEST_START:
        zero = 0.0
    streams = [
        _Stream(
            int(own.get("sample_rate", 0)),
            int(own.get("channels", 0)),
            max(0, float(own.get("start_time", zero)) - zero),
            float(own.get("duration", 0)) * has_clock,  # Others' may be a guess from the bit rate.
        )
        for own in found["streams"]
    ]
    if not any(own.rate for own in streams):
        raise InputError(f"{shown}: not audio that can be played: it has no audio track")
    return streams


def _run(command: list[str], shown: str, deadline: float) -> str:
    pipe = subprocess.PIPE
    # A server finishes its jobs after Ctrl-C, so that must not reach their ffmpeg.
    with subprocess.Popen(
        command,
        stdout=pipe,
        stderr=pipe,
        text=True,
        errors="replace",
        start_new_session=deadline < inf,
    ) as process:
        try:
            output, errors = _finish(process, shown, deadline)
        finally:
            process.kill()
    if process.returncode and "not on whitelist" in errors and SELF_CONTAINED in errors:
        raise InputError(f"{shown}: a playlist or another kind of file, not a recording")
    if process.returncode:
        reason = (errors.strip().splitlines() or ["no reason given"])[-1].split(": ")[-1]
        raise InputError(f"{shown}: not audio that can be played: {reason}")
    return output


def _finish(process: "subprocess.Popen[str]", shown: str, deadline: float) -> tuple[str, str]:
    while time.monotonic() < deadline:
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=PATIENCE)
        stop_if_cancelled()
    raise TooLong(f"{shown}: ffmpeg did not decode it within the time limit")
