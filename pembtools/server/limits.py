"""How much a server takes on."""

from dataclasses import dataclass

from pembtools.formats.audio.choice import Choice


@dataclass(frozen=True)
class Limits:
    workers: int  # files at work
    queue: int  # further files, which upload or wait
    streams: int
    upload: int  # bytes
    duration: float  # seconds of a file or a stream
    idle: float  # seconds in which a client sends or reads nothing
    decoding: float  # seconds of that work

    @property
    def for_audio(self) -> Choice:
        return Choice(self_contained=True, longest=self.duration, time_limit=self.decoding)
