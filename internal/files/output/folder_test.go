package output

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

const (
	usersText  = "a year of work\n"
	markedFile = "CDF\x02 source enkf-mpi 0.1.0"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o777))
	must(t, os.WriteFile(path, []byte(text), 0o666))
}

func wantText(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s has %q, %v; want %q", path, got, err, want)
	}
}

func wantRefusal(t *testing.T, err error, cause string) {
	t.Helper()
	if !fault.IsInput(err) || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v; want a refusal that names %q", err, cause)
	}
}

var runFiles = map[string]string{
	JobFile:                      job.Banner + "\n",
	ScoresFile:                   "cycle,time,group\n",
	MeanFile:                     markedFile,
	"analysis/mem1.nc":           markedFile,
	"analysis/mem2.nc":           markedFile,
	"cycles/cycle-1/mean.nc":     markedFile,
	"forecasts/mem001/model.log": "log",
}

// commitRun writes some files as a run does. Meanwhile a user may act.
func commitRun(t *testing.T, folder string, files map[string]string, meanwhile func()) error {
	t.Helper()
	f, err := Claim(folder, Policy{Overwrite: true}, nil)
	if err != nil {
		return err
	}
	defer f.Release()
	for name, text := range files {
		put(t, Staged(folder, name), text)
	}
	meanwhile()
	return f.Commit(&Summary{Format: Format, Members: 2})
}

// eachRelease gives a finished run with an inventory, and one without, as 0.1.0 left it.
func eachRelease(t *testing.T, name string, test func(t *testing.T, folder string)) {
	for _, release := range []string{"current", "0.1.0"} {
		t.Run(name+" in "+release, func(t *testing.T) {
			t.Parallel()
			folder := t.TempDir()
			must(t, commitRun(t, folder, runFiles, func() {}))
			if release == "0.1.0" {
				must(t, os.Remove(filepath.Join(folder, inventoryFile)))
			}
			test(t, folder)
		})
	}
}

func TestOverwritingRemovesAllOfTheEarlierRunAndNothingElse(t *testing.T) {
	eachRelease(t, "a run", func(t *testing.T, folder string) {
		put(t, filepath.Join(folder, "notes.txt"), usersText)
		put(t, filepath.Join(folder, "analysis/mem1.nc"), markedFile+", edited in place")
		put(t, filepath.Join(folder, "analysis/.DS_Store"), "litter")
		must(t, commitRun(t, folder, map[string]string{SpreadFile: markedFile}, func() {}))
		names, err := namesIn(folder)
		must(t, err)
		if got, want := strings.Join(names, " "), inventoryFile+" notes.txt spread.nc summary.json"; got != want {
			t.Errorf("the folder has %s; want %s", got, want)
		}
	})
}

func TestAUsersFileInARunsFolderStopsOverwriting(t *testing.T) {
	for name, text := range map[string]string{
		TruthFile:                 usersText,
		MeanFile:                  usersText,
		JobFile:                   usersText,
		ScoresFile:                usersText,
		ReportFile:                usersText,
		"analysis/mem2.nc":        usersText,
		"analysis/mem1-backup.nc": markedFile,
		"analysis/plots/a.png":    usersText,
		"cycles/cycle-1/notes":    usersText,
		"forecasts/monday.txt":    usersText,
		"prediction/leads.csv":    usersText,
	} {
		eachRelease(t, name, func(t *testing.T, folder string) {
			put(t, filepath.Join(folder, name), text)
			wantRefusal(t, commitRun(t, folder, runFiles, func() {}), name)
			wantText(t, filepath.Join(folder, name), text)
			wantText(t, filepath.Join(folder, "analysis/mem1.nc"), markedFile)
		})
	}
}

func TestAFileThatAppearsDuringARunIsKept(t *testing.T) {
	folder := t.TempDir()
	notes, rival := filepath.Join(folder, "analysis/notes"), filepath.Join(folder, MeanFile)
	err := commitRun(t, folder, runFiles, func() {
		put(t, notes, usersText)
		put(t, rival, usersText)
	})
	wantRefusal(t, err, MeanFile)
	wantText(t, rival, usersText)

	// The run's results are not lost either.
	must(t, os.Remove(rival))
	f, err := Claim(folder, Policy{Resume: true}, nil)
	must(t, err)
	defer f.Release()
	if !f.Finished {
		t.Error("the commit was not completed")
	}
	wantText(t, notes, usersText)
	wantText(t, rival, markedFile)
	wantText(t, filepath.Join(folder, "analysis/mem1.nc"), markedFile)
}

func TestAStagedFolderReplacesOnlyItsLike(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "members")
	write := func(name string) error {
		s, err := Stage(folder, true)
		if err != nil {
			return err
		}
		defer s.Release()
		put(t, filepath.Join(s.Path, name), markedFile)
		return s.Commit()
	}
	must(t, write("mem002.nc"))
	must(t, write("mem001.nc"))
	if exists(filepath.Join(folder, "mem002.nc")) {
		t.Error("a member of the earlier ensemble is left")
	}
	must(t, os.RemoveAll(folder))
	put(t, filepath.Join(folder, "mem001/restart.nc"), usersText)
	put(t, filepath.Join(folder, "mem002/restart.nc"), usersText)
	wantRefusal(t, write("mem001.nc"), "mem001/restart.nc")
}

func TestASingleFileReplacesOnlyOneOfItsKind(t *testing.T) {
	const oldScript = "#!/bin/sh\n#SBATCH --job-name=enkf-mpi\n#SBATCH --ntasks=1\n" +
		"#\n# plan\n\n# Load\nexec srun \\\n\tenkf-mpi run\n"
	const table = "distance_km,mean,rms,agreement,noise\n"
	withModule := func(script string) string { return strings.Replace(script, "exec", "module load mpi\nexec", 1) }
	for _, c := range []struct {
		kind     Kind
		earlier  string
		replaced bool
	}{
		{Page, PageBanner, true},
		{Page, "", true},
		{Page, "<!DOCTYPE html>", false},
		{Page, table, false},
		{CorrelationTable, table, true},
		{CorrelationTable, "distance,mean\n", false},
		{BatchScript, Seal(oldScript), true},
		{BatchScript, oldScript, true},
		{BatchScript, withModule(oldScript), false},
		{BatchScript, strings.Replace(Seal(oldScript), "ntasks=1", "ntasks=9", 1), false},
		{BatchScript, Seal(oldScript) + "echo done\n", false},
	} {
		path := filepath.Join(t.TempDir(), "file")
		put(t, path, c.earlier)
		err := c.kind.Replace(path, []byte("new"))
		if c.replaced {
			must(t, err)
			wantText(t, path, "new")
		} else {
			wantRefusal(t, err, path)
			wantText(t, path, c.earlier)
		}
	}
}
