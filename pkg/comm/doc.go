// Package comm connects the ranks of a job.
//
// Everything rests on one operation, the all-to-all exchange of bytes of a [Comm]. [Run] provides it between
// goroutines, which needs no MPI, and package mpi provides it between processes. Both also implement [Sparse], the
// same exchange among a few ranks, which matters on thousands of ranks.
package comm
