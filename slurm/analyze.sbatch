#!/bin/sh
# One analysis of NetCDF members. The arguments are those of `enkf-mpi analyze`:
#   sbatch --ntasks=64 slurm/analyze.sbatch --prior 'prior/*.nc' --obs obs.csv --cutoff 1500km
#
#SBATCH --job-name=enkf-analyze
#SBATCH --ntasks=2
#SBATCH --time=00:20:00

# Load your site's MPI and NetCDF modules here. With MPICH, set ENKF_SRUN_MPI=pmi2.
cores=${SLURM_CPUS_PER_TASK:-1}
exec srun --mpi="${ENKF_SRUN_MPI:-pmix}" --cpus-per-task="$cores" --kill-on-bad-exit \
	"${ENKF_PROGRAM:-enkf-mpi}" analyze --threads "$cores" "$@"
