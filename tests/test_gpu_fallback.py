"""A GPU that is found, and fails at its first work, as it does without cuBLAS."""

import numpy as np
import pytest
import torch
from helpers import library

from pembtools import Pipeline, ProcessingError
from pembtools.frontend.segmentation.segmenter import Segmenter
from pembtools.nets.devices import pick_device
from pembtools.nets.onnx_net import onnxruntime
from pembtools.pipeline.recogniser import Recogniser

CUDA, CPU = "CUDAExecutionProvider", "CPUExecutionProvider"


def no_cublas(*_, **__):
    raise RuntimeError("Library libcublas.so.12 is not found or cannot be loaded")


@pytest.fixture
def warnings(monkeypatch):
    """Commands that ran earlier in this process may have taken over the logger."""
    said = []
    monkeypatch.setattr("logging.Logger.warning", lambda _, text, *args: said.append(text % args))
    return said


def test_the_recogniser_tries_its_gpu(whisper, monkeypatch, warnings):
    ctranslate2 = library("ctranslate2")
    real = ctranslate2.models.Whisper

    class OnGpu:
        n_mels, is_multilingual, encode = 80, True, no_cublas

    def load(*arguments, device, **options):
        return OnGpu() if device == "cuda" else real(*arguments, device=device, **options)

    monkeypatch.setattr(ctranslate2, "get_cuda_device_count", lambda: 1)
    monkeypatch.setattr(ctranslate2.models, "Whisper", load)
    assert Recogniser(whisper, "auto").impression_of(np.zeros(1600, np.float32)).languages
    assert len(warnings) == 1 and "on the CPU" in warnings[0] and "libcublas" in warnings[0]
    with pytest.raises(ProcessingError, match=r"--device cuda: .*libcublas"):
        Recogniser(whisper, "cuda")


@pytest.mark.parametrize("fails_at", ["start", "run"])
def test_an_onnx_net_leaves_a_gpu_that_fails(segmenter, monkeypatch, warnings, fails_at):
    class Session(onnxruntime.InferenceSession):
        def __init__(self, model, options, providers):
            if len(providers) > 1:
                self.run, self.get_providers = no_cublas, lambda: [CUDA, CPU]
                if fails_at == "start":
                    no_cublas()
            super().__init__(model, options, [CPU])

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [CUDA, CPU])
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    with pytest.raises(ProcessingError, match=r"--device cuda: .*libcublas"):
        Segmenter(segmenter, "cuda")
    Pipeline()
    assert len(warnings) == 1 and "on the CPU" in warnings[0] and "libcublas" in warnings[0]


def test_torch_tries_its_gpu(monkeypatch, warnings):
    zeros = torch.zeros
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "zeros", lambda *shape, device: zeros(*shape))
    monkeypatch.setattr(torch.Tensor, "__matmul__", no_cublas)
    assert pick_device("auto").type == "cpu" and "libcublas" in warnings[0]
    with pytest.raises(ProcessingError, match=r"--device cuda:0: .*libcublas"):
        pick_device("cuda")
    monkeypatch.setenv("WORLD_SIZE", "2")  # Processes cannot train on different kinds of device.
    with pytest.raises(ProcessingError):
        pick_device("auto")
