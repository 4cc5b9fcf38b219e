//go:build linux

package dynlib

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func touch(t *testing.T, parts ...string) (path string) {
	t.Helper()
	path = filepath.Join(parts...)
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, nil, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestALinkOnThePathLeadsToItsInstallation(t *testing.T) {
	prefix, _ := filepath.EvalSymlinks(t.TempDir())
	library, links := touch(t, prefix, "lib64/libx.so.1"), t.TempDir()
	if err := os.Symlink(touch(t, prefix, "bin/sh"), filepath.Join(links, "sh")); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", links+":/bin:"+filepath.Join(prefix, "bin"))
	programs := OnPath("sh")
	if len(programs) != 1 || !slices.Equal(Beside(programs[0], []string{"libx.so.2", "libx.so.1"}), []string{library}) {
		t.Errorf("%v do not lead to %s alone", programs, library)
	}
}

func TestTheReasonWhyALibraryFailsIsGiven(t *testing.T) {
	broken := touch(t, t.TempDir(), "libbroken.so")
	_, err := Open("", []string{"libabsent.so", broken}, Local)
	if err == nil || !strings.Contains(err.Error(), broken+" cannot be loaded (file too short)") {
		t.Errorf("got %v", err)
	}
	_, err = Open("", []string{broken, "libm.so.6"}, Local)
	if got := strings.Join(Warnings(), ""); err != nil || !strings.Contains(got, "using libm.so.6, since "+broken) {
		t.Errorf("got %v, and the warnings %q", err, got)
	}
}
