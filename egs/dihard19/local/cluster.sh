#!/usr/bin/env bash
# Clusters one part of a set with every system, into exp/SET/split/JOB/SYSTEM.SETTING.rttm.
# Usage: cluster.sh SET JOB [SEGMENTER]
set -euo pipefail

set=$1
part=exp/$set/split/$2

pemb-ahc --dir "$part" --model exp/systems/baseline/threshold.pemb --linkage average \
  > "$part/baseline.threshold.rttm"

for system in untrained plda all; do
  models=exp/systems/$system
  inputs=(--dir "$part" "scp:$part/xvector.scp")
  [[ $system != all ]] || inputs+=("ark:$models/$set.prec.ark")
  pemb-ahc --model "$models/final.pemb" --scale 1 --threshold 0 "${inputs[@]}" \
    > "$part/$system.zero.rttm"
  for fit in threshold scale; do
    pemb-ahc --model "$models/$fit.pemb" "${inputs[@]}" > "$part/$system.$fit.rttm"
  done
done

inputs+=(--model "$models/chain.pemb")
first=$(pemb-ahc "${inputs[@]}")
pemb-resegment --confidence "${inputs[@]}" <<< "$first" > "$part/all.hmm.rttm"

if (($# > 2)); then
  data=data/$set/split/$2
  pemb-segment --segmenter "$3" "$data/wav.scp" "ark:$part/segmentation.ark"
  pemb-resegment --confidence --segmentation "ark:$part/segmentation.ark" \
    --speech "$data/segments" "${inputs[@]}" <<< "$first" > "$part/all.overlap.rttm"
fi
