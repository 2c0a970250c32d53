#!/bin/bash
# From the clone, after `npm run build`: sbatch examples/sweeps/slurm.sh examples/sweeps/rank-study.yaml
# The tasks share the results' folder. Submit it again to finish what a time limit cut short.
#SBATCH --job-name=gyre-sweep
#SBATCH --array=1-16
#SBATCH --gpus=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=8G
#SBATCH --time=02:00:00
set -euo pipefail

npx gyre sweep "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
