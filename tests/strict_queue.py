#!/usr/bin/env python3
"""A stand-in for Kaldi's queue.pl and slurm.pl that runs jobs here, under their rules."""

import os
import re
import subprocess
import sys
from pathlib import Path

words, numbers = sys.argv[1:], ["JOB"]
while words[0].startswith("--"):
    del words[:2]
if array := re.fullmatch(r"JOB=(\d+):(\d+)", words[0]):
    numbers = [str(number) for number in range(int(array[1]), int(array[2]) + 1)]
    del words[0]
log = Path(words.pop(0))
if "JOB" in str(log.parent) or (len(numbers) > 1 and "JOB" not in log.name):
    sys.exit(f"{log}: JOB must be in the file's name, and not in its folder's")
log.parent.mkdir(parents=True, exist_ok=True)
line = " ".join(f'"{word}"' if re.search(r"\s", word) else word for word in words)
for number in numbers:
    # A job gets nothing of the environment but the PATH, and sources path.sh where it started.
    script = f". ./path.sh && ( {line} ) &> {log}".replace("JOB", number)
    if subprocess.call(["bash", "-c", script], env={"PATH": os.environ["PATH"]}):
        sys.exit(f"failed: {script}")
