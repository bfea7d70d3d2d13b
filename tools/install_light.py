"""Installs pembtools without torch, into the environment of the Python that runs this.

All but training and Kaldi's nnet3 nets works then. Further arguments go to pip.
"""

import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

config = ConfigParser()
config.read(ROOT / "setup.cfg")
wanted = config["options"]["install_requires"].split()
# silero-vad asks for torch, but only its weights are needed.
silero = [name for name in wanted if name.startswith("silero-vad")]
others = [name for name in wanted if not name.startswith(("silero-vad", "torch"))]
for packages in (others, ["--no-deps", *silero, str(ROOT)]):
    if status := subprocess.call(
        [sys.executable, "-m", "pip", "install", *sys.argv[1:], *packages]
    ):
        sys.exit(status)
