"""Working directories for the benchmarks, from the data that docs/results.md lists."""

import sys
from collections.abc import Container, Mapping, Sequence
from itertools import cycle
from pathlib import Path

import soundfile
from common import DATA, EXP, INPUTS, capture, make, run

from pembtools import Errors, format_rttm, read_rttm, score
from pembtools.formats.audio.reader import open_audio
from pembtools.formats.kaldi.data_dir import read_wav_scp

RATE = 16_000

VBX_BACKEND = (
    *("--plda", DATA / "vbx-resnet101" / "plda"),
    *("--transform", DATA / "vbx-resnet101" / "transform.h5"),
)
CAMPPLUS = DATA / "models" / "campplus.onnx"
SEGMENTER = DATA / "models" / "segmentation-3.0.onnx"
BEST = "--extractor", CAMPPLUS, "--segmenter", SEGMENTER
ACCURACY = "DER", "JER", "count right", "count error"
ENCODINGS = {
    "flac": ("-ar", 16_000),
    "opus": ("-b:a", "24k"),
    "m4a": ("-b:a", "64k"),
    "wav": ("-ar", 8000, "-c:a", "pcm_mulaw"),
    "ogg": ("-af", "volume=-20dB"),
}


def xvector_set(corpus: str, fold: str | None = None) -> Path:
    """`meetings`, `dihard3-test`, `dihard3` or a fold of that, with the back end of VBx."""
    source, folder = DATA / corpus, EXP / (f"{corpus}-{fold}" if fold else corpus)
    if not (folder / "final.pemb").exists():
        folder.mkdir(parents=True, exist_ok=True)
        names = list(read_rttm(source / "ref.rttm"))
        names = (source / f"fold-{fold}.list").read_text().split() if fold else names
        if (source / "unpack.py").exists():
            run(sys.executable, source / "unpack.py", folder / "xvector.ark")
        else:
            arks = (source / "xvectors" / f"{name}.ark" for name in names)
            (folder / "xvector.ark").write_bytes(b"".join(ark.read_bytes() for ark in arks))
        for file in ("segments", "ref.rttm", "vbx.rttm"):
            _copy_lines(source / file, folder / file, names)
    make(folder / "final.pemb", "pemb-init-model", "--dir", folder, *VBX_BACKEND)
    return folder


def conversations() -> Path:
    """A data directory of the real conversations."""
    folder = INPUTS / "conversations"
    files = [file for file in (DATA / "conversations").iterdir() if file.suffix != ".rttm"]
    _write_wav_scp(folder, files)
    (folder / "ref.rttm").write_bytes((DATA / "conversations" / "ref.rttm").read_bytes())
    return folder


def real_audio(with_varied: bool = True) -> Path:
    """The clips, the varied recordings and the conversations, less the call with rough turns."""
    folder = INPUTS / ("real" if with_varied else "real-without-varied")
    sources = [DATA / "conversations", DATA / "ami-clips", *[DATA / "varied"] * with_varied]
    _write_wav_scp(folder, [file for source in sources for file in source.glob("*.flac")])
    turns = {key: own for source in sources for key, own in read_rttm(source / "ref.rttm").items()}
    (folder / "ref.rttm").write_text(
        "".join(format_rttm(*own) for own in turns.items() if own[0] != "call")
    )
    return folder


def phones() -> Path:
    folder = INPUTS / "phones"
    files = [file for file in (DATA / "phones").iterdir() if file.suffix not in (".rttm", ".md")]
    _write_wav_scp(folder, files)
    (folder / "ref.rttm").write_bytes((DATA / "phones" / "ref.rttm").read_bytes())
    return folder


def consultations() -> Path:
    """Those of `long`, as they came and in five other encodings. An id is NAME-ENCODING."""
    (folder := INPUTS / "consultations").mkdir(parents=True, exist_ok=True)
    files, reference = [], []
    for name, turns in read_rttm(DATA / "long" / "ref.rttm").items():
        source = DATA / "long" / f"{name}.mp3"
        for suffix, options in {"mp3": ("-c:a", "copy"), **ENCODINGS}.items():
            out = folder / f"{name}-{suffix}.{suffix}"
            files.append(make(out, "ffmpeg", "-nostdin", "-i", source, "-ac", 1, *options, out))
            reference.append(format_rttm(out.stem, turns))
    _write_wav_scp(folder, files)
    (folder / "ref.rttm").write_text("".join(reference))
    return folder


