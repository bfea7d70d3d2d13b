"""Prints pip constraints that hold each dependency at the lowest version that setup.cfg allows."""

import re
from configparser import ConfigParser
from pathlib import Path

config = ConfigParser()
config.read(Path(__file__).resolve().parent.parent / "setup.cfg")
for name, version in re.findall(r"(\S+?)>=([\d.]+)", config["options"]["install_requires"]):
    print(f"{name}=={version}")
