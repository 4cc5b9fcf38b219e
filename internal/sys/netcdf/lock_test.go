package netcdf

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestALockIsNotTakenForDamage(t *testing.T) {
	testenv.Need(t, Load())
	if setting := os.Getenv(lockingVariable); setting == "FALSE" || setting == "0" {
		t.Skip("HDF5 takes no locks")
	}
	path := filepath.Join(t.TempDir(), "locked.nc")
	header := Header{Vars: []*Var{{Name: "group/x", Type: Double}}}
	f, err := Create(path, header)
	if err != nil || f.Close() != nil {
		t.Fatal(err)
	}
	holder, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer holder.Close()
	expect := func(lock int, open func(string) (*File, error), want string) {
		t.Helper()
		if err := unix.Flock(int(holder.Fd()), lock); err != nil {
			t.Fatal(err)
		}
		if _, err := open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	const remedy = "HDF5_USE_FILE_LOCKING=FALSE"
	expect(unix.LOCK_EX, Open, remedy)
	expect(unix.LOCK_SH, Update, remedy)
	if err := os.Truncate(path, 200); err != nil {
		t.Fatal(err)
	}
	expect(unix.LOCK_UN, Open, "damaged")
	expect(unix.LOCK_EX, func(path string) (*File, error) { return Create(path, header) }, remedy)

	for _, errno := range []unix.Errno{unix.ENOSYS, unix.ENOLCK, unix.EOPNOTSUPP} {
		if err := explainLock(errno, ""); err == nil || !strings.Contains(err.Error(), "gives no locks") {
			t.Errorf("%v: got %v", errno, err)
		}
	}
}
