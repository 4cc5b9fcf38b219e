package obsfile

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
)

// describe returns all that a file or a part says: a line for each record, and then its warnings.
func describe(f *File) (lines []string, err error) {
	times := f.Times(gregorian, 0)
	var rows []string
	_ = f.Rows(func(cells []string) error { // Records meets the same faults
		rows = append(rows, fmt.Sprintf("%q", cells))
		return nil
	})
	err = f.Records(func(r *Record) (err error) {
		seconds := 0.0
		if f.HasTimes() {
			seconds, err = times.Seconds(r.Time)
		}
		lines = append(lines, fmt.Sprint(f.Columns(), *r, seconds, rows[len(lines)]))
		return err
	})
	err = cmp.Or(err, times.Finish(), f.GatherWarnings())
	return append(lines, f.TakeWarnings()...), err
}

func describeWhole(paths []string) (all []string, err error) {
	for _, path := range paths {
		f, err := Open(path)
		if err != nil {
			return nil, err
		}
		lines, err := describe(f)
		if err != nil {
			return nil, err
		}
		all = append(all, lines...)
	}
	return all, nil
}

// describeShared returns the lines of each rank.
func describeShared(paths []string, ranks int) ([][]string, error) {
	byRank := make([][]string, ranks)
	return byRank, comm.Run(ranks, func(c comm.Comm) error {
		shelf := NewShelf()
		shelf.SplitFrom = 100
		parts, err := shelf.Open(c, paths)
		if err != nil {
			return err
		}
		for _, part := range parts {
			if part != nil {
				lines, failure := describe(part)
				byRank[c.Rank()] = append(byRank[c.Rank()], lines...)
				err = cmp.Or(err, failure)
			}
		}
		return collective.Agree(c, err)
	})
}

// rowsOf returns a row for each number from 0, which takes the place of each @.
func rowsOf(count int, row string) string {
	var text strings.Builder
	for i := range count {
		text.WriteString(strings.ReplaceAll(row, "@", fmt.Sprint(i)))
	}
	return text.String()
}

