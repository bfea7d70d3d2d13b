#!/usr/bin/env bash
# Makes .venv at the top of the checkout, with pembtools and the given extras, such as test,lint.
# A rerun is instant.
set -euo pipefail

extras=${1:-recipe}
cd "$(dirname "$0")/.."

wanted=$(cat setup.cfg constraints.txt | cksum)
missing=()
for extra in ${extras//,/ }; do
  stamp=.venv/installed-$extra
  [[ -f $stamp && $(<"$stamp") == "$wanted" ]] || missing+=("$stamp")
done
((${#missing[@]})) || exit 0

python=${PYTHON:-python3}
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
  echo "$0: pembtools needs Python 3.11 or later; name one with PYTHON=" >&2
  exit 1
fi
echo "$0: installing into $PWD/.venv, which takes a few minutes" >&2
[[ -x .venv/bin/pip ]] || "$python" -m venv .venv
.venv/bin/pip install --quiet --constraint constraints.txt --editable ".[$extras]" >&2
.venv/bin/python -m compileall -q pembtools  # pip leaves that out for an editable install
echo "$wanted" | tee "${missing[@]}" > /dev/null
