# shellcheck shell=bash
# How jobs run. On a cluster, for instance:
#   cmd="pemb-run --backend slurm --partition cpu --mem 4G"
#   train_cmd="pemb-run --backend slurm --partition gpu --gpu 1 --mem 16G"
# Kaldi's run.pl and slurm.pl work here too.
export cmd=pemb-run
export train_cmd=  # Empty means the same as cmd.
