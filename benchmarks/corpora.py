"""Working directories for the benchmarks, from the data that docs/results.md lists."""

from collections.abc import Container, Sequence
from pathlib import Path

from common import DATA, EXP, make

from pembtools import Errors, read_rttm, score

VBX_BACKEND = (
    *("--plda", DATA / "vbx-resnet101" / "plda"),
    *("--transform", DATA / "vbx-resnet101" / "transform.h5"),
)
CAMPPLUS = DATA / "models" / "campplus.onnx"


def xvector_set(corpus: str, fold: str | None = None) -> Path:
    """`meetings` or `dihard3`, or one fold of it, with VBx's back end as final.pemb."""
    source, folder = DATA / corpus, EXP / (f"{corpus}-{fold}" if fold else corpus)
    if not (folder / "final.pemb").exists():
        folder.mkdir(parents=True, exist_ok=True)
        arks = {ark.stem: ark for ark in sorted((source / "xvectors").iterdir())}
        names = (source / f"fold-{fold}.list").read_text().split() if fold else list(arks)
        (folder / "xvector.ark").write_bytes(b"".join(arks[name].read_bytes() for name in names))
        for file in ("segments", "ref.rttm", "vbx.rttm"):
            _copy_lines(source / file, folder / file, names)
    make(folder / "final.pemb", "pemb-init-model", "--dir", folder, *VBX_BACKEND)
    return folder


def conversations() -> Path:
    """A data directory of the real conversations."""
    folder = EXP / "data" / "conversations"
    files = [file for file in (DATA / "conversations").iterdir() if file.suffix != ".rttm"]
    _write_wav_scp(folder, files)
    (folder / "ref.rttm").write_bytes((DATA / "conversations" / "ref.rttm").read_bytes())
    return folder


def simulated(part: str) -> Path:
    """Conversations mixed from the speakers of speech/train, dev or eval."""
    source, speech = DATA / "speech" / part, EXP / "data" / part
    _write_wav_scp(speech, list((source / "audio").iterdir()))
    for file in ("segments", "utt2spk"):
        (speech / file).write_bytes((source / file).read_bytes())
    count, seed = (200, 0) if part == "train" else (60, 1)
    folder = EXP / "data" / f"sim_{part}"
    options = "--noise", DATA / "noise", "--conversations", count, "--seed", seed, "--prefix", part
    make(folder / "wav.scp", "pemb-simulate", *options, speech, folder)
    return folder


def errors(pairs: Sequence[tuple[Path, Path]]) -> dict[str, Errors]:
    """By recording, for pairs of a folder with ref.rttm and a system's RTTM."""
    result = {}
    for folder, rttm in pairs:
        system = read_rttm(rttm)
        for name, turns in read_rttm(folder / "ref.rttm").items():
            result[name] = score(turns, system.get(name, []))
    return result


def der(*pairs: tuple[Path, Path]) -> float:
    return sum(errors(pairs).values(), Errors()).der


def _write_wav_scp(folder: Path, files: list[Path]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "wav.scp").write_text("".join(f"{file.stem} {file}\n" for file in sorted(files)))


def _copy_lines(source: Path, target: Path, recordings: Container[str]) -> None:
    lines = source.read_text().splitlines(keepends=True)
    target.write_text("".join(line for line in lines if line.split()[1] in recordings))
