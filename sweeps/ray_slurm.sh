#!/usr/bin/env bash
# A sweep on the nodes of a Slurm allocation; see docs/clusters.md.
# Not run by this project's tests. In an environment with dsindy[cluster] that all nodes see:
#
#   sbatch sweeps/ray_slurm.sh +sweep=paper_recovery
#
#SBATCH --job-name=dsindy-sweep
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

port=$((20000 + SLURM_JOB_ID % 10000))
head=$(hostname):$port
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1

node=(ray start --block --num-cpus="$SLURM_CPUS_PER_TASK")
"${node[@]}" --head --port="$port" --include-dashboard=false &
for _ in {1..60}; do
    ray health-check --address="$head" 2>/dev/null && break
    sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" \
        "${node[@]}" --address="$head" &
fi

# The driver takes the shell's place, so Slurm's SIGTERM makes it store what has finished.
exec python -m dsindy.sweep ray.address="$head" "$@"
