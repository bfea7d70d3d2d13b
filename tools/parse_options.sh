# shellcheck shell=bash
# Source this to read "--name value" and "--name=value" into variables that are set already, as
# Kaldi's recipes do. --config FILE holds more of them, one per line, and loses to the command line.

set_option() {
  local name=${1#--}
  name=${name//-/_}
  if [[ ! $name =~ ^[a-z][a-z_]*$ || -z ${!name+set} ]]; then
    echo "$0: there is no option $1; see --help" >&2
    exit 2
  fi
  if [[ ${!name} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ || ${!name} =~ ^[0-9]+$ && ! $2 =~ ^[0-9]+$ ]]; then
    echo "$0: $1 cannot be \"$2\"; see --help" >&2
    exit 2
  fi
  printf -v "$name" %s "$2"
}

given_options=()
while [[ ${1:-} == -* ]]; do
  if [[ $1 == -h || $1 == --help ]]; then
    sed -n '2,/^$/s/^# \{0,1\}//p' "$0"  # the script's opening comment
    exit 0
  elif [[ $1 == *=* ]]; then
    set -- "${1%%=*}" "${1#*=}" "${@:2}"
  elif (($# < 2)); then
    echo "$0: $1 needs a value" >&2
    exit 2
  fi
  if [[ $1 == --config ]]; then
    while read -r line || [[ $line ]]; do
      line=${line%$'\r'}
      [[ -z $line || $line == \#* ]] || set_option "${line%%=*}" "${line#*=}"
    done < "$2"
  else
    given_options+=("$1" "$2")
  fi
  shift 2
done
if (($#)); then
  echo "$0: unexpected argument $1; see --help" >&2
  exit 2
fi
for ((option = 0; option < ${#given_options[@]}; option += 2)); do
  set_option "${given_options[option]}" "${given_options[option + 1]}"
done
