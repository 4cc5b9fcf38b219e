package job

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/jobs"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

func write(t testing.TB, path, text string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func tomlOf(t testing.TB, r Request) string {
	t.Helper()
	j, err := Load(r)
	if err != nil {
		t.Fatal(err)
	}
	return string(j.TOML())
}

func TestEmbeddedJobsLoadAndRoundTrip(t *testing.T) {
	for _, name := range Embedded() {
		first := tomlOf(t, Request{Name: name})
		second := tomlOf(t, Request{Name: write(t, filepath.Join(t.TempDir(), "job.toml"), first)})
		if second != first {
			t.Errorf("%s became\n%s\nand then\n%s", name, first, second)
		}
	}
}

func TestSetOverridesTheFile(t *testing.T) {
	j, err := Load(Request{Kind: Run, Name: "hm98", Sets: []string{
		"filter.method=enkf", `Filter.Method = "DEnKF"`, "filter.groups=",
		"localization.cutoff=1.5e3 km", "cycle.interval=0.25d", "inflation.factor=1.02",
	}})
	if err != nil {
		t.Fatal(err)
	}
	if j.Filter.Method != "denkf" || j.Filter.Groups != 1 || j.Inflation.Factor != 1.02 {
		t.Errorf("got %+v", j)
	}
	if j.Localization.Cutoff.Value != 1.5e6 || j.Cycle.Interval.Value != 21600 {
		t.Errorf("got %+v", j)
	}
	if j, _ = Load(Request{Name: "hm98"}); math.Abs(j.Localization.Cutoff.Value-2223898.5) > 1 {
		t.Errorf("20 degrees are %v m", j.Localization.Cutoff.Value)
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"\n[localization]\ncutoff = 1500":     "line 3: localization.cutoff: 1500 has no unit",
		"[localization]\ncutoff = 1500km":     "line 2: cannot read \"cutoff = 1500km\": text needs quotes",
		"[localization]\ncutoff = “1500km”":   "line 2: the quotes are curly",
		"[localization]\ncutoff = '15 miles'": "line 2: localization.cutoff: \"15 miles\" has an unknown unit",
		"[localization]\ncutoff = '-1km'":     "line 2: localization.cutoff: -1km is not positive",
		"[localisation]\ncutoff = '1km'": `line 2: unknown key "localisation.cutoff"; ` +
			`did you mean "localization.cutoff"?`,
		"\n\nfilter = { metod = 'enkf' }":          `line 3: unknown key "filter.metod"; did you mean "filter.method"?`,
		"inflation = 1.1":                          `line 1: unknown key "inflation"; did you mean "inflation.factor"?`,
		"seed = 1\nseed = 2":                       "line 2: ",
		"seed = 1\nSeed = 2":                       "seed is also set on line",
		"seed = 1.5":                               `line 1: seed: "1.5" is not a whole number`,
		"seed = [1, 2]":                            "line 1: seed: takes one value, not a list",
		"ensemble.members = 0":                     "line 1: ensemble.members: must be at least 1",
		"inflation.factor = nan":                   "is not a positive number",
		"model.name = 'qg3'\nensemble.members = 4": "the key cycle.count is missing",
	} {
		_, err := Load(Request{Kind: Run, Name: write(t, filepath.Join(t.TempDir(), "job.toml"), text)})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "job.toml") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestPathsCountFromTheJobsFolderWhateverItsName(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "run [1] * 'é'")
	var want []string
	for _, name := range []string{"m2.nc", "m10.nc"} {
		want = append(want, write(t, filepath.Join(folder, name), ""))
	}
	write(t, filepath.Join(folder, "._m2.nc"), "")
	const text = "\ufeffensemble.files = '*[!7].nc'\r\nobservations.files =\u00a0'o'\r\nlocalization.cutoff = '1km'"
	path := write(t, filepath.Join(folder, "a.toml"), text)
	for _, name := range []string{path, write(t, filepath.Join(t.TempDir(), "job.toml"), tomlOf(t, Request{Name: path}))} {
		j, err := Load(Request{Name: name})
		if err != nil {
			t.Fatal(err)
		}
		if got, err := j.Ensemble.Files[0].Files(); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestEveryMethodLoadsWithItsOwnDefaults(t *testing.T) {
	for _, method := range filter.Methods() {
		j, err := Load(Request{Name: "lorenz96", Sets: []string{"filter.method=" + string(method)}, Lenient: true})
		succeed(t, err)
		traits := method.Traits()
		if want := max(traits.Groups, 1); j.Filter.Groups != want {
			t.Errorf("%s has %d groups, want %d", method, j.Filter.Groups, want)
		}
		if _, dropped := j.Ignored["localization.cutoff"]; dropped == traits.Localizes {
			t.Errorf("%s: the cutoff was dropped: %v", method, dropped)
		}
	}
}

func TestACommentedJobIsShortAndLoadsAsTheSameJob(t *testing.T) {
	sets := []string{"ensemble.files=/m*.nc", "observations.files=/o.csv", "localization.cutoff=1km", "types.a b.thin=1km"}
	j, err := Load(Request{Sets: sets})
	succeed(t, err)
	text := j.Commented()
	if lines := strings.Count(text, "\n"); lines > 40 {
		t.Errorf("it has %d lines:\n%s", lines, text)
	}
	if got := tomlOf(t, Request{Name: write(t, filepath.Join(t.TempDir(), "job.toml"), text)}); got != string(j.TOML()) {
		t.Errorf("it became\n%s", got)
	}
}

// FuzzSettings checks that a job which is accepted reads back as it was written, and that any other is bad input.
func FuzzSettings(f *testing.F) {
	f.Add("seed = 2\n[[filter]]\nmethod = {a = 1}", "localization.cutoff=[1km")
	f.Add("a = "+strings.Repeat("[", 1000), "variables.psi.std=[[1,2],3]")
	for _, name := range Embedded() {
		text, _ := jobs.Files.ReadFile(name + ".toml")
		f.Add(string(text), "inflation.factor=1.5")
	}
	f.Fuzz(func(t *testing.T, text, assignment string) {
		path := filepath.Join(t.TempDir(), "job.toml")
		for _, r := range []Request{{Name: write(t, path, text)}, {Name: "hm98", Sets: []string{assignment}}} {
			j, err := Load(r)
			if err != nil {
				if !fault.IsInput(err) {
					t.Errorf("not bad input: %v", err)
				}
				continue
			}
			again, err := Load(Request{Name: write(t, path, string(j.TOML()))})
			if err != nil || again.Differences(j) != nil {
				t.Errorf("%v, from\n%s", err, j.TOML())
			}
		}
	})
}
