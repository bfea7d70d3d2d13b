"""Times as hours, minutes and seconds."""

from pembtools.base.limits import MAX_SECONDS
from pembtools.formats.text import Place, checked_time


def clock(seconds: float) -> str:
    whole = int(seconds)
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def in_steps(start: float, end: float, rate: int) -> tuple[int, int]:
    """At least one step apart, since programs skip a cue of no length, and within the limit."""
    most = round(rate * MAX_SECONDS)
    first = min(round(rate * start), most - 1)
    return first, min(max(round(rate * end), first + 1), most)


def seconds_on(text: str, place: Place) -> float:
    """Of 01:02:03.4, or of 02:03,4."""
    parts = reversed(text.replace(",", ".").split(":"))
    seconds = sum(float(part) * 60**power for power, part in enumerate(parts))
    return checked_time(round(seconds, 6), f"the time {text:.40}", place)
