#!/usr/bin/env bash
# Rebuilds the built-in model. docs/model-card.md describes its data.
#
#   run.sh --speech DIR --noise DIR --music DIR --rooms DIR
#
#   --speech DIR    train/, dev/ and eval/, each with audio/, segments and utt2spk
#   --noise DIR     noise recordings
#   --music DIR     music
#   --rooms DIR     measured room responses; those named p to z are kept from the extractor
#   --work DIR      where data/ and exp/ go [the recipe's folder]
#   --out DIR       where the model goes [pembtools/builtin in this checkout]
#   --steps N       updates of the extractor; 6000 take about 95 minutes on one core [6000]
#   --threads N     cores for training it [2]
#   --cmd CMD       how to run jobs [pemb-run]
#   --stage N       0 data, 1 extractor, 2 conversations, 3 whitening and int8, 4 back end

set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)

speech='' noise='' music='' rooms=''
work=$recipe
out=$recipe/../../pembtools/builtin
steps=6000 threads=2
cmd=pemb-run
stage=0 stop_stage=4
. "$recipe/../../tools/parse_options.sh"
. "$recipe/../dihard19/path.sh"
. "$recipe/../dihard19/local/jobs.sh"
read_launchers

[[ -d $speech/train/audio && -d $noise && -d $music && -d $rooms ]] ||
  fail "give --speech, --noise, --music and --rooms; see --help"
mkdir -p "$work/data" "$out"
speech=$(realpath "$speech") rooms=$(realpath "$rooms") out=$(realpath "$out")
ln -sfn "$(realpath "$noise")" "$work/data/noise"
ln -sfn "$(realpath "$music")" "$work/data/music"
cd "$work"

# The first two letters of a speaker's id name its corpus. A conversation stays within one, since
# speakers of different corpora could be told apart by their microphones alone.
corpora=(an cv ls so)
parts=${#corpora[@]}

# Writes a data directory of the speakers in some sets whose ids start with a prefix.
speakers_of() {
  local folder=$1 prefix=$2 set file name
  shift 2
  mkdir -p "$folder"
  for set in "$@"; do
    for file in "$speech/$set/audio/$prefix"*; do
      name=${file##*/}
      echo "${name%.*} $file"
    done
  done > "$folder/wav.scp"
  for file in segments utt2spk; do
    for set in "$@"; do
      grep "^$prefix" "$speech/$set/$file"
    done > "$folder/$file"
  done
}

if in_stage 0 "data"; then
  speakers_of data/train '' train eval
  for ((part = 1; part <= parts; part++)); do
    speakers_of "data/dev/$part" "${corpora[part - 1]}" dev
  done
  mkdir -p data/rooms/train data/rooms/dev
  for file in "$rooms"/*; do
    [[ ${file##*/} == [p-z]* ]] && set=dev || set=train
    ln -sf "$file" "data/rooms/$set"
  done
fi

if in_stage 1 "the extractor"; then
  launch --num-threads "$threads" exp/log/train_xvector.log \
    pemb-train-xvector --noise data/noise --music data/music --rooms data/rooms/train \
    --channels 192 --dim 96 --batch-size 96 --learning-rate 0.004 --steps "$steps" \
    data/train exp/trained.tdnn
fi

# The extractor knows its own speakers and rooms too well for a back end to learn its errors on them.
if in_stage 2 "conversations"; then
  for ((part = 1; part <= parts; part++)); do
    awk 'END { print "--conversations=" int(1.5 * NR) }' "data/dev/$part/wav.scp" \
      > "data/dev/$part/simulate.conf"
  done
  launch "JOB=1:$parts" exp/log/simulate.JOB.log \
    pemb-simulate --config data/dev/JOB/simulate.conf --noise data/noise --music data/music \
    --rooms data/rooms/dev --seed JOB --prefix devJOB- data/dev/JOB data/sim/JOB
fi

# extract EXTRACTOR SET: the conversations' x-vectors, as the working directory exp/SET.
extract() {
  launch "JOB=1:$parts" "exp/log/extract_$2.JOB.log" \
    pemb-extract-xvectors --extractor "$1" --period 0.25 data/sim/JOB "exp/$2/JOB"
  for file in segments ref.rttm xvector.scp stats.scp; do
    join_parts "exp/$2" "$file" > "exp/$2/$file"
  done
}

if in_stage 3 "whitening and int8"; then
  extract exp/trained.tdnn raw
  launch exp/log/whiten.log python3 "$recipe/local/whiten.py" exp/raw exp/trained.tdnn exp/white.tdnn
  launch exp/log/quantise.log python3 "$recipe/local/quantise.py" data/sim/2/wav.scp exp/white.tdnn exp/final.tdnn
fi

if in_stage 4 "the back end"; then
  extract exp/final.tdnn dev
  launch exp/log/init_model.log pemb-init-model --dir exp/dev --extractor exp/final.tdnn
  launch exp/log/settings.log python3 "$recipe/local/settings.py" exp/dev/final.pemb
  launch exp/log/tune.log pemb-tune --dir exp/dev
  launch exp/log/tune_voices.log pemb-tune --dir exp/dev --fit voices
  cp exp/final.tdnn exp/dev/final.pemb "$out"
  cat exp/log/tune.log
fi
