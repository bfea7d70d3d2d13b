"""Installs pembtools without torch, into the environment of the Python that runs this.

All but training and Kaldi's nnet3 nets works then. Other arguments go to pip.
"""

import subprocess
import sys
from argparse import ArgumentParser
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

parser = ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--extras", default="", help="such as serve,transcribe")
arguments, for_pip = parser.parse_known_args()
config = ConfigParser()
config.read(ROOT / "setup.cfg")
wanted = config["options"]["install_requires"].split()
extras = config["options.extras_require"]
for extra in filter(None, arguments.extras.split(",")):
    wanted += extras[extra].split() if extra in extras else parser.error(f"no extra {extra}")
# silero-vad asks for torch, but only its weights are needed.
silero = [name for name in wanted if name.startswith("silero-vad")]
others = [name for name in wanted if not name.startswith(("silero-vad", "torch"))]
for packages in (others, ["--no-deps", *silero, str(ROOT)]):
    if status := subprocess.call([sys.executable, "-m", "pip", "install", *for_pip, *packages]):
        sys.exit(status)
