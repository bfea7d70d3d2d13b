"""Loading Whisper's net and tokenizer. faster-whisper's loader would download things by itself."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pembtools.errors import DownloadError, InputError, ProcessingError
from pembtools.nets.hardware import give_up_gpu, is_out_of_memory, wants_gpu
from pembtools.nets.hub import locate_recogniser, locate_tokenizer
from pembtools.runtime.threads import thread_count

_MOST_WORKERS = 4
_TRIAL_FRAMES = 16


class WhisperNet(NamedTuple):
    net: Any
    tokenizer: Any
    workers: int
    batch: int  # clips
    folder: Path


def load_whisper(name: str, device: str) -> WhisperNet:
    from ctranslate2 import get_cuda_device_count

    gpu = wants_gpu(device, get_cuda_device_count() > 0, "the recogniser finds no GPU")
    tried: dict[Path, WhisperNet] = {}  # The trial of a download spares loading it again.

    def trial(folder: Path) -> None:
        tried[folder] = _on_cpu(name, folder)

    folder = locate_recogniser(name, trial)
    if gpu is None:
        return tried.get(folder) or _on_cpu(name, folder)
    try:
        return WhisperNet(*_start(folder, 1, device="cuda", device_index=gpu), 1, 8, folder)
    except DownloadError:
        raise
    except Exception as error:  # CTranslate2's errors have no common base.
        cause = _cause(error)
    whisper = tried.get(folder) or _on_cpu(name, folder)  # If that fails, the GPU is not to blame.
    give_up_gpu(device, "the recogniser", cause)
    return whisper


def _on_cpu(name: str, folder: Path) -> WhisperNet:
    # Cores that share a clip mostly wait for each other, and large batches overflow the cache.
    workers = min(thread_count(), _MOST_WORKERS)
    try:
        return WhisperNet(
            *_start(folder, workers, device="cpu", compute_type="int8"), workers, 2, folder
        )
    except DownloadError:
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise ProcessingError(f"{name}: too little memory to load it") from error
        kind = InputError if folder == Path(name) else ProcessingError
        raise kind(
            f"{name}: faster-whisper cannot load it; a folder must be in CTranslate2's format, "
            f"which ct2-transformers-converter writes ({_cause(error)})"
        ) from error


def _start(folder: Path, workers: int, **where: Any) -> tuple[Any, Any]:
    from ctranslate2.models import Whisper

    if not (folder / "config.json").is_file():  # CTranslate2 would not say what it misses.
        raise FileNotFoundError(f"{folder} has no config.json")
    threads = {"inter_threads": workers, "intra_threads": thread_count() // workers}
    # It sets OpenMP's thread count for the thread that loads, which is torch's count there too.
    with ThreadPoolExecutor(1) as aside:
        net = aside.submit(Whisper, str(folder), **threads, **where).result()
    if not (file := folder / "tokenizer.json").is_file():
        file = _fitting_tokenizer(net, folder)
    _try_out(net, tokenizer := _read_tokenizer(file))
    return net, tokenizer


def _fitting_tokenizer(net: Any, folder: Path) -> Path:
    if not 0 < net.num_languages < 1000:  # It counts them by the size of the vocabulary.
        raise ValueError(f"the vocabulary in {folder} is not Whisper's")
    try:
        return locate_tokenizer(net.num_languages if net.is_multilingual else 1, _read_tokenizer)
    except DownloadError as error:
        raise DownloadError(f"{folder} has no tokenizer.json, and we {error}") from error


def _read_tokenizer(file: Path) -> Any:
    from tokenizers import Tokenizer

    try:
        tokenizer = Tokenizer.from_file(str(file))
    except Exception as error:  # It raises no narrower one.
        raise InputError(f"{file}: not a tokenizer: {_cause(error)}") from error
    if tokenizer.token_to_id("<|startoftranscript|>") is None:
        raise InputError(f"{file}: not a tokenizer of Whisper")
    return tokenizer


def _try_out(net: Any, tokenizer: Any) -> None:
    """CTranslate2 loads cuBLAS, and looks at the configuration, only when it first needs them."""
    from ctranslate2 import StorageView

    start, plain = map(tokenizer.token_to_id, ["<|startoftranscript|>", "<|notimestamps|>"])
    silence = np.zeros((1, net.n_mels, _TRIAL_FRAMES), np.float32)
    encoded = net.encode(StorageView.from_array(silence), to_cpu=True)
    net.generate(encoded, [[start, plain]], beam_size=1, max_length=4)
    net.align(encoded, [start], [[0]], _TRIAL_FRAMES)


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
