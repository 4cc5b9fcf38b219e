package external

import (
	"slices"
	"strings"
	"testing"
)

func TestAModelGetsTheUsersSettingsButNotTheLaunchers(t *testing.T) {
	users := strings.Fields(`PATH=/bin SLURM_JOB_ID=7 SLURM_MPI_TYPE=pmix OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_MCA_btl=self
		OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_orte_base_help_aggregate=0
		OMPI_MCA_mpi_yield_when_idle=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
		PMIX_MCA_gds=hash MV2_ENABLE_AFFINITY=0`)
	launchers := strings.Fields(`OMPI_COMM_WORLD_SIZE=2 OMPI_MCA_ess=^singleton OMPI_MCA_ess_base_vpid=0 OMPI_MCA_orte_hnp_uri=x
		OMPI_MCA_orte_top_session_dir=x OMPI_MCA_pmix=^s1,s2,cray,isolated OMPI_MCA_rmaps_base_mapping_policy=ppr:1:node
		PMIX_RANK=0 PRTE_LAUNCHED=1 PMI_PORT=x PMI_ID=0 MPI_LOCALNRANKS=2 MPIRUN_RANK=0 MV2_COMM_WORLD_RANK=0 ALPS_APP_PE=0
		PALS_RANKID=0 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2`)
	if got := forModel(slices.Concat(users, launchers)); !slices.Equal(got, users) {
		t.Errorf("got %v", got)
	}
	if got := forModel([]string{"OMPI_MCA_rmaps_base_mapping_policy=node"}); len(got) != 1 {
		t.Error("a placement that no mpirun has set was removed")
	}
}
