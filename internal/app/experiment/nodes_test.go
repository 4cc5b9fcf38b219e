package experiment_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/app/forecast"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// onNodes runs a command on a rank for each letter of hosts, which names the rank's node.
func onNodes(hosts string, command func(*launch.Process) error) error {
	var places []launch.Place
	for _, host := range hosts {
		places = append(places, launch.PlaceOn(string(host)))
	}
	return comm.Run(len(places), func(c comm.Comm) error {
		return command(&launch.Process{Comm: c, Transport: launch.InProcess, Threads: 1, Places: places})
	})
}

// runAndForecast finishes a run and forecasts from it. It returns the digests of both.
func runAndForecast(t *testing.T, hosts string, run experiment.Options, ahead forecast.Options) (digests []string) {
	t.Helper()
	ahead.Folder = run.Out
	err := onNodes(hosts, func(rank *launch.Process) error {
		if err := experiment.Run(t.Context(), rank, run); err != nil {
			return err
		}
		return forecast.Run(t.Context(), rank, ahead)
	})
	if err != nil {
		t.Fatalf("on %s: %v", hosts, err)
	}
	for _, folder := range []string{run.Out, filepath.Join(run.Out, output.PredictionFolder)} {
		summary, err := output.ReadSummary(folder)
		if err != nil {
			t.Fatal(err)
		}
		digests = append(digests, summary.Digest)
	}
	return digests
}

// An interrupter is a Comm that interrupts a run at the first exchange after a checkpoint.
type interrupter struct {
	comm.Comm
	out       string
	interrupt context.CancelFunc
}

func (c interrupter) AllToAll(send, recv [][]byte) error {
	if checkpoint, _ := output.LoadCheckpoint(c.out); checkpoint != nil {
		c.interrupt()
	}
	return c.Comm.AllToAll(send, recv)
}

func TestATwinResumesOnOtherNodesWithTheDigestOfOne(t *testing.T) {
	testenv.Need(t, netcdf.Load())
	sets := []string{"ensemble.members=10", "cycle.count=8", "cycle.spin_up=0", "cycle.checkpoint_every=3", "output.every=2"}
	run := experiment.Options{Job: job.Request{Kind: job.Run, Name: "lorenz96", Sets: sets}, Out: t.TempDir(), Quiet: true}
	ahead := forecast.Options{From: []int{4}, Length: "2steps", Impact: "2steps", Quiet: true}
	want := runAndForecast(t, "a", run, ahead)

	run.Out = t.TempDir()
	err := onNodes("aabb", func(rank *launch.Process) error {
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		if rank.Leads() {
			rank.Comm = interrupter{Comm: rank.Comm, out: run.Out, interrupt: interrupt}
		}
		return experiment.Run(ctx, rank, run)
	})
	checkpoint, damaged := output.LoadCheckpoint(run.Out)
	if err == nil || checkpoint == nil {
		t.Fatalf("the run was not interrupted after a checkpoint: %v", errors.Join(err, damaged))
	}
	if !slices.Equal(checkpoint.Files, []int{0, 3, 5, 8, 10}) {
		t.Errorf("the ranks held the members %v, which is not five on each node", checkpoint.Files)
	}
	run.Resume = true
	if got := runAndForecast(t, "aaaaaaaabbbbcc", run, ahead); !slices.Equal(got, want) {
		t.Errorf("got the digests %v, want %v", got, want)
	}
}

const rowOfThree = `netcdf row {
dimensions: lat = 1; lon = 3;
variables:
  double lat(lat); lat:units = "degrees_north";
  double lon(lon); lon:units = "degrees_east";
  double t(lat, lon); t:units = "K";
data: lat = 0; lon = 0, 1, 2; t = %d, %d, 5;
}`

// persistenceJob cycles a model that changes nothing.
const persistenceJob = `model = { name = "external", command = ["cp", "{input}", "{output}"] }
ensemble.files = "mem*.nc"
observations.files = "obs.csv"
cycle = { start = "2021-03-01", count = 3, interval = "1d" }
localization.cutoff = "1000km"
output.every = 1
`

const dailyObservations = `lon,lat,variable,value,error_std,time
0,0,t,4,1,2021-03-01
1,0,t,6,1,2021-03-02
0,0,t,3,1,2021-03-03
`

func TestAnExternalModelOnSeveralNodesHasTheDigestOfOne(t *testing.T) {
	testenv.Need(t, netcdf.Load())
	testenv.NeedProgram(t, "ncgen")
	folder := t.TempDir()
	for m := range 5 {
		ncgen := exec.Command("ncgen", "-o", filepath.Join(folder, fmt.Sprintf("mem%d.nc", m+1)))
		ncgen.Stdin = strings.NewReader(fmt.Sprintf(rowOfThree, m, m*m))
		testenv.Run(t, ncgen)
	}
	for name, text := range map[string]string{"job.toml": persistenceJob, "obs.csv": dailyObservations} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	digestsOn := func(hosts string) []string {
		request := job.Request{Kind: job.Run, Name: filepath.Join(folder, "job.toml")}
		run := experiment.Options{Job: request, Out: t.TempDir(), Quiet: true}
		return runAndForecast(t, hosts, run, forecast.Options{From: []int{1}, Length: "1d", Quiet: true})
	}
	want := digestsOn("a")
	for _, hosts := range []string{"aab", "aaaabbbbc"} {
		if got := digestsOn(hosts); !slices.Equal(got, want) {
			t.Errorf("on %s: got the digests %v, want %v", hosts, got, want)
		}
	}
}
