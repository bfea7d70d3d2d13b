#!/usr/bin/env bash
# Tunes one system on dev, into SYSTEM-DIR/{threshold,scale,chain}.pemb.
set -euo pipefail

folder=$(cd "$1" && pwd -P)
tune() {
  pemb-tune --dir exp/dev --uem data/dev/all.uem --model "$folder/final.pemb" \
    --fit "$1" --out "$folder/$1.pemb" "${@:2}"
}

case ${folder##*/} in
  baseline) tune threshold --linkage average ;;
  all) for fit in threshold scale chain; do
    tune "$fit" scp:exp/dev/xvector.scp "ark:$folder/dev.prec.ark"
  done ;;
  *) for fit in threshold scale; do tune "$fit"; done ;;
esac
