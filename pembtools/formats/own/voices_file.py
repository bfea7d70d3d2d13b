"""The file of known voices."""

import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pembtools.backend.model import ExtractorMark, Model
from pembtools.errors import InputError
from pembtools.formats.own.tensor_file import open_tensor_file, write_tensor_file
from pembtools.timeline import as_id
from pembtools.voices.sums import Voices

_MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class VoicesFile:
    """Voices mean something only to the extractor and the back end that made them."""

    path: Path
    voices: Voices
    space: str  # the back end's `space_mark`
    extractor: ExtractorMark | None  # unknown if the voices came from stored x-vectors

    @classmethod
    def read(cls, path: Path) -> "VoicesFile":
        with open_tensor_file(path, "voices") as (arrays, description):
            names = arrays["names"].tobytes().decode().split("\n")[:-1]
            a, b, seconds = arrays["a"], arrays["b"], arrays["seconds"]
            if not (
                a.ndim == 2 and a.shape == b.shape and seconds.shape == (len(a),) == (len(names),)
            ):
                raise ValueError("its arrays do not fit together")
            if (b < 0).any() or len(set(names)) < len(names):
                raise ValueError("it has a negative precision, or a name twice")
            made_by = description["extractor"]
            extractor = None if made_by is None else ExtractorMark(made_by, arrays["probe"])
            return cls(path, Voices(names, a, b, seconds), description["space"], extractor)

    @classmethod
    def for_model(cls, path: Path, model: Model, may_be_new: bool = False) -> "VoicesFile":
        if may_be_new and not path.exists():
            return cls(path, Voices.none(model.dim), model.space_mark, model.extractor)
        stored = cls.read(path)
        theirs, ours = stored.extractor, model.extractor
        if theirs and ours and not theirs.matches(ours):
            raise InputError(
                f"{path}: its voices were made by another extractor ({theirs.name}) than this one "
                f"({ours.name}); use that extractor, or enrol them again in a new file"
            )
        if stored.space != model.space_mark or stored.voices.a.shape[1] != model.dim:
            raise InputError(
                f"{path}: its voices were made with another back end or extractor; "
                "give the --model of that time, or enrol them again in a new file"
            )
        return replace(stored, extractor=theirs or ours)

    def with_more(self, parts: Sequence[Voices]) -> "VoicesFile":
        """An RTTM's Ann_Lee is Ann Lee, so the first spelling of a name stays."""
        rows = Voices.stacked([self.voices, *parts])
        spellings: dict[str, str] = {}
        names = [spellings.setdefault(as_id(name), name) for name in map(tidy_name, rows.names)]
        return replace(self, voices=rows.joined(names))

    def without(self, names: Collection[str]) -> "VoicesFile":
        rows = {as_id(name): row for row, name in enumerate(self.voices.names)}
        for name in set(names):
            if rows.pop(as_id(tidy_name(name)), None) is None:
                raise InputError(f"{self.path}: has no voice named {name}")
        return replace(self, voices=self.voices[list(rows.values())])

    def write(self) -> None:
        voices, extractor = self.voices, self.extractor
        names = "".join(f"{name}\n" for name in voices.names).encode()
        arrays = {"names": np.frombuffer(names, np.uint8), "seconds": voices.seconds}
        arrays |= {"a": voices.a.astype(np.float32), "b": voices.b.astype(np.float32)}
        arrays |= {"probe": extractor.probe} if extractor else {}
        description = {"space": self.space, "extractor": extractor and extractor.name}
        is_new = not self.path.exists()
        write_tensor_file(self.path, "voices", arrays, description)
        with suppress(OSError):
            if is_new:
                self.path.chmod(0o600)


def tidy_name(name: str) -> str:
    tidy = unicodedata.normalize("NFC", " ".join(name.split()))
    has_controls = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in tidy)
    if has_controls or not 0 < len(tidy) <= _MAX_NAME_LENGTH:
        raise InputError(
            f"the name {name!r:.80} is not 1 to {_MAX_NAME_LENGTH} printable characters"
        )
    return tidy
