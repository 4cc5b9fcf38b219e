// Package mpi connects ranks through the site's MPI library, which it loads at run time.
// It knows three binary interfaces: Open MPI's, MPICH's, and the standard one of MPI 5.
//
// A program calls [Detect] to learn whether mpirun or srun started it, and [Open] to get a [World], which is a
// comm.Comm. It ends with [World.Close] and [Exit].
package mpi
