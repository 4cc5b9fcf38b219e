package ensemble

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
)

func TestALargeFieldOfTheGridFileIsReadOnlyWhereItIsNeeded(t *testing.T) {
	usual := largeField
	largeField = 1
	t.Cleanup(func() { largeField = usual })
	const dimensions = "dimensions: lev = 2; lat = 3; lon = 2;"
	gridFile := ncgen(t, dimensions+`variables: short rest(lev, lat, lon); rest:scale_factor = 10.;
		data: rest = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12;`)
	member := ncgen(t, dimensions+`variables: double lon(lon), lat(lat), lev(lev), t(lev, lat, lon);
		data: lon = 0, 1; lat = 0, 1, 2; lev = 1, 2; t = `+strings.Repeat("0, ", 11)+"0;")
	e := must(Open(jobWith(t, fmt.Sprintf("grid.file=%q", gridFile), `derived.sum.formula="t + rest"`), []string{member}))(t)
	rest := e.Model.Inputs[1].Shared
	if got := [3]float64{rest.At(0, 1), rest.At(1, 0), rest.At(1, 5)}; got != [3]float64{20, 70, 120} || e.Model.Err() != nil {
		t.Errorf("got %v: %v", got, e.Model.Err())
	}

	must(0, os.Remove(gridFile))(t)
	if rest.At(0, 4) != 50 || !math.IsNaN(rest.At(0, 2)) || !strings.Contains(fmt.Sprint(e.Model.Err()), gridFile) {
		t.Errorf("without the file, the unread row gives %v: %v", rest.At(0, 2), e.Model.Err())
	}

	chunked := ncgen(t, dimensions+`variables: float rest(lev, lat, lon); rest:_ChunkSizes = 1, 2, 2; :_Format = "netCDF-4";`)
	e = must(Open(jobWith(t, fmt.Sprintf("grid.file=%q", chunked), `derived.sum.formula="t + rest"`), []string{member}))(t)
	if paged := e.Model.Inputs[1].Shared.(*fixedField); paged.pagePoints != 4 {
		t.Errorf("chunks of two rows give pages of %d points", paged.pagePoints)
	}
	must(0, os.Remove(chunked))(t)
	if e.Model.ReadAll() == nil {
		t.Error("a field was read from a file that is gone")
	}
}