def long_recording(minutes: int, of_consultations: bool = False) -> Path:
    """A data directory of one file: the real conversations, end to end and over again."""
    folder = INPUTS / f"{'consultations' if of_consultations else 'audio'}-{minutes}"
    if not (folder / "wav.scp").exists():
        folder.mkdir(parents=True, exist_ok=True)
        parts = []
        usual = read_wav_scp(conversations() / "wav.scp").values()
        for source in sorted((DATA / "long").glob("*.mp3")) if of_consultations else usual:
            with open_audio(source) as audio:
                parts.append(audio.mono(RATE))
        with soundfile.SoundFile(folder / "long.wav", "w", RATE, 1, "PCM_16") as out:
            for part in cycle(parts):
                if out.frames == 60 * minutes * RATE:
                    break
                out.write(part[: 60 * minutes * RATE - out.frames].clip(-1, 1))
        (folder / "wav.scp").write_text(f"long {folder / 'long.wav'}\n")
    return folder


def speech_dir(part: str) -> Path:
    """A data directory of speech/train, dev or eval."""
    source, speech = DATA / "speech" / part, INPUTS / part
    _write_wav_scp(speech, list((source / "audio").iterdir()))
    for file in ("segments", "utt2spk"):
        (speech / file).write_bytes((source / file).read_bytes())
    return speech


def through_telephone(data: Path) -> Path:
    """The same recordings from 300 to 3,400 Hz, in A-law at 8 kHz."""
    (folder := data.with_name(f"{data.name}-telephone")).mkdir(exist_ok=True)
    line = "-af", "highpass=300,lowpass=3400", "-ar", 8000, "-c:a", "pcm_alaw"
    files = [
        make(out := folder / f"{name}.wav", "ffmpeg", "-nostdin", "-i", source, *line, out)
        for name, source in read_wav_scp(data / "wav.scp").items()
    ]
    _write_wav_scp(folder, files)
    return folder


def kept(data: Path, system: str) -> Path:
    """The working directory of `pemb-diarize`, "builtin" or "best", with its turns as out.rttm."""
    (folder := EXP / "kept" / f"{data.name}-{system}").mkdir(parents=True, exist_ok=True)
    options = "--confidence", "--keep", folder, *BEST * (system == "best")
    capture(folder / "out.rttm", "pemb-diarize", *options, data / "wav.scp")
    if (data / "ref.rttm").exists():
        (folder / "ref.rttm").write_bytes((data / "ref.rttm").read_bytes())
    return folder


def whisper(size: str) -> Path:
    """OpenAI's weights, converted for faster-whisper."""
    files = "--copy_files", "tokenizer.json", "preprocessor_config.json"
    model, out = ("--model", f"openai/whisper-{size}"), INPUTS / f"whisper-{size}"
    return make(
        out,
        "ct2-transformers-converter",
        *model,
        "--quantization=int8",
        "--output_dir",
        out,
        *files,
    )


def errors(pairs: Sequence[tuple[Path, Path]]) -> dict[str, Errors]:
    """By recording, for pairs of a folder with ref.rttm and a system's RTTM."""
    result = {}
    for folder, rttm in pairs:
        system = read_rttm(rttm)
        for name, turns in read_rttm(folder / "ref.rttm").items():
            result[name] = score(turns, system.get(name, []))
    return result


def accuracy(scored: Mapping[str, Errors]) -> list[object]:
    """The cells under the headings `ACCURACY`."""
    total = sum(scored.values(), Errors())
    right = f"{total.right_counts} of {total.recordings}"
    return [total.der, f"{total.jer:.1f}", right, total.count_error]


def _write_wav_scp(folder: Path, files: list[Path]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "wav.scp").write_text("".join(f"{file.stem} {file}\n" for file in sorted(files)))


def _copy_lines(source: Path, target: Path, recordings: Container[str]) -> None:
    lines = source.read_text().splitlines(keepends=True)
    target.write_text("".join(line for line in lines if line.split()[1] in recordings))
