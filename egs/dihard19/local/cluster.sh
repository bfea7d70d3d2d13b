#!/usr/bin/env bash
# Clusters one part of a set with every system, into exp/SET/split/JOB/SYSTEM.SETTING.rttm.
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

pemb-ahc --model "$models/chain.pemb" "${inputs[@]}" |
  pemb-resegment --model "$models/chain.pemb" --confidence "${inputs[@]}" > "$part/all.hmm.rttm"
