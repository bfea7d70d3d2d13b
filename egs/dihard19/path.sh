# shellcheck shell=bash
# Puts the commands on the PATH. Unless pembtools is installed already, that sets up .venv first.
PEMB_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
if ! command -v pemb-ahc > /dev/null; then
  "$PEMB_ROOT/tools/install.sh"
  export PATH=$PEMB_ROOT/.venv/bin:$PATH
fi
export LC_COLLATE=C
