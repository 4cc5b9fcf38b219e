#!/bin/bash
# A cycling run that is longer than the queue allows. Two minutes before its time
# limit it stops, and queues itself again to resume from its checkpoint.
#   sbatch --ntasks=64 --time=12:00:00 slurm/requeue.sbatch job.toml --out long
#
#SBATCH --job-name=enkf-long
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Load your site's MPI and NetCDF modules here. With MPICH, set ENKF_SRUN_MPI=pmi2.
cores=${SLURM_CPUS_PER_TASK:-1}

# Requeueing sends SIGTERM to the ranks, which end their models and leave the checkpoint.
trap 'scontrol requeue "$SLURM_JOB_ID"; wait; exit' USR1
srun --mpi="${ENKF_SRUN_MPI:-pmix}" --cpus-per-task="$cores" --kill-on-bad-exit \
	"${ENKF_PROGRAM:-enkf-mpi}" run --resume --threads "$cores" "$@" &
wait $!
