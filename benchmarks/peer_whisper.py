"""The peer: faster-whisper on whole files. peer_whisper.py MODEL AUDIO... > JSON"""

import json
import sys
from dataclasses import asdict
from pathlib import Path

from faster_whisper import WhisperModel

from pembtools.runtime.threads import thread_count

model = WhisperModel(sys.argv[1], "cpu", compute_type="int8", cpu_threads=thread_count())
heard = {
    Path(file).stem: model.transcribe(file, "en", word_timestamps=True)[0] for file in sys.argv[2:]
}
json.dump({name: list(map(asdict, segments)) for name, segments in heard.items()}, sys.stdout)
