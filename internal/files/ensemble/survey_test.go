package ensemble

import (
	"os"
	"path/filepath"
	"testing"
)

func memberAt(t *testing.T, hour, data string) string {
	t.Helper()
	return onLine(t, "", "double time, t(x); time"+hours, "time = "+hour+"; t = "+data+";")
}

func inspect(t *testing.T, paths ...string) (Doubts, error) {
	t.Helper()
	e, err := Open(jobWith(t), paths)
	if err != nil {
		return Doubts{}, err
	}
	return e.Inspect(t.Context())
}

func TestCopiesLinksAndTimes(t *testing.T) {
	a, b := memberAt(t, "0", "1, 2, 3, 4"), memberAt(t, "0", "1, 2, 3, 5")
	if d := must(inspect(t, a, b))(t); d != (Doubts{}) {
		t.Errorf("good members draw %v", d)
	}
	for _, link := range []func(string, string) error{os.Link, os.Symlink} {
		path := filepath.Join(t.TempDir(), "link.nc")
		must(0, link(b, path))(t)
		expectText(t, must(inspect(t, a, b, path))(t).Copies, path+" is the same file as "+b)
	}
	later := memberAt(t, "6", "1, 2, 3, 4")
	d := must(inspect(t, a, b, later))(t)
	expectText(t, d.Copies, later+" has the same state as "+a)
	expectText(t, d.Times, later+" is of 2020-01-01T06:00:00Z")
	if d := must(inspect(t, a, later))(t); !d.AllAlike || d.Copies != "" {
		t.Errorf("identical members draw %v", d)
	}

	// Members whose samples agree are compared in full.
	e := must(Open(jobWith(t), []string{a, b, later}))(t)
	expectText(t, must(survey{e, make([]Finding, 3)}.findCopies())(t), "[[0 2]]")
}

func TestProductsAmongMembers(t *testing.T) {
	a, b := memberAt(t, "0", "1, 2, 3, 4"), memberAt(t, "0", "1, 2, 3, 5")
	other := open(t, memberAt(t, "0", "0, 0, 0, 1"))
	spread := asProduct(t, other, Product{Title: "Spread of the analysis ensemble"})
	for _, paths := range [][]string{{spread, a, b}, {a, b, spread}} {
		_, err := inspect(t, paths...)
		expectText(t, err, spread+" is no member")
	}
	mean := asProduct(t, other, Product{Title: "Mean of the analysis ensemble"})
	expectText(t, must(inspect(t, a, mean, b))(t).Products, mean)
	expectText(t, must(inspect(t, mean))(t).Products, "") // the background of 3D-Var
}
