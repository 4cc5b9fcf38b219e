package netcdf

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestACopyWithHistoryIsWhatTheLibraryWouldWrite(t *testing.T) {
	generate := func(format, attributes string) string {
		return ncgen(t, format, fmt.Sprintf(`dimensions: time = unlimited; x = 3;
			variables: float t(time, x); t:range = 1., 2.; short s(x); s:units = "m"; double time(time); %s
			data: t = 1, 2, 3, 4, 5, 6; s = 7, 8, 9; time = 10, 11;`, attributes))
	}
	long := strings.Repeat("x", 10_001)
	for _, format := range []string{"nc3", "nc6", "nc5"} {
		for _, attributes := range []string{``, `:history = "old\n"; :a = 1s;`, `:b = "` + long + `";`} {
			from := generate(format, attributes)
			own, plain := filepath.Join(t.TempDir(), "own.nc"), filepath.Join(t.TempDir(), "plain.nc")
			check := checker(t)
			f, err := copyHeader(own, from, "new")
			if f == nil {
				t.Fatalf("%s, %.30s: the values have moved: %v", format, attributes, err)
			}
			got := bytesOnceClosed(t, f)
			check(CopyBytes(plain, from))
			f, err = addHistory(plain, "new")
			check(err)
			want := bytesOnceClosed(t, f)
			// After the last value, ncgen may leave junk.
			last := bytes.LastIndex(want, binary.BigEndian.AppendUint64(nil, math.Float64bits(11)))
			if !bytes.Equal(got[:last+8], want[:last+8]) {
				t.Errorf("%s, %.30s: the copy differs", format, attributes)
			}
		}
	}
}

// checker returns a function that ends the test on an error.
func checker(t *testing.T) func(error) {
	return func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
}

func bytesOnceClosed(t *testing.T, f *File) []byte {
	t.Helper()
	checker(t)(f.Close())
	content, err := os.ReadFile(f.Path)
	checker(t)(err)
	return content
}
