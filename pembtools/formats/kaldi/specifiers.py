"""Kaldi's table specifiers, such as `ark,t:-` and `ark,scp:x.ark,x.scp`."""

from dataclasses import dataclass

from pembtools.errors import InputError

# Most of these are promises or hints that let Kaldi's readers save work, and change no result.
_OPTIONS = {"o", "no", "s", "ns", "cs", "ncs", "p", "np", "bg", "b", "t", "f", "nf"}


@dataclass(frozen=True)
class Specifier:
    """kaldiio's parser is not used, as it rejects `b`, `bg` and `nf`."""

    ark: str | None
    scp: str | None
    options: frozenset[str] = frozenset()


def parse_specifier(text: str, writing: bool = False) -> Specifier:
    prefix, colon, name = text.partition(":")
    words = [word.strip() for word in prefix.split(",")]
    kinds = [word for word in words if word in ("ark", "scp")]
    if not colon or not kinds:
        kind = "scp" if text.endswith(".scp") else "ark"
        raise InputError(f'"{text}" is not a table specifier; try "{kind}:{text}"')
    if unknown := set(words) - set(kinds) - _OPTIONS:
        raise InputError(f'"{text}": unknown specifier option "{min(unknown)}"')
    if len(kinds) > 1 and not (writing and sorted(kinds) == ["ark", "scp"]):
        raise InputError(f'"{text}": name either ark or scp')
    names = [part.strip() for part in name.split(",", len(kinds) - 1)]
    if len(names) != len(kinds) or not all(names):
        raise InputError(f'"{text}": a file name is missing')
    files = dict(zip(kinds, names, strict=True))
    return Specifier(files.get("ark"), files.get("scp"), frozenset(words))
