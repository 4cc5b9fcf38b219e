#!/bin/sh
# A cycling run with a model that is coupled in memory. The arguments are the ranks of enkf-mpi, the model's command
# as one word, and then those of `enkf-mpi run`. The model gets the other tasks:
#   sbatch --ntasks=68 slurm/coupled.sbatch 4 './model input.nml' job.toml --out cycled
#
#SBATCH --job-name=enkf-coupled
#SBATCH --ntasks=2
#SBATCH --time=01:00:00

# Load your site's MPI and NetCDF modules here. With MPICH, set ENKF_SRUN_MPI=pmi2.
if [ $# -lt 2 ] || ! [ "$1" -ge 1 ] 2>/dev/null || [ "$1" -ge "$SLURM_NTASKS" ]; then
	echo "usage: sbatch --ntasks=N coupled.sbatch RANKS MODEL JOB ..., with RANKS from 1 to N - 1" >&2
	exit 2
fi
ranks=$1 model=$2 cores=${SLURM_CPUS_PER_TASK:-1}
shift 2
analysis=
for word in "${ENKF_PROGRAM:-enkf-mpi}" run --threads "$cores" "$@"; do
	analysis="$analysis '$(printf %s "$word" | sed "s/'/'\\\\''/g")'"
done

# The commands travel in the environment, since srun has rules of its own for the words in this file.
export analysis model
programs=$(mktemp)
trap 'rm -f "$programs"' EXIT
cat >"$programs" <<END
0-$((ranks - 1)) /bin/sh -c 'eval "exec \$analysis"'
* /bin/sh -c 'eval "exec \$model"'
END
srun --mpi="${ENKF_SRUN_MPI:-pmix}" --cpus-per-task="$cores" --kill-on-bad-exit --export=ALL --multi-prog "$programs"
