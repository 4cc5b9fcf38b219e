package mpi

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// calls is how World calls the library. It never asks for a status, so their layout does not matter.
const calls = `
	int (*init)(int *, char ***, int, int *) = MPI_Init_thread;
	int (*rank)(MPI_Comm, int *) = MPI_Comm_rank, (*size)(MPI_Comm, int *) = MPI_Comm_size;
	int (*isend)(const void *, int, MPI_Datatype, int, int, MPI_Comm, MPI_Request *) = MPI_Isend;
	int (*irecv)(void *, int, MPI_Datatype, int, int, MPI_Comm, MPI_Request *) = MPI_Irecv;
	int (*testall)(int, MPI_Request *, int *, MPI_Status *) = MPI_Testall;
	int (*iprobe)(int, int, MPI_Comm, int *, MPI_Status *) = MPI_Iprobe;
	int (*iallgather)(const void *, int, MPI_Datatype, void *, int, MPI_Datatype, MPI_Comm, MPI_Request *) = MPI_Iallgather;
	int (*abort_all)(MPI_Comm, int) = MPI_Abort;
	int (*version)(char *, int *) = MPI_Get_library_version;
	int (*finalize)(void) = MPI_Finalize;
	CHECK(sizeof(int) == 4 && sizeof(MPI_Comm) <= sizeof(uintptr_t) && sizeof(MPI_Datatype) <= sizeof(uintptr_t));
	CHECK(MPI_SUCCESS == 0);
`

func TestReleaseTheBindingAgreesWithEachHeader(t *testing.T) {
	newMPICH := testenv.NewMPICH(t)
	for _, c := range []struct {
		name, compiler, header string
		candidates, flags      []string
	}{
		{openMPIName, "mpicc.openmpi", "mpi.h", openMPI, nil},
		{mpichName, "mpicc.mpich", "mpi.h", mpich, nil},
		{standardName, "gcc", "mpi_abi.h", dynlib.Under(newMPICH, standard), []string{
			"-I" + newMPICH + "/include", "-L" + newMPICH + "/lib", "-Wl,-rpath," + newMPICH + "/lib", "-lmpi_abi",
		}},
	} {
		lib, err := dynlib.Open("", c.candidates, dynlib.Local)
		testenv.Need(t, err)
		a, err := abiOf(lib)
		if err != nil || a.name != c.name {
			t.Fatalf("%s is taken for %s: %v", lib.Name, a.name, err)
		}

		// Open MPI's handles are addresses, which differ between processes.
		handle := func(value uintptr) string {
			for _, symbol := range []string{"ompi_mpi_comm_world", "ompi_mpi_byte"} {
				if lib.Has(symbol) && lib.Symbol(symbol) == value {
					return "(uintptr_t)&" + symbol
				}
			}
			return fmt.Sprint(value)
		}
		testenv.RunC(t, c.compiler, c.header, calls+fmt.Sprintf(`
			CHECK((uintptr_t)MPI_COMM_WORLD == %s);
			CHECK((uintptr_t)MPI_BYTE == %s);
			CHECK((uintptr_t)MPI_STATUSES_IGNORE == %d);
			CHECK((uintptr_t)MPI_STATUS_IGNORE == (uintptr_t)MPI_STATUSES_IGNORE);
			CHECK(MPI_ANY_SOURCE == %d);
			CHECK(sizeof(MPI_Request) == %d);
			CHECK(MPI_THREAD_FUNNELED == %d);
			CHECK(MPI_MAX_LIBRARY_VERSION_STRING <= %d)`,
			handle(a.world), handle(a.byte), a.ignoreStatuses, a.anySource,
			a.requestSize, a.threadFunneled, maxVersionText), c.flags...)
	}
}

func TestReleaseEachRealLauncherIsRecognized(t *testing.T) {
	slurm := filepath.Join(testenv.Root(), "scripts/with-slurm")
	const openMPIRun = "mpirun.openmpi --allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo -np 3"
	for _, c := range []struct {
		name, command string
		inSlurm       bool
	}{
		{"Open MPI's mpirun", openMPIRun, false},
		{"MPICH's mpirun", "mpirun.mpich -hosts 127.0.0.1 -iface lo -np 3", false},
		{"Open MPI's mpirun", "salloc --nodes=2 " + openMPIRun, true},
		{"MPICH's mpirun", "salloc --nodes=2 mpirun.mpich -iface lo -np 3", true},
		{"srun --mpi=pmix", "srun --mpi=pmix --ntasks=3", true},
		{"srun --mpi=pmi2", "srun --mpi=pmi2 --ntasks=3", true},
		{"srun --mpi=none", "srun --mpi=none --ntasks=3", true},
	} {
		t.Run(c.command, func(t *testing.T) {
			folder, words := t.TempDir(), strings.Fields(c.command)
			if c.inSlurm {
				testenv.NeedSlurm(t)
				words = slices.Insert(words, 0, slurm)
			}
			testenv.Run(t, exec.Command(words[0], append(words[1:], "sh", "-c", `env >"$0/$$"`, folder)...))

			files, _ := filepath.Glob(filepath.Join(folder, "*"))
			var ranks []int
			for _, file := range files {
				text, _ := os.ReadFile(file)
				l, ok := detect(lookUp(strings.Lines(string(text))))
				if ranks = append(ranks, l.Rank); !ok || l.Name != c.name || l.Size != 3 {
					t.Errorf("got %+v, %v", l, ok)
				}
			}
			if slices.Sort(ranks); !slices.Equal(ranks, []int{0, 1, 2}) {
				t.Errorf("the ranks are %v", ranks)
			}
		})
	}
}
