package job

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const projectJob = `model.name = "external"
model.command = ["./model", "{input}", "{output}"]
ensemble.files = "prior/*.nc"
observations.files = "obs/{yyyy}.csv"
cycle = {count = 2, interval = "6h"}
localization.cutoff = "100km"
`

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loadIn(t *testing.T, project, name string) *Job {
	t.Helper()
	j, err := Load(Request{Name: filepath.Join(project, name)})
	succeed(t, err)
	return j
}

// newProject writes a job, its inputs, and the job as a run stores it. The folder's name is no valid pattern.
func newProject(t *testing.T) (project string) {
	t.Helper()
	project = filepath.Join(t.TempDir(), "before [1]")
	write := func(name, text string) {
		succeed(t, os.MkdirAll(filepath.Dir(filepath.Join(project, name)), 0o777))
		succeed(t, os.WriteFile(filepath.Join(project, name), []byte(text), 0o666))
	}
	for _, name := range []string{"model", "prior/1.nc", "prior/2.nc", "obs/2020.csv"} {
		write(name, name)
	}
	write("job.toml", projectJob)
	write("out/job.toml", string(loadIn(t, project, "job.toml").TOML()))
	return project
}

func TestAStoredJobFollowsItsProject(t *testing.T) {
	before, after := newProject(t), filepath.Join(t.TempDir(), "after")
	succeed(t, os.Rename(before, after))
	got, want := loadIn(t, after, "out/job.toml").TOML(), loadIn(t, after, "job.toml").TOML()
	if string(got) != string(want) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestADeletedInputIsNotTakenForAMove(t *testing.T) {
	project := newProject(t)
	succeed(t, os.Rename(filepath.Join(project, "model"), filepath.Join(project, "out/model")))
	if j := loadIn(t, project, "out/job.toml"); j.Moved != nil {
		t.Errorf("it followed %+v", j.Moved)
	}
}

func TestACopyOfAProjectIsTheSameJobUntilItsFilesDiffer(t *testing.T) {
	original, copied := newProject(t), t.TempDir()
	succeed(t, os.CopyFS(copied, os.DirFS(original)))
	differences := func() string {
		return strings.Join(loadIn(t, copied, "job.toml").Differences(loadIn(t, copied, "out/job.toml")), "; ")
	}
	if got := differences(); got != "" {
		t.Error(got)
	}
	succeed(t, os.WriteFile(filepath.Join(copied, "obs/2020.csv"), []byte("others"), 0o666))
	if got := differences(); !strings.HasPrefix(got, "observations.files was") || strings.Contains(got, ";") {
		t.Errorf("the differences are %q", got)
	}
}
