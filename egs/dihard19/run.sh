#!/usr/bin/env bash
# The experiments of "Probabilistic embeddings for speaker diarization" (Silnova et al., 2020).
# With no options, they run on a small synthetic corpus. For the real one:
#
#   run.sh --dihard-dev DIR --dihard-eval DIR --train-data DIR --extractor exp/xvector_nnet_1a
#
#   --dihard-dev, --dihard-eval DIR   as the LDC ships them; join the parts of a set with ":"
#   --dev-data, --eval-data DIR       instead: Kaldi data directories with wav.scp and ref.rttm.
#                       Speech is that of segments, or else the reference's; all.uem is optional
#   --train-data DIR    wav.scp with ref.rttm; or with utt2spk, to simulate conversations from
#   --ami DIR           instead: AMI's *.Mix-Headset.wav and *.rttm, anywhere below DIR
#   --extractor NAME    as for pemb-extract-xvectors [builtin]
#   --segmenter NAME    as for pemb-segment; adds a row with overlap [none]
#   --wpe BOOL          dereverberate dev and eval [true]
#   --work DIR          where data/ and exp/ go [the recipe's folder]
#   --nj N              jobs per stage [2]
#   --cmd, --train-cmd  how to run them [see cmd.sh]
#   --train-steps N     the most steps of octet training [3000; 200 on the synthetic corpus]
#   --stage, --stop-stage N   0 data, 1 WPE, 2 x-vectors, 3 PLDA, 4 octets, 5 tuning,
#                             6 clustering, 7 scores

set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
. "$recipe/cmd.sh"

dihard_dev='' dihard_eval='' dev_data='' eval_data='' train_data='' ami=''
extractor=builtin segmenter=''
wpe=true
work=$recipe
nj=2
train_steps=''
stage=0 stop_stage=7
. "$recipe/../../tools/parse_options.sh"
. "$recipe/path.sh"
. "$recipe/local/jobs.sh"
read_launchers

# Jobs run inside the work folder, on short relative names, so that its own name may be anything.
[[ ! -e $extractor ]] || extractor=$(realpath "$extractor")
[[ ! -e $segmenter ]] || segmenter=$(realpath "$segmenter")
mkdir -p "$work/exp/log"
work=$(cd "$work" && pwd)
ln -sfn "$recipe/conf" "$work/exp/conf"
prepare_for_queue "$work"

if in_stage 0 "checking the inputs and preparing the data"; then
  [[ $dihard_dev$dihard_eval$dev_data$eval_data$train_data$ami ]] ||
    get_synthesiser "$work/data/tools"
  python3 "$recipe/local/prepare_data.py" "$work/data" --extractor "$extractor" \
    --segmenter "$segmenter" --dihard-dev "$dihard_dev" --dihard-eval "$dihard_eval" \
    --dev-data "$dev_data" --eval-data "$eval_data" --train-data "$train_data" --ami "$ami"
fi
cd "$work"
[[ -f data/eval/wav.scp ]] || fail "$work/data is not prepared; start from --stage 0"
[[ ! -f data/synthetic ]] || train_steps=${train_steps:-200}

if $wpe && in_stage 1 "dereverberation"; then
  for set in dev eval; do
    split_by_recording "$set"
    launch "JOB=1:$parts" "exp/log/wpe_$set.JOB.log" \
      pemb-wpe --config=exp/conf/wpe.conf "data/$set/split/JOB/wav.scp" "data/$set/wpe/JOB"
    join_parts "data/$set/wpe" wav.scp > "data/$set/wpe.scp"
  done
fi

if in_stage 2 "x-vectors and pooled statistics"; then
  for set in train dev eval; do
    if $wpe && [[ $set != train ]]; then
      split_by_recording "$set" wpe.scp
    else
      split_by_recording "$set"
    fi
    launch "JOB=1:$parts" "exp/log/extract_$set.JOB.log" \
      pemb-extract-xvectors --config=exp/conf/xvectors.conf --extractor "$extractor" \
      "data/$set/split/JOB" "exp/$set/split/JOB"
    for file in segments xvector.scp stats.scp; do
      join_parts "exp/$set/split" "$file" > "exp/$set/$file"
    done
    cp "data/$set/ref.rttm" "exp/$set"
    echo "$parts" > "exp/$set/num_jobs"
  done
fi

# Each system has a folder under exp/systems. One job serves each, by its number in this list.
systems=(untrained plda all baseline)
mkdir -p exp/jobs
for job in "${!systems[@]}"; do
  mkdir -p "exp/systems/${systems[job]}"
  ln -sfn "../systems/${systems[job]}" "exp/jobs/$((job + 1))"
done

if in_stage 3 "PLDA"; then
  launch exp/log/train_plda.log pemb-train-plda --dir exp/train
  launch exp/log/init_model.log \
    pemb-init-model --norm-precisions=false --plda exp/train/plda --mean exp/train/mean.vec \
    --transform exp/train/transform.mat exp/systems/untrained/final.pemb
  cp exp/systems/untrained/final.pemb exp/systems/baseline
fi

if in_stage 4 "training on octets"; then
  echo --train=plda > exp/systems/plda/train.conf
  echo --train=all > exp/systems/all/train.conf
  launch_training JOB=2:3 exp/log/train_octets.JOB.log \
    pemb-train-octets --config=exp/conf/octets.conf --config=exp/jobs/JOB/train.conf \
    "--steps=$train_steps" --dir exp/train --model exp/systems/untrained/final.pemb \
    --out exp/jobs/JOB/final.pemb
  for set in dev eval; do
    launch "exp/log/precisions_$set.log" \
      pemb-extract-precisions --model exp/systems/all/final.pemb \
      "scp:exp/$set/stats.scp" "ark:exp/systems/all/$set.prec.ark"
  done
fi

if in_stage 5 "tuning on dev"; then
  launch "JOB=1:${#systems[@]}" exp/log/tune.JOB.log "$recipe/local/tune.sh" exp/jobs/JOB
fi

if in_stage 6 "clustering"; then
  for set in dev eval; do
    parts=$(<"exp/$set/num_jobs")
    rm -f "exp/$set/split"/*/all.overlap.rttm "exp/$set/rttm/all.overlap.rttm"
    launch "JOB=1:$parts" "exp/log/cluster_$set.JOB.log" \
      "$recipe/local/cluster.sh" "$set" JOB ${segmenter:+"$segmenter"}
    mkdir -p "exp/$set/rttm"
    for rttm in "exp/$set/split/1"/*.rttm; do
      join_parts "exp/$set/split" "${rttm##*/}" > "exp/$set/rttm/${rttm##*/}"
    done
  done
fi

if in_stage 7 "scoring"; then
  python3 "$recipe/local/print_table.py" | tee exp/results.txt
  shown=()
  while read -r recording _; do
    shown+=(--recording "$recording")
  done < <(head -n 4 data/eval/wav.scp)
  rttm=exp/eval/rttm/all.overlap.rttm
  [[ -f $rttm ]] || rttm=exp/eval/rttm/all.hmm.rttm
  pemb-report --ref data/eval/ref.rttm --uem data/eval/all.uem --audio data/eval/wav.scp \
    "${shown[@]}" "$rttm" > exp/report.html
  echo "Report: $work/exp/report.html"
fi
