package mpi

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/dynlib"
)

// The names of the binary interfaces.
const (
	openMPIName  = "openmpi"
	mpichName    = "mpich"
	standardName = "mpi-abi"
)

// An abi is what differs between the binary interfaces.
type abi struct {
	name           string
	world, byte    uintptr // MPI_COMM_WORLD, MPI_BYTE
	ignoreStatuses uintptr // MPI_STATUSES_IGNORE and MPI_STATUS_IGNORE
	anySource      int     // MPI_ANY_SOURCE
	requestSize    uintptr // sizeof(MPI_Request)
	threadFunneled int32   // MPI_THREAD_FUNNELED
}

// abiOf recognises a library's interface. It refuses any other, whose handles would crash the process.
func abiOf(lib *dynlib.Library) (abi, error) {
	switch {
	case !lib.Has("MPI_Init_thread"):
		return abi{}, fmt.Errorf("%s is not an MPI library", lib.Name)
	case lib.Has("MPIR_Dup_fn"): // which MPICH's interface exports as MPI_DUP_FN
		return abi{
			name: mpichName, world: 0x44000000, byte: 0x4c00010d, ignoreStatuses: 1, requestSize: 4, threadFunneled: 1,
			anySource: -2,
		}, nil
	case standardVersion(lib) == 1:
		return abi{name: standardName, world: 0x101, byte: 0x247, requestSize: 8, threadFunneled: 1024, anySource: -1}, nil
	case lib.Has("ompi_mpi_comm_world"):
		return abi{
			name: openMPIName, world: lib.Symbol("ompi_mpi_comm_world"), byte: lib.Symbol("ompi_mpi_byte"),
			requestSize: 8, threadFunneled: 1, anySource: -1,
		}, nil
	}
	return abi{}, fmt.Errorf("%s has neither the interface of Open MPI or MPICH, nor version 1 of the standard ABI of MPI 5",
		lib.Name)
}

// standardVersion returns the major version of the standard ABI, or −1 if the library has another interface.
func standardVersion(lib *dynlib.Library) int32 {
	major := int32(-1)
	if lib.Has("MPI_Abi_get_version") {
		var version func(major, minor *int32) int32
		lib.Bind(&version, "MPI_Abi_get_version")
		version(&major, new(int32))
	}
	return major
}
