#!/bin/bash
# From the clone, after `npm run build`: sbatch examples/sweeps/slurm.sh examples/sweeps/rank-study.yaml
# The tasks share the results' folder. Submit it again to finish what a time limit cut short.
# An array with any indices will do, such as --array=1-7:2 or --array=3,7: its tasks divide the whole sweep.
#SBATCH --job-name=gyre-sweep
#SBATCH --array=1-16
#SBATCH --gpus=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=8G
#SBATCH --time=02:00:00
set -euo pipefail

npx gyre sweep "$@" --shard slurm
