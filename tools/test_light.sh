#!/usr/bin/env bash
# Installs pembtools without torch in a scratch environment, and checks what works there.
set -euo pipefail

root=$(realpath "$(dirname "$0")/..")
clip=$(cd "$root" && realpath "${PEMB_TEST_DATA:-../shared/data}")/ami-clips/ami-trn03.flac
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

"${PYTHON:-python3}" -m venv env
env/bin/python "$root/tools/install_light.py" --quiet --no-compile
if env/bin/python -c 'import torch' 2> /dev/null; then
  echo "$0: torch was installed" >&2
  exit 1
fi
env/bin/pemb-diarize "$clip" > talk.rttm
env/bin/pemb-stream "$clip" > live.rttm
grep -q spk1 live.rttm
printf '1\n00:00:10,000 --> 00:00:12,000\nHello.\n' > talk.srt
env/bin/pemb-label-transcript talk.rttm talk.srt | grep 'spk.: Hello' > /dev/null
(env/bin/pemb-train-octets 2>&1 || true) | grep 'pip install torch' > /dev/null
echo "$0: the light install works, and takes $(du -sm env | cut -f1) MB"
