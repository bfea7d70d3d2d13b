import struct
from pathlib import Path

import h5py
import pytest
from helpers import refusal, shell

HUGE = b"\4" + struct.pack("<i", 2**31 - 1)
NET = b"\0B<Nnet3> \n\n<NumComponents> \4\1\0\0\0"
NET += b"<ComponentName> a <AffineComponent> <LinearParams> FM "


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (b"rec0-0000 \0BFV " + HUGE, "pemb-ahc ark:big"),
        (b"rec0-0000 \0BCM " + bytes(8) + HUGE[1:] * 2, "pemb-extract-precisions ark:big ark:out"),
        (b"\0B<Plda> DV " + HUGE, "pemb-init-model --plda big"),
        (b"\0BDM " + HUGE * 2, "pemb-init-model --plda plda --transform big"),
        (struct.pack("<Q", 2**40) + b"{", "pemb-ahc --model big"),
        (
            NET + HUGE * 2,
            "python3 -c 'from pembtools.formats.kaldi.nnet3_file import *; read_nnet3(\"big\")'",
        ),
        (b"", "yes | tr -d '\\n' | pemb-score - ref.rttm"),
        (b"", "yes | tr -d '\\n' | pemb-ahc ark:-"),
        (b"", "pemb-init-model --plda plda --transform big.h5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_oversized_claim_is_refused_at_once_under_a_cap_on_memory(work, content, line):
    with open("big", "wb") as file:
        file.write(content)
        file.truncate(2**30)  # sparse, so that the file does not simply end
    with h5py.File("big.h5", "w") as file:
        file.create_dataset("mean1", (2**40,), "f8", chunks=(1024,))
    done = shell(f"ulimit -d 600000; ulimit -t 20; {line}")
    assert done.returncode == 1
    assert "the limit" in done.stderr.splitlines()[-1]


def test_no_model_file_is_unpickled(work):
    Path("trap").write_bytes(b"cbuiltins\nopen\n(Vopened\nVw\ntR.")
    Path("wav.scp").write_text("rec0 r.wav\nrec1 r.wav\n")
    Path("out.checkpoint").write_bytes(Path("trap").read_bytes())
    assert "trap: not a pembtools model file" in refusal("ahc", "--model=trap")
    assert "trap: not a" in refusal("extract-xvectors", "--extractor=trap", ".", "x")
    assert "not a pembtools checkpoint file" in refusal("train-octets", "--out=out")
    assert not Path("opened").exists()
