"""Kaldi's text tables of one key per line: `wav.scp`, `utt2spk`, `reco2num_spk`, option files."""

import re
from collections.abc import Iterable, Iterator

from pembtools.errors import InputError
from pembtools.formats.streams import Name
from pembtools.formats.text import Line, parse_number, read_lines, read_rows

_HEADER_WORDS = {"id", "key", "utt", "utterance", "reco", "recording", "file", "segment"}


def keyed_lines(lines: Iterable[Line], meaning: str) -> Iterator[tuple[str, str, Line]]:
    """The key and the rest of each line. A key may come only once."""
    seen: dict[str, int] = {}
    for index, line in enumerate(lines):
        key, *rest = line.text.split(maxsplit=1)
        if not rest:
            raise line.error(f"expected a key and {meaning}, separated by a space")
        if index == 0 and _is_header(key, rest[0]):
            continue
        if seen.setdefault(key, line.number) != line.number:
            raise line.error(f"the key {key} was already on line {seen[key]}")
        yield key, rest[0], line


def read_scp(name: Name) -> dict[str, str]:
    """Key -> file or command."""
    return {key: rest for key, rest, _ in keyed_lines(read_lines(name), "a file or command")}


def listable(name: Name) -> str:
    """For a line of an scp file, which has no way to quote."""
    if re.search(r"[\n\r\ud800-\udfff]", text := str(name)):
        cause = "an scp file cannot hold a name with a line break, or one that is not UTF-8"
        raise InputError(f"{text!r}: {cause}")
    return text


def read_utt2spk(name: Name) -> dict[str, str]:
    lines = keyed_lines(read_lines(name), "a speaker")
    return {key: line.fields("utterance speaker", 2)[1] for key, _, line in lines}


def read_speaker_counts(name: Name) -> dict[str, int]:
    counts = {}
    for key, rest, line in keyed_lines(read_rows(name, 1), "a number of speakers"):
        count = parse_number(rest)
        if count is None or count < 1 or not count.is_integer():
            raise line.error(f"{rest} is not a number of speakers")
        counts[key] = int(count)
    return counts


def read_options(name: Name) -> Iterator[tuple[str, str | None, Line]]:
    """Name and value of the `--name=value` lines of a config file. A bare flag has no value."""
    for line in read_lines(name):
        option, equals, value = line.text.split("#")[0].partition("=")
        if not option.startswith("--") or len(option.split()) > 1:
            raise line.error("expected --name=value")
        value = value.strip()
        if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
            value = value[1:-1]
        yield option.strip()[2:].replace("_", "-"), value if equals else None, line


def _is_header(key: str, rest: str) -> bool:
    word = key.lower().removesuffix("_id").removesuffix("-id")
    titles = ("path", "wav", "audio", "file", "speaker", "spk", "location")
    return word in _HEADER_WORDS and rest.lower().removesuffix("_id").removesuffix("-id") in titles
