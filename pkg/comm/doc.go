// Package comm connects the ranks of a job.
//
// Everything rests on one operation, the all-to-all exchange of bytes of a [Comm]. [Run] provides it between
// goroutines, which needs no MPI, and package mpi provides it between processes.
package comm
