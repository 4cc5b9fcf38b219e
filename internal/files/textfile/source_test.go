package textfile

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

func readContent(t *testing.T, content string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "table.txt")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

// bzipped is what `printf 'a,b\r\n1,2\r\n' | bzip2` writes.
const bzipped = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x7a\xad\x2c\xa2\x00\x00\x04\x59\x00\x00\x12\x00\x04\x30" +
	"\x00\x30\x00\x20\x00\x31\x0c\x01\x0f\x50\xda\x85\x32\x31\x0f\x17\x72\x45\x38\x50\x90\x7a\xad\x2c" +
	"\xa2"

func TestCompressionIsFoundByContent(t *testing.T) {
	for name, content := range map[string]string{
		"gzip":             gzipped("\ufeffa,b\r\n1,2\r\n"),
		"two gzips joined": gzipped("a,b\n") + gzipped("1,2\n"),
		"bzip2":            bzipped,
	} {
		if got, err := readContent(t, content); err != nil || got != "a,b\n1,2\n" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestWhatIsNotReadIsNamed(t *testing.T) {
	var archive bytes.Buffer
	if err := tar.NewWriter(&archive).WriteHeader(&tar.Header{Name: "obs.csv"}); err != nil {
		t.Fatal(err)
	}
	long := gzipped(strings.Repeat("1,2\n", 1000))
	for content, want := range map[string]string{
		long[:len(long)-5]:        "gzip compression is damaged or cut short",
		long[:4]:                  "gzip compression is damaged or cut short",
		bzipped[:30]:              "bzip2 compression is damaged or cut short",
		gzipped(archive.String()): "a tar archive; unpack it",
		"\xfd7zXZ\x00":            "compressed with xz",
		"\xd0\xcf\x11\xe0\xa1":    "an old .xls workbook",
	} {
		_, err := readContent(t, content)
		if !fault.IsInput(err) || !strings.Contains(err.Error(), "table.txt: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
