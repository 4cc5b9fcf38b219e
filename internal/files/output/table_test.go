package output

import (
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"testing"
)

func TestATableIsReadBackAsItWasWritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), ScoresFile)
	table, err := NewTable(path, "cycle", "type", "rmse")
	must(t, err)
	want := [][]string{{"1", "t, 2 m", "4"}, {"2", `"u"`, ""}, {"3", "t, 2 m", "1"}, {"4", "v", "2"}}
	for _, row := range want {
		table.Row(row...)
	}
	must(t, table.Close())

	rows, err := ReadTable(path)
	must(t, err)
	if !reflect.DeepEqual(rows.Cells, want) {
		t.Errorf("the rows are %q", rows.Cells)
	}
	if types := rows.Distinct("type"); !slices.Equal(types, []string{"t, 2 m", `"u"`, "v"}) {
		t.Errorf("the types are %q", types)
	}
	if ofType, late := rows.Where("type", "t, 2 m").Mean("rmse"), rows.After(1).Mean("rmse"); ofType != 2.5 || late != 1.5 {
		t.Errorf("the means are %g and %g, want 2.5 and 1.5", ofType, late)
	}
}

func TestOnlyTheLastRowMayBeCutShort(t *testing.T) {
	path := filepath.Join(t.TempDir(), ScoresFile)
	put(t, path, "cycle,rmse\n1,4\n2")
	if rows, err := ReadTable(path); err != nil || len(rows.Cells) != 1 {
		t.Errorf("got %q, %v", rows.Cells, err)
	}
	put(t, path, "cycle,rmse\n1\n2,4\n")
	if _, err := ReadTable(path); err == nil {
		t.Error("a short row amid the table was accepted")
	}
}

func TestTheTailOfALongTableHasItsLastCyclesWhole(t *testing.T) {
	const cycles, perCycle = 40, 1000
	path := filepath.Join(t.TempDir(), ObservationsFile)
	table, err := NewTable(path, "cycle", "value")
	must(t, err)
	for row := range cycles * perCycle {
		table.Row(strconv.Itoa(1+row/perCycle), "273.15")
	}
	must(t, table.Close())

	counts := map[string]int{}
	must(t, ScanTable(path, true, func(_, row []string) { counts[row[0]]++ }))
	if counts["1"] != 0 || counts["39"] != perCycle || counts["40"] != perCycle {
		t.Errorf("the rows by cycle are %v", counts)
	}
}

func TestASpreadsheetTakesNoTextForAFormula(t *testing.T) {
	const want = "'=A1,-1.5,'-x,t,'-1.2.3,'-.,-1e5\n"
	if got := string(FormatTable([][]string{{"=A1", "-1.5", "-x", "t", "-1.2.3", "-.", "-1e5"}})); got != want {
		t.Errorf("got %q", got)
	}
}
