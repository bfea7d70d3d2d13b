# shellcheck shell=bash disable=SC2154  # run.sh sets the options
# Stages, jobs, and the split of a data directory among jobs.

fail() {
  echo "$0: $*" >&2
  exit 1
}

in_stage() {
  ((stage <= $1 && $1 <= stop_stage)) && echo "$0: stage $1: $2" >&2
}

launch() {
  # shellcheck disable=SC2086  # cmd is a command with its options
  $cmd "$@"
}

# split_by_recording SET [LIST] writes data/SET/split/1..parts from wav.scp, or from LIST.
# Each part is a run of neighbours, so joining the results keeps their order for any --nj.
split_by_recording() {
  local data=data/$1 list=data/$1/${2:-wav.scp} count part
  [[ -f $list ]] || fail "$list is missing; run the earlier stages, or pass the same --wpe"
  ((nj > 0)) || fail "--nj must be at least 1"
  count=$(wc -l < "$list")
  parts=$((nj < count ? nj : count))
  rm -rf "$data/split"
  for ((part = 1; part <= parts; part++)); do
    mkdir -p "$data/split/$part"
    sed -n "$(((part - 1) * count / parts + 1)),$((part * count / parts))p" "$list" \
      > "$data/split/$part/wav.scp"
    awk 'NR == FNR { own[$1]; next } $2 in own' "$data/split/$part/wav.scp" "$data/segments" \
      > "$data/split/$part/segments"
  done
}

# join_parts FOLDER FILE prints FOLDER/1/FILE to FOLDER/parts/FILE.
join_parts() {
  local part
  for ((part = 1; part <= parts; part++)); do
    cat "$1/$part/$2"
  done
}
