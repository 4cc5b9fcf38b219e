package obsfile

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A fortranRecord is the items of one write statement: int, float64 or string.
type fortranRecord []any

// sampleEntries has the second observation first in time. The first has records of a radar's own, and the second
// those of an occultation and an external H(x). The copies are the truth and the observation.
var sampleEntries = [][]fortranRecord{
	{
		{1.0}, {2.5}, {0.0}, {2, -1, -1}, {0.0, 0.0, 500.0, 3}, {7},
		{0.5, 0.5, 10.0, 3}, {0.25, 0.5, 0.75}, {30.0}, {1},
		{60, 150000}, {4.0},
	},
	{
		{1.0}, {-888888.0}, {4.0}, {-1, 1, -1}, {0.0, 0.0, 50000.0, 2}, {7},
		{1}, {1.0, 2.0, 3.0, 4.0, 5.0, 6.0, "GPSREF"},
		{2, -123}, {1.5, 2.5},
		{0, 150000}, {0.25},
	},
}

const sampleAsCSV = `lon,lat,lev,variable,value,error_std,time,lev_units,qc,hx1,hx2
0,0,50000,BUOY,,0.5,2011-09-09T00:00:00Z,Pa,4,1.5,2.5
0,0,500,BUOY,2.5,2,2011-09-09T00:01:00Z,m,0,,
`

// unformatted writes a sequence as DART's write_obs_seq does. The last entry must be the first in time.
func unformatted(order binary.ByteOrder, markerSize, realSize int, entries [][]fortranRecord) string {
	padded := func(name string, width int) string { return fmt.Sprintf("%-*s", width, name) }
	count := len(entries)
	records := []fortranRecord{
		{"obs_sequence"}, {"obs_kind_definitions"}, {1}, {7, padded("BUOY", 31)}, {2, 1, count, count},
		{padded("truth", 64)}, {padded("NCEP BUFR Observation", 64)}, {padded("Data QC", 64)}, {count, 1},
	}
	for _, entry := range entries {
		records = append(records, entry...)
	}
	var file []byte
	for _, record := range records {
		var content []byte
		for _, item := range record {
			switch x := item.(type) {
			case int:
				item = int32(x)
			case string:
				item = []byte(x)
			case float64:
				if realSize == 4 {
					item = float32(x)
				}
			}
			content, _ = binary.Append(content, order, item)
		}
		marker, _ := binary.Append(nil, order, int32(len(content)))
		if markerSize == 8 {
			marker, _ = binary.Append(nil, order, int64(len(content)))
		}
		file = bytes.Join([][]byte{file, marker, content, marker}, nil)
	}
	return string(file)
}

func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(content))
	_ = w.Close()
	return packed.String()
}

func TestUnformattedSequenceOfAnyCompiler(t *testing.T) {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, sizes := range [][2]int{{4, 8}, {4, 4}, {8, 8}} {
			content := unformatted(order, sizes[0], sizes[1], sampleEntries)
			for _, content := range []string{content, gzipped(content)} {
				if got, _, err := asPlainCSV(t, content); got != sampleAsCSV || err != nil {
					t.Errorf("%v, %v: got %q, %v", order, sizes, got, err)
				}
			}
		}
	}
}

func TestLocationsOnALineAndOnAPlane(t *testing.T) {
	const header = "obs_sequence\nobs_type_definitions\n1\n7 BUOY\nnum_copies: 2 num_qc: 1\nnum_obs: 1 max_num_obs: 1\n" +
		"truth\nobservations\nQC\nfirst: 1 last: 1\nOBS 1\n1.0\n2.5\n0\n3*-1\nobdef\n"
	for _, c := range []struct {
		text     string
		location fortranRecord
		want     string
	}{
		{"loc1d\n0.25", fortranRecord{0.25}, "x,variable,value,error_std,time,qc,element\n" +
			"0.25,IDENTITY,2.5,2,2011-09-09T00:00:00Z,0,3\n"},
		{"loc3Dxyz\n1300 800 150", fortranRecord{1300.0, 800.0, 150.0}, "x,y,lev,variable,value,error_std,time," +
			"lev_units,qc,element,xy_units\n1300,800,150,IDENTITY,2.5,2,2011-09-09T00:00:00Z,m,0,3,m\n"},
	} {
		entry := []fortranRecord{{1.0}, {2.5}, {0.0}, {-1, -1, -1}, c.location, {-3}, {0, 150000}, {4.0}}
		text := header + c.text + "\nkind\n-3\n0 150000\n4.0\n"
		for _, content := range []string{text, gzipped(text), unformatted(binary.BigEndian, 4, 8, [][]fortranRecord{entry})} {
			if got, _, err := asPlainCSV(t, content); got != c.want || err != nil {
				t.Errorf("%s: got %q, %v", c.text, got, err)
			}
		}
	}
}

func TestAnUnformattedSequenceThatIsCutShortIsRefusedWithThePlace(t *testing.T) {
	whole := unformatted(binary.LittleEndian, 4, 8, sampleEntries)
	for size := 16; size < len(whole); size++ {
		_, err := readUnformattedDART([]byte(whole[:size]))
		if err == nil || !strings.HasPrefix(err.Error(), "byte ") {
			t.Errorf("%d of %d bytes: got %v", size, len(whole), err)
		}
	}
	_, err := readText(t, whole[:len(whole)-1])
	want := fmt.Sprintf("obs.csv, byte %d, in observation 2 of 2: the file ends too early", len(whole)-16)
	if !fault.IsInput(err) ||
		!strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

// A damaged byte may change a value, but must not lose an observation or make the reader claim much memory.
func TestADamagedSequenceLosesNothingSilently(t *testing.T) {
	whole := unformatted(binary.LittleEndian, 4, 8, sampleEntries)
	for at := 16; at < len(whole); at++ {
		damaged := []byte(whole)
		damaged[at] ^= 0x7f
		if s, err := readUnformattedDART(damaged); err == nil && len(s.records) != len(sampleEntries) {
			t.Errorf("byte %d: %d observations", at, len(s.records))
		}
	}
}
