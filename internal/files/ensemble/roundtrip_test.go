package ensemble

import (
	"path/filepath"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

func TestAMaskedAndPackedMemberIsWrittenAndReadBack(t *testing.T) {
	// The levels vary fastest, which is not the order of a state.
	path := onLine(t, "z = 2;",
		"short t(x, z); t:scale_factor = 0.5; t:add_offset = 10.; t:_FillValue = -99s; int sea(x);",
		"t = 0, 2,  4, 6,  8, _,  12, 14; sea = 1, 0, 1, 1;")
	forecast := open(t, path, "grid.mask=sea")
	expect(t, stateOf(t, forecast, 0), 0, 10, nan, 14, 16, 11, nan, nan, 17)

	analysis := rewritten(t, forecast, 20.2, nan, 21, 22, 9.4, nan, nan, 8)
	expect(t, stateOf(t, analysis, 0), 0, 20, nan, 21, 22, 9.5, nan, nan, 8)
	expect(t, raw(t, analysis.Path(0), "t"), 0, 20, -1, 4, 6, 22, -99, 24, -4) // the land keeps its numbers
	expect(t, raw(t, path, "t"), 0, 0, 2, 4, 6, 8, -99, 12, 14)
	expect(t, stateOf(t, asMean(t, analysis), 0), 0, 20, nan, 21, 22, 9.5, nan, nan, 8)
}

func TestMembersAlongADimensionKeepTheirPlaces(t *testing.T) {
	path := onLine(t, "member = 2;", "double t(member, x), k(member);", "t = 1, 2, 3, 4, 5, 6, 7, 8; k = 0.25, 0.5;")
	forecast := open(t, path)
	expect(t, stateOf(t, forecast, 1), 0, 5, 6, 7, 8)
	expect(t, must(forecast.ReadParameters(1, []string{"k"}))(t), 0, 0.5)

	to := []string{filepath.Join(t.TempDir(), "analysis.nc")}
	write(t, NewCopier[float64](forecast, to, "test"), forecast, 1, []float64{-5, -6, -7, -8})
	must(0, forecast.CopiedTo(to).WriteParameters(0, []string{"k"}, []float64{3}))(t)
	expect(t, raw(t, to[0], "t"), 0, 1, 2, 3, 4, -5, -6, -7, -8)
	expect(t, raw(t, to[0], "k"), 0, 3, 0.5)
}

func TestABlendIsTheWeightedMeanWithinTheBounds(t *testing.T) {
	paths := []string{onLine(t, "", "double t(x);", "t = 0, 4, 8, _;"), onLine(t, "", "double t(x);", "t = 4, 4, 40, 1;")}
	e := must(Open(jobWith(t), paths))(t)
	to := filepath.Join(t.TempDir(), "blend.nc")
	must(0, e.Blend(to, []float64{0.75, 0.25}, map[string]assim.Bounds{"t": {Min: 0, Max: 10}}, "test"))(t)
	expect(t, stateOf(t, e.At(to), 0), 0, 1, 4, 10, nan)
}
