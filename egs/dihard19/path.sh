# shellcheck shell=bash
# Puts the commands on the PATH. Unless pembtools is installed already, that sets up .venv first.
PEMB_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
if ! command -v pemb-ahc > /dev/null; then
  "$PEMB_ROOT/tools/install.sh"
  export PATH=$PEMB_ROOT/.venv/bin:$PATH
fi
# The recipe's own scripts need the Python that has pembtools.
PEMB_BIN=$(dirname "$(realpath "$(command -v pemb-ahc)")")
[[ ! -x $PEMB_BIN/python3 ]] || export PATH=$PEMB_BIN:$PATH
export LC_COLLATE=C

# get_synthesiser FOLDER: the synthetic corpus needs eSpeak NG, which a plain install leaves out.
# It goes into FOLDER, so that the user's environment stays as it is.
get_synthesiser() {
  export PYTHONPATH=${PYTHONPATH:+$PYTHONPATH:}$1
  if ! python3 -c 'import espeakng_loader' 2> /dev/null; then
    echo "$0: installing espeakng-loader into $1" >&2
    python3 -m pip --version &> /dev/null || python3 -m venv "$1/pip"
    PATH=$1/pip/bin:$PATH python3 -m pip install --quiet --target "$1" espeakng-loader >&2
  fi
}