func TestPartsSayWhatTheWholeFileSays(t *testing.T) {
	const header, semicolons = "lon,lat,variable,value,error_std", "lon;lat;variable;value;error_std\n"
	rows := rowsOf(20, "@,-1.5,t,2.@,1\n")
	plain := header + "\n" + rows
	with := func(columns, row, last string) []string {
		return []string{header + columns + "\n" + rowsOf(20, row) + last}
	}
	noise, random := header+",remark\n", rand.New(rand.NewPCG(1, 2))
	for i := range 1000 {
		noise += fmt.Sprintf("%d,1,t,2,1,%x\n", i, []uint64{random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64()})
	}
	packed := gzipped(noise)
	cases := map[string]struct {
		texts   []string
		isWhole bool   // one rank may have to read it
		fault   string // part of the error
	}{
		"plain":             {texts: []string{plain}},
		"no last break":     {texts: []string{strings.TrimSpace(plain)}},
		"CRLF and BOM":      {texts: []string{"\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n") + "\x1a\x00"}},
		"CR":                {texts: []string{strings.ReplaceAll(plain, "\n", "\r")}, isWhole: true},
		"UTF-16":            {texts: []string{strings.Join(strings.Split(plain, ""), "\x00") + "\x00"}, isWhole: true},
		"late Windows-1252": {texts: []string{header + ",é\n" + rowsOf(20, "@,1,t,2,1,é\n") + "1,1,t,2,1,\xb0C\n"}},
		"long title":        {texts: []string{rowsOf(40, "# title @\n") + header + "\ndegrees,degrees,,K,mK\n" + rows}},
		"comments":          {texts: []string{header + "\n" + rowsOf(20, "@,1,t,2,1\n# 5\" of rain\n\n")}},
		"joined":            {texts: []string{plain + "\ufeff" + plain + plain}},
		"spaces":            {texts: []string{"lon lat variable value error_std\n" + rowsOf(20, "  @   1 t  2 1 \n")}},
		"decimal commas":    {texts: []string{semicolons + rowsOf(20, "@;1;t;1,234;1\n") + "1;1;t;2,5;1\n"}},
		"quoted thousands":  {texts: []string{header + "\n1,1,t,\"1,234\",1\n" + rows}},
		"quoted breaks":     {texts: with(",remark", "@,1,t,2,1,\"a\n1,1,t,2,1,b\n\"\n", ""), isWhole: true},
		"late day first":    {texts: with(",date", "@,1,t,2,1,01/02/2020\n", "1,1,t,2,1,13/02/2020\n")},
		"late hhmm":         {texts: with(",date,hour", "@,1,t,2,1,20200101,@\n", "1,1,t,2,1,20200101,1830\n")},
		"wordy flags":       {texts: []string{header + ",qc\n" + rowsOf(9, "@,1,t,2,1,0\n") + rowsOf(20, "@,1,t,2,1,bad@\n")}},
		"gzip":              {texts: []string{packed}},
		"several":           {texts: []string{plain, header, gzipped(plain), plain + rows, header + "\n1,1,u,1,1", plain}},

		"no number":    {texts: []string{plain + "1,1,t,x,1\n" + rows + "1,1,t,y,1\n"}, fault: "line 22: value is \"x\""},
		"bare quote":   {texts: []string{plain + "1,1,t\",2,1\n" + rows}, fault: "line 22"},
		"mixed marks":  {texts: []string{semicolons + "1;1;t;2.5;1\n" + rowsOf(20, "@;1;t;1;1\n") + "1;1;t;2,5;1"}, fault: "23:"},
		"zero byte":    {texts: []string{plain + "\x00" + rows}, fault: "line 22 has a zero byte"},
		"no column":    {texts: []string{plain, "lon,lat,value\n" + rows}, fault: "1.csv, line 1: no column"},
		"gzip cut off": {texts: []string{packed[:len(packed)-9]}, fault: "cut short"},
	}
	for name, c := range cases {
		var paths []string
		folder := t.TempDir()
		for k, text := range c.texts {
			paths = append(paths, filepath.Join(folder, fmt.Sprint(k, ".csv")))
			if err := os.WriteFile(paths[k], []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		want, wantErr := describeWhole(paths)
		if (wantErr == nil) != (c.fault == "") || !strings.Contains(fmt.Sprint(wantErr), c.fault) {
			t.Fatalf("%s: got %v", name, wantErr)
		}
		for _, ranks := range []int{1, 2, 3, 7, 45} {
			byRank, err := describeShared(paths, ranks)
			if fmt.Sprint(err) != fmt.Sprint(wantErr) {
				t.Errorf("%s on %d ranks: got %v, want %v", name, ranks, err, wantErr)
			}
			if err != nil {
				continue
			}
			if got := slices.Concat(byRank...); !slices.Equal(got, want) {
				t.Errorf("%s on %d ranks: got\n%s\nwant\n%s", name, ranks, strings.Join(got, "\n"), strings.Join(want, "\n"))
			}
			holdsAll := func(lines []string) bool { return len(lines) == len(want) }
			if ranks >= 7 && !c.isWhole && slices.ContainsFunc(byRank, holdsAll) {
				t.Errorf("%s: one of %d ranks has all the rows", name, ranks)
			}
		}
	}
}

func TestRowsWithoutQuotesAreSplitAsPackageCSVDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	alphabet := []rune("ab1 ,;\t\n\u00a0")
	for range 500 {
		var text strings.Builder
		for range 30 {
			text.WriteRune(alphabet[random.IntN(len(alphabet))])
		}
		for _, separator := range ",\t " {
			var rows [2][]string
			for k, split := range []func(string, rune, func([]string, int) error) (int, error){splitPlain, splitQuoted} {
				_, _ = split(text.String(), separator, func(cells []string, line int) error {
					for i := range cells {
						cells[i] = strings.TrimSpace(cells[i])
					}
					if strings.Join(cells, "") != "" {
						rows[k] = append(rows[k], fmt.Sprintf("%d %q", line, cells))
					}
					return nil
				})
			}
			if !slices.Equal(rows[0], rows[1]) {
				t.Fatalf("%q split at %q gives %v, want %v", text.String(), separator, rows[0], rows[1])
			}
		}
	}
}
