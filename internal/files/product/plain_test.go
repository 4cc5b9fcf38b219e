package product

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func FuzzReadColumns(f *testing.F) {
	f.Add("type,coefficient\nsonde,0.5\n")
	f.Add("\ufeffCoefficient;Type\r\n-1,5;\"a;b\"\r\n")
	f.Add("# a comment\ntype\tcoefficient\nsonde\t1\nbuoy\n")
	path := filepath.Join(f.TempDir(), "table.csv")
	f.Fuzz(func(t *testing.T, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		err := ReadColumns(path, []string{"type"}, []string{"coefficient"}, func(texts []string, numbers []float64) {
			if len(texts) != 1 || len(numbers) != 1 || math.IsNaN(numbers[0]) || math.IsInf(numbers[0], 0) {
				t.Errorf("a row has %q and %v", texts, numbers)
			}
		})
		if err != nil && !errors.Is(err, ErrNoHeader) && !strings.Contains(err.Error(), path) {
			t.Errorf("the message does not name the file: %v", err)
		}
	})
}
