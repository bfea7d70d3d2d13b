"""The peer: sherpa-onnx with the same two nets. peer_sherpa.py WAV.SCP [THRESHOLD] > RTTM"""

import os
import sys
from pathlib import Path

import onnx
import sherpa_onnx
import soundfile
from common import DATA, EXP

# sherpa-onnx reads these facts about the segmenter from its own export.
METADATA = {
    "sample_rate": 16_000,
    "window_size": 160_000,
    "receptive_field_size": 991,
    "receptive_field_shift": 270,
    "num_speakers": 3,
    "powerset_max_classes": 2,
    "num_classes": 7,
}


def main(wav_scp: str, threshold: str = "0.5") -> None:
    if not (segmenter := EXP / "sherpa-segmenter.onnx").exists():
        model = onnx.load(DATA / "models" / "segmentation-3.0.onnx")
        onnx.helper.set_model_props(model, {key: str(value) for key, value in METADATA.items()})
        onnx.save(model, segmenter)
    threads, extractor = len(os.sched_getaffinity(0)), DATA / "models" / "campplus.onnx"
    pyannote = sherpa_onnx.OfflineSpeakerSegmentationPyannoteModelConfig(str(segmenter))
    diarizer = sherpa_onnx.OfflineSpeakerDiarization(
        sherpa_onnx.OfflineSpeakerDiarizationConfig(
            sherpa_onnx.OfflineSpeakerSegmentationModelConfig(pyannote, threads),
            sherpa_onnx.SpeakerEmbeddingExtractorConfig(str(extractor), threads),
            sherpa_onnx.FastClusteringConfig(threshold=float(threshold)),
        )
    )
    for name, path in map(str.split, Path(wav_scp).read_text().splitlines()):
        samples, rate = soundfile.read(path, dtype="float32")
        assert rate == diarizer.sample_rate
        for turn in diarizer.process(samples).sort_by_start_time():
            times = f"{turn.start:.3f} {turn.duration:.3f}"
            print(f"SPEAKER {name} 1 {times} <NA> <NA> spk{turn.speaker} <NA> <NA>")


if __name__ == "__main__":
    main(*sys.argv[1:])
