package external

import (
	"regexp"
	"slices"
	"strings"
	"sync"
)

// anyOf returns a test for the start of NAME=value. Only a run of an external model pays for compiling it.
func anyOf(patterns ...string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^(" + strings.Join(patterns, "|") + ")") })
}

var (
	// launchers matches the families of variables in which launchers describe a rank.
	launchers = anyOf(
		`PMIX?_`, `PMI2_`, `OMPI_`, `ORTE_`, `PRTE_`, `OPAL_USER_PARAMS_GIVEN`,
		`HYDRA_(PROXY|CONTROL)`, `HYDI_`, `MPI_(LOCAL|APPNUM|UNIVERSE_SIZE)`, `MPIR_CVAR_CH3_INTERFACE_HOSTNAME`,
		`MPIRUN_(RANK|NPROCS|ID|MPD|HOST|PORT|RSH_LAUNCH)`, `MPISPAWN_`, `(MV2|MVP)_COMM_WORLD_`, `PALS_`, `ALPS_APP_`,
		`SLURM_(STEP|PMI|PTY|PROCID|LOCALID|GTIDS|TASK_PID|CPU_BIND|MEM_BIND|SRUN_COMM|LAUNCH_NODE|KILL_BAD_EXIT)`,
	)

	// settings matches the variables in those families by which users and sites configure MPI.
	settings = anyOf(
		`(OMPI|PRTE|PMIX)_MCA_`, `OMPI_(ALLOW_RUN_AS_ROOT|(CC|CXX|FC|[A-Z]+FLAGS|LIBS)=)`, `PRTE_ALLOW_RUN_AS_ROOT`,
		`(PMIX|PRTE)_(INSTALL_)?PREFIX=`,
	)

	// launchersSettings matches the settings that Open MPI's mpirun makes for its own ranks and daemons.
	launchersSettings = anyOf(
		`(OMPI|PRTE)_MCA_(ess(_|=)|initial_wdir|PREFIXES|num_procs|cpu_type|mpi_oversubscribe|shmem_RUNTIME_QUERY_hint)`,
		`(OMPI|PRTE)_MCA_(orte|prte)_(\w*uri|\w*session_dir|ess_\w+|app_num|num_\w+|node_regex|launch|bound_at_launch)=`,
		`OMPI_MCA_orte_(precondition_transports|base_applied_binding|externally_bound|daemonize|cpu_(type|model))=`,
		`OMPI_MCA_pmix=\^s1,s2,cray,isolated$`,
		`PMIX_MCA_mca_base_component_show_load_errors=`,
	)

	// placement matches the settings into which Open MPI 4's mpirun turns options such as --map-by and --hostfile.
	// They are for the ranks of this job, and would misplace those of a model's own mpirun.
	placement = anyOf(
		`OMPI_MCA_rmaps_(base_(mapping_policy|ranking_policy|cpus_per|n_per|pernode|no_schedule_local)|ppr_|rank_file)`,
		`OMPI_MCA_hwloc_base_(binding_policy=[^n]|binding_policy=numa|cpu_(set|list))`,
		`OMPI_MCA_orte_(default_hostfile|default_dash_host|rankfile|output_filename)`,
	)
)

// forModel removes from an environment the variables that tell of this rank. With them, a model that uses MPI would
// try to join this job. The variables of the Slurm job and the user's own settings stay.
func forModel(environment []string) []string {
	underOpenMPI := slices.ContainsFunc(environment, func(v string) bool { return strings.HasPrefix(v, "OMPI_COMM_WORLD_SIZE=") })
	return slices.DeleteFunc(environment, func(variable string) bool {
		if settings().MatchString(variable) {
			return launchersSettings().MatchString(variable) || underOpenMPI && placement().MatchString(variable)
		}
		return launchers().MatchString(variable)
	})
}
