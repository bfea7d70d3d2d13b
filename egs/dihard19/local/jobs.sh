# shellcheck shell=bash disable=SC2154  # run.sh sets the options
# Stages, jobs, and the split of a data directory among jobs.

fail() {
  echo "$0: $*" >&2
  exit 1
}

in_stage() {
  ((stage <= $1 && $1 <= stop_stage)) && echo "$0: stage $1: $2" >&2
}

# with_full_paths COMMAND prints its words, one a line. The files among them get full paths, as
# jobs start from the work folder.
with_full_paths() {
  local words word previous=''
  read -ra words <<< "$1"
  for word in "${words[@]}"; do
    if [[ -f $word && $word != /* && ($word == */* || $previous == --config) ]]; then
      word=$PWD/$word
    elif [[ $word == --config=[^/]* ]]; then
      word=--config=$PWD/${word#*=}
    fi
    printf '%s\n' "$word"
    previous=$word
  done
}

read_launchers() {
  local word
  launcher=() train_launcher=()
  while read -r word; do launcher+=("$word"); done < <(with_full_paths "$cmd")
  while read -r word; do train_launcher+=("$word"); done < <(with_full_paths "${train_cmd:-$cmd}")
}

launch() {
  "${launcher[@]}" "$@"
}

launch_training() {
  "${train_launcher[@]}" "$@"
}

# prepare_for_queue FOLDER: the jobs of queue.pl and slurm.pl source ./path.sh, and those scripts
# look for their configuration in ./conf.
prepare_for_queue() {
  local file
  [[ -e $1/path.sh ]] || printf 'export PATH=%q LC_COLLATE=C\n' "$PATH" > "$1/path.sh"
  for file in conf/queue.conf conf/slurm.conf; do
    if [[ -f $file && ! -e $1/$file ]]; then
      mkdir -p "$1/conf"
      ln -s "$PWD/$file" "$1/$file"
    fi
  done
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
