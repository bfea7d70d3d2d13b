"""When a decoded frame is to be heard: by its time stamp, or by its place among the bytes."""

from typing import Any

from pembtools.formats.audio.container import LONGEST_GAP, Container
from pembtools.formats.audio.headers import Xing, tag_bytes

SLACK = 0.05  # seconds by which time stamps may wander

_RESTART = 0.5  # seconds. A clock that goes back further is that of a joined recording.
_MOST_WAITING = 1000  # packets
_MPEG_CODECS = ("mp1", "mp2", "mp3")
_SMALL_TAG = 256  # bytes. FFmpeg skips those between the pieces of a broadcast unseen.
_LONGEST_FRAME = 2881  # bytes, of MP3
_SYNC = b"\xff\xe0"


class StampClock:
    def __init__(self, stream: Any, container: Container) -> None:
        self._tick, self._offset = float(stream.time_base), -container.zero
        self._stated, self._last = container.stated_seconds, 0.0
        self._patience = 1.0 if container.is_live else 10.0  # seconds
        self._due: float | None = None  # the next time stamp, if there is no jump
        self._waiting: list[Any] = []
        self._last_end = 0  # in ticks

    def admit(self, packet: Any) -> list[Any]:
        """Those that are due; None ends them. A jump waits, as it may be a damaged time stamp."""
        if packet is not None:
            if self._is_guessed(packet):
                packet.pts = packet.dts = None
            self._waiting.append(packet)
            if self._is_in_doubt(packet):
                return []
        due, self._waiting = self._waiting, []
        return due

    def gap_before(self, frame: Any, packet: Any, now: float) -> float:
        """Seconds, from the end of what has been heard. Below 0, the frame's time has passed."""
        if frame.pts is None:
            return 0.0
        start = frame.pts * self._tick + self._offset
        if not self._last - _RESTART < start < max(now + LONGEST_GAP, self._stated):
            self._offset, start = self._offset + now - start, now
        self._last = start
        return start - now

    def lost_at_the_end(self) -> float:
        return 0.0

    def _is_guessed(self, packet: Any) -> bool:
        """Where frames share a time stamp, FFmpeg counts on from it, at the rate of the start."""
        if packet.pts is None:
            return False
        expected, self._last_end = self._last_end, packet.pts + (packet.duration or 0)
        return packet.pos is None and abs(packet.pts - expected) <= 1

    def _is_in_doubt(self, packet: Any) -> bool:
        """Of the last that waits. If it is back in step, the stamps before it were damaged."""
        waiting, due, length = self._waiting, self._due, (packet.duration or 0) * self._tick
        self._due, has_room = None if due is None else due + length, len(waiting) < _MOST_WAITING
        if packet.pts is None:
            return has_room and len(waiting) > 1
        start = packet.pts * self._tick
        if due is None or abs(start - due) <= _RESTART:
            for stray in waiting[:-1]:
                stray.pts = stray.dts = None
        elif has_room and 0 <= start - waiting[0].pts * self._tick < self._patience:
            return True
        self._due = start + length
        return False


class ByteClock:
    """For bare frames, as in MP3. Lost bytes are taken to have had the usual bit rate."""

    def __init__(self, stream: Any, container: Container) -> None:
        self._xing = Xing.of(container.head)
        self._has_sync = stream.codec_context.name.startswith(_MPEG_CODECS)
        self._bytes, self._seconds, self._rate = 0, 0.0, 0
        self._first = self._heard_until = self._read_until = self._tag_end = 0  # places in the file

    def admit(self, packet: Any) -> list[Any]:
        """FFmpeg hands over what lies between MP3 frames as the start of the next one."""
        if packet is None:
            return []
        start, content = packet.pos or 0, bytes(packet)
        if start - _SMALL_TAG < self._read_until == self._heard_until:
            self._heard_until = start
        self._read_until = start + len(content)
        if start >= self._tag_end:
            if not self._has_sync or content >= _SYNC:
                self._first = self._first or start
                return [packet]
            self._tag_end = start + tag_bytes(content)
        if start < self._tag_end:  # A tag takes no time, though its picture may look like frames.
            self._heard_until = self._read_until
        return []

    def gap_before(self, frame: Any, packet: Any, now: float) -> float:
        if packet is None or packet.pos is None or packet.pos < self._heard_until:
            return 0.0
        lost, length = self._as_seconds(packet.pos), frame.samples / frame.sample_rate
        if not self._rate and (xing := self._xing) and self._first > xing.start + _LONGEST_FRAME:
            frames = (self._first - xing.start) * xing.frames / max(xing.size, self._first) - 1
            untrimmed = float((packet.duration or 0) * packet.time_base)
            lost = frames * untrimmed
        if frame.sample_rate != self._rate:
            self._bytes, self._seconds, self._rate = 0, 0.0, frame.sample_rate
        self._bytes, self._seconds = self._bytes + packet.size, self._seconds + length
        self._heard_until = packet.pos + packet.size
        return round(lost / length) * length

    def lost_at_the_end(self) -> float:
        is_whole = self._xing and self._heard_until == self._xing.start + self._xing.size
        return 0.0 if is_whole else self._as_seconds(self._read_until)

    def _as_seconds(self, until: int) -> float:
        return max(until - self._heard_until, 0) * self._seconds / max(self._bytes, 1)
