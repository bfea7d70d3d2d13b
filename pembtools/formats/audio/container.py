"""A file or a pipe as FFmpeg sees it: audio tracks, packets and a clock."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from math import inf
from pathlib import Path
from typing import Any

import av

from pembtools.formats.audio.choice import Choice, TooLong
from pembtools.formats.audio.damage import Undecodable
from pembtools.formats.audio.headers import Ends, head_of, is_compressed, is_fragmented
from pembtools.formats.audio.parts import Part

LONGEST_GAP = 600.0  # seconds. A clock that jumps further has been set anew.

# These hold their own audio, unlike a playlist or a list of files to join.
_SELF_CONTAINED = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,eac3,flac,flv,g722,gsm,matroska,mov,mp3,mpeg,"
    "mpegts,mxf,nistsphere,ogg,rm,tta,voc,w64,wav,wv"
)
# These clocks start at 0, unless the file is a late piece of a stream. Others start with their
# first packet.
_FROM_ZERO = {"matroska", "mov"}
_WITHOUT_CLOCK = {"aac", "ac3", "dts", "eac3", "loas", "mp3", "wav"}
# A file's audio may start long after its video. A pipe must not be kept waiting.
_OF_FILES = {"protocol_whitelist": "file", "probesize": "100M", "analyzeduration": "100M"}
_OF_PIPES = {"protocol_whitelist": "none", "analyzeduration": "2M", "fpsprobesize": "0"}
_OF_PIPED_AUDIO = _OF_PIPES | {"probesize": "2048"}  # No video comes before it.
_OF_PIPED_WAV = {"ignore_length": "1", "max_probe_packets": "1"}  # It cannot know its length.
_END_SLACK = 0.25  # seconds by which a whole recording may miss its stated length
_MOST_FAILURES = 1000  # in a row, before the rest is given up


class Container:
    def __init__(self, opened: Any, source: Path | Part, head: bytes) -> None:
        self._source, self.head, self.is_live = source, head, isinstance(source, Part)
        self._opened, self.kind = opened, opened.format.name.split(",")[0]
        self.tracks: list[Any] = list(opened.streams.audio)
        self.has_clock = self.kind not in _WITHOUT_CLOCK
        self.zero = (opened.start_time or 0) / av.time_base
        if self.kind in _FROM_ZERO and self.zero < LONGEST_GAP:
            self.zero = 0.0
        self._ends: dict[int, int] = {}  # of each stream, in its ticks
        self._read_until, self._has_given_up = 0, False

    @property
    def stated_seconds(self) -> float:
        """Of all that it holds, or 0. It is never FFmpeg's guess from the bit rate."""
        is_stated = self.kind in ("flac", "mov", "wv") or (
            self.kind in ("flv", "matroska") and not any(track.duration for track in self.tracks)
        )
        return (self._opened.duration or 0) / av.time_base * is_stated

    def is_cut_off(self) -> bool:
        """Once all packets are read."""
        streams = self._opened.streams
        ends = {index: end * (streams[index].time_base or 0) for index, end in self._ends.items()}
        if self.kind == "mov":  # Here each track states its own length.
            missing = max(
                t.time_base * (t.duration or 0) - ends.get(t.index, 0) for t in self.tracks
            )
        else:
            missing = self.stated_seconds - max(ends.values(), default=0)
        return self._has_given_up or missing > _END_SLACK or self._lacks_bytes()

    def unheard_bytes(self, last_audio: int) -> int:
        """At the end, where FFmpeg passes over audio without a word."""
        if self.kind == "mov" and is_fragmented(self.head):  # It stops at a damaged fragment.
            ends = self._file_ends()
            return ends.size - ends.fragment_index_bytes - self._read_until
        may_gain_a_track = self.is_live and self.kind in ("mpeg", "mpegts")
        return self._file_ends().size - last_audio if may_gain_a_track else 0

    def _lacks_bytes(self) -> bool:
        states_a_guess = self.is_live and self.kind == "wav"
        return self._file_ends().is_cut_off(self.kind) and not states_a_guess

    def _file_ends(self) -> Ends:
        source = self._source
        return Ends.of(source) if isinstance(source, Path) else source.read_to_end()

    def packets(self) -> Iterator[Any]:
        """Of all streams. Reading goes on after what makes no sense."""
        failures = 0
        while failures < _MOST_FAILURES:
            # PyAV raises IndexError at the end, if damage has seemed to start another stream.
            with suppress(av.FFmpegError, IndexError):
                for packet in self._opened.demux():
                    if not packet.size:
                        continue
                    failures = 0
                    index, end = packet.stream_index, (packet.pts or 0) + (packet.duration or 0)
                    self._ends[index] = max(self._ends.get(index, 0), end)
                    self._read_until = max(self._read_until, (packet.pos or 0) + packet.size)
                    yield packet
                return
            failures += 1
        self._has_given_up = True


@contextmanager
def open_container(source: Path | Part, shown: str, choice: Choice) -> Iterator[Container]:
    head = head_of(source) if isinstance(source, Path) else source.ends.head
    options = _options(head, isinstance(source, Part), choice)
    try:
        opened = _open(source, options, choice)
        if opened.format.name == "aac" and (isinstance(source, Path) or source.rewind()):
            opened.close()  # Its parser would hide which bytes were skipped.
            opened = _open(source, options | {"fflags": "+noparse+nofillin"}, choice)
    except av.ExitError as error:
        raise TooLong(f"{shown}: not decoded within the time limit") from error
    except av.FFmpegError as error:
        raise Undecodable.because(shown, _why_not(head, source)) from error
    with opened:
        yield Container(opened, source, head)


def _options(head: bytes, is_live: bool, choice: Choice) -> dict[str, str]:
    options = {"codec_whitelist": _audio_codecs()}  # No picture is ever decoded.
    if choice.self_contained:
        options["format_whitelist"] = _SELF_CONTAINED
    if not is_live:  # In AVI, only the index has the times.
        return options | _OF_FILES | ({"fflags": "+sortdts"} if head[8:12] == b"AVI " else {})
    if head[8:12] == b"WAVE":
        return options | _OF_PIPED_AUDIO | _OF_PIPED_WAV
    return options | (_OF_PIPED_AUDIO if is_compressed(head) else _OF_PIPES)


def _open(source: Path | Part, options: dict[str, str], choice: Choice) -> Any:
    is_file = isinstance(source, Path)
    return av.open(
        f"file:{source}" if is_file else source,
        container_options=options,
        metadata_errors="ignore",
        timeout=choice.time_limit if is_file and choice.time_limit < inf else None,
    )


def _why_not(head: bytes, source: Path | Part) -> str:
    if not head:
        return "it is empty"
    if head[4:8] == b"ftyp":
        return "its index is missing or damaged; was it cut off?"
    if head[8:12] == b"WAVE":
        return "its WAV header is damaged or cut off"
    if head.startswith((b"#EXTM3U", b"ffconcat")):
        return "it is a playlist, not a recording"
    advice = "" if isinstance(source, Path) else "; for bare samples, give --raw"
    return f"it is of an unknown kind, or its start is damaged{advice}"


@cache
def _audio_codecs() -> str:
    names = []
    for name in av.codecs_available:
        with suppress(ValueError):  # It is only an encoder.
            if av.Codec(name).type == "audio":
                names.append(name)
    return ",".join(names)
