#!/bin/sh
# A cycling run. The arguments are those of `enkf-mpi run`:
#   sbatch --ntasks=64 slurm/run.sbatch hm98 --out hm98
#
#SBATCH --job-name=enkf-run
#SBATCH --ntasks=2
#SBATCH --time=01:00:00

# Load your site's MPI and NetCDF modules here. With MPICH, set ENKF_SRUN_MPI=pmi2.
cores=${SLURM_CPUS_PER_TASK:-1}
exec srun --mpi="${ENKF_SRUN_MPI:-pmix}" --cpus-per-task="$cores" --kill-on-bad-exit \
	"${ENKF_PROGRAM:-enkf-mpi}" run --threads "$cores" "$@"
