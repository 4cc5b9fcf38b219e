package reproduce

import (
	"slices"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
)

func TestEveryRepeatTakesItsSeedFromTheFlags(t *testing.T) {
	for _, name := range []string{"hm98", "hs00"} {
		o := Options{Paper: name, Out: t.TempDir(), Quick: true, Seed: 7, Seeds: 4}
		p, _, err := load(o)
		if err != nil {
			t.Fatal(err)
		}
		counts := map[int]int{}
		var folders []string
		for _, trial := range last(p.trials(o)) {
			j, err := job.Load(trial.Job)
			if err != nil || slices.Contains(folders, trial.Folder) {
				t.Fatalf("%s is invalid, or is there twice: %v", trial.Folder, err)
			}
			folders = append(folders, trial.Folder)
			counts[j.Seed]++
		}
		for seed := 7; seed <= 10; seed++ {
			if counts[seed] == 0 || 4*counts[seed] != len(folders) {
				t.Errorf("%s has these numbers of runs by seed: %v", name, counts)
			}
		}
	}
}
