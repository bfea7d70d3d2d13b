"""What is wrong with a recording, gathered for one warning."""

from dataclasses import dataclass

from pembtools.errors import InputError
from pembtools.runtime.progress import counted

_ONE_PLACE = 1.0  # seconds


class Undecodable(InputError):
    """None of a recording can be heard."""

    @classmethod
    def because(cls, shown: str, cause: str) -> "Undecodable":
        return cls(f"{shown}: not audio that can be played: {cause}")


@dataclass
class Damage:
    places: int = 0
    first: float = 0.0
    last: float = 0.0
    silence: float = 0.0  # seconds of it, in place of what was lost
    ending: str = ""
    offset: float = 0.0  # where the part starts whose times are given

    def __bool__(self) -> bool:
        return bool(self.places or self.ending)

    def note(self, at: float, silence: float = 0.0) -> None:
        at += self.offset
        if not self.places:
            self.first = at
        self.places += not self.places or at > self.last + _ONE_PLACE
        self.silence += max(at + silence - max(at, self.last), 0)  # Tracks may share a hole.
        self.last = max(self.last, at + silence)

    def cut_off(self, at: float, how: str = "cut off at") -> None:
        self.ending = f"{how} {(at := at + self.offset):.1f} s"
        if self.places == 1 and at < self.first + _ONE_PLACE:  # That was the last frame's rest.
            self.places, self.silence = 0, 0.0

    def go_on(self, offset: float) -> None:
        """With another part. What seemed to be the end is then a damaged place."""
        self.offset = offset
        if self.ending:
            self.ending = ""
            self.note(0)

    def __str__(self) -> str:
        holes = f"damaged at {self.first:.1f} s" * bool(self.places)
        if self.places > 1:
            holes += f" and in {counted(self.places - 1, 'more place')} up to {self.last:.1f} s"
        if round(self.silence, 1):
            holes += f", so {self.silence:.1f} s count as silence"
        return "; ".join(filter(None, [holes, self.ending]))
