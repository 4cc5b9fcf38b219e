package netcdf

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

func TestACopyWithHistoryIsWhatTheLibraryWouldWrite(t *testing.T) {
	testenv.Need(t, Load())
	testenv.NeedProgram(t, "ncgen")
	generate := func(format, attributes string) string {
		path := filepath.Join(t.TempDir(), "file.nc")
		command := exec.Command("ncgen", "-k", format, "-o", path)
		command.Stdin = strings.NewReader(fmt.Sprintf(`netcdf file {
			dimensions: time = unlimited; x = 3;
			variables: float t(time, x); t:range = 1., 2.; short s(x); s:units = "m"; double time(time); %s
			data: t = 1, 2, 3, 4, 5, 6; s = 7, 8, 9; time = 10, 11; }`, attributes))
		testenv.Run(t, command)
		return path
	}
	long := strings.Repeat("x", 10_001)
	for _, format := range []string{"nc3", "nc6", "nc5"} {
		for _, attributes := range []string{``, `:history = "old\n"; :a = 1s;`, `:b = "` + long + `";`} {
			from := generate(format, attributes)
			withRoom, plain := filepath.Join(t.TempDir(), "room.nc"), filepath.Join(t.TempDir(), "plain.nc")
			if err := errors.Join(copyFile(withRoom, from, "new"), CopyBytes(plain, from)); err != nil {
				t.Fatal(err)
			}
			before, _ := os.ReadFile(withRoom)
			got, want := withHistory(t, withRoom), withHistory(t, plain)
			// After the last value, ncgen may leave junk.
			last := bytes.LastIndex(want, binary.BigEndian.AppendUint64(nil, math.Float64bits(11)))
			if !bytes.Equal(got[:last+8], want[:last+8]) || !bytes.Equal(before[last-30:last+2], want[last-30:last+2]) {
				t.Errorf("%s, %.30s: the copy differs, or its values have moved", format, attributes)
			}
		}
	}
}

func withHistory(t *testing.T, path string) []byte {
	f, err := addHistory(path, "new")
	if err != nil || f.Close() != nil {
		t.Fatal(err)
	}
	content, _ := os.ReadFile(path)
	return content
}
