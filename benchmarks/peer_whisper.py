"""The peer: faster-whisper's batched pipeline. peer_whisper.py MODEL AUDIO... > JSON"""

import json
import sys
from dataclasses import asdict
from pathlib import Path

from faster_whisper import BatchedInferencePipeline, WhisperModel

from pembtools.runtime.threads import thread_count

model = WhisperModel(sys.argv[1], "cpu", compute_type="int8", cpu_threads=thread_count())
transcribe = BatchedInferencePipeline(model).transcribe
heard = {
    Path(file).stem: list(map(asdict, transcribe(file, word_timestamps=True)[0]))
    for file in sys.argv[2:]
}
json.dump(heard, sys.stdout)
