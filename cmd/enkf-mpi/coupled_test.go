package main

import "testing"

// TestCouplingFaults runs one script on each MPI, since each has its own way to end a job.
func TestCouplingFaults(t *testing.T) {
	for _, name := range []string{"openmpi", "mpich"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runScripts(t, "testdata/coupled", map[string]string{"MPI": name})
		})
	}
}
