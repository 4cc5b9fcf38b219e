#!/bin/sh
# Strong and weak scaling, up to the job's tasks. The arguments are those of `enkf-mpi bench`:
#   sbatch --ntasks=64 slurm/scaling.sbatch --ranks 1,4,16,64 --out scaling
#
#SBATCH --job-name=enkf-scaling
#SBATCH --ntasks=2
#SBATCH --time=01:00:00

# Load your site's MPI and NetCDF modules here. With MPICH, set ENKF_SRUN_MPI=pmi2.
cores=${SLURM_CPUS_PER_TASK:-1}
exec srun --mpi="${ENKF_SRUN_MPI:-pmix}" --cpus-per-task="$cores" --kill-on-bad-exit \
	"${ENKF_PROGRAM:-enkf-mpi}" bench --threads "$cores" "$@"
