"""Decoding with ffmpeg: every audio track, on the clock that a player shows."""

import json
import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
_SELF_CONTAINED = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,eac3,flac,flv,g722,gsm,matroska,mov,mp3,mpeg,"
    "mpegts,mxf,nistsphere,ogg,rm,tta,voc,w64,wav,wv"
)


class Choice(NamedTuple):
    """The part of a file to listen to. None is all. Channels count on from track to track."""

    channel: int | None = None
    track: int | None = None
    self_contained: bool = False  # whether to refuse a file that names others, as an upload might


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
    source += ["-format_whitelist", _SELF_CONTAINED] * choice.self_contained
    source += ["-probesize", "100M", "-i", f"file:{path}"]
    (rates, delays), track = _probe(source, shown), choice.track
    check_track(track, len(rates), shown)
    numbers = [number for number, own in enumerate(rates) if own] if track is None else [track]
    if len(numbers) > 1:
        log.info(
            "%s has %d audio tracks, and all are heard; --track picks one", shown, len(numbers)
        )
    # async fills a gap in the time stamps with silence.
    resample = f"aresample={rate or max(rates[n] for n in numbers)}:async=1:min_hard_comp=0.05"
    with tempfile.TemporaryDirectory(prefix="pemb-audio-") as folder:
        # libsndfile misreads ffmpeg's floats in Wave64.
        tracks = [Track(Path(folder, f"{number}.au"), delays[number]) for number in numbers]
        command = ["ffmpeg", "-nostdin", "-filter_threads", "1", "-threads", "1", *source]
        for number, (file, _) in zip(numbers, tracks, strict=True):
            command += ["-map", f"0:a:{number}", "-af", resample, "-c:a", "pcm_f32be", str(file)]
        _run(command, shown)
        yield tracks


def check_track(track: int | None, tracks: int, shown: str) -> None:
    if track is not None and not 0 <= track < tracks:
        raise InputError(f"{shown}: no audio track {track}: it has {tracks}, counted from 0")


def _probe(source: list[str], shown: str) -> tuple[list[int], list[float]]:
    """The rate and the delay of each audio track."""
    entries = "stream=sample_rate,start_time:format=format_name,start_time"
    asked = ["-select_streams", "a", "-show_entries", entries, "-of", "json"]
    found = json.loads(_run(["ffprobe", *source, *asked], shown))
    rates = [int(stream.get("sample_rate", 0)) for stream in found["streams"]]
    if not any(rates):
        raise InputError(f"{shown}: not audio that can be played: it has no audio track")
    zero = float(found["format"].get("start_time", 0))
    if found["format"]["format_name"].split(",")[0] in _FROM_ZERO and zero < _LATEST_START:
        zero = 0.0
    return rates, [max(0, float(own.get("start_time", zero)) - zero) for own in found["streams"]]


def _run(command: list[str], shown: str) -> str:
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdout=pipe, stderr=pipe, text=True, errors="replace"
    ) as process:
        try:
            output, errors = _finish(process)
        finally:
            process.kill()
    if process.returncode and "not on whitelist" in errors and _SELF_CONTAINED in errors:
        raise InputError(f"{shown}: a playlist or another kind of file, not a recording")
    if process.returncode:
        reason = (errors.strip().splitlines() or ["no reason given"])[-1].split(": ")[-1]
        raise InputError(f"{shown}: not audio that can be played: {reason}")
    return output


def _finish(process: "subprocess.Popen[str]") -> tuple[str, str]:
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=PATIENCE)
        stop_if_cancelled()
