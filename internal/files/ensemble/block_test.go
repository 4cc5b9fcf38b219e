package ensemble

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// cutSmall makes blocks of one or two points, for the rest of a test.
func cutSmall(t *testing.T) {
	usual := blockValues
	blockValues = 4
	t.Cleanup(func() { blockValues = usual })
}

// mpasMember has the levels last. Its four cells make a rhombus, and its edges lie on the short diagonal and on a side.
// The pressure is 900 and 400 hPa, at 1 and 7 km, plus a departure in the last cell. w has only heights.
func mpasMember(t *testing.T, departure float64) string {
	return ncgen(t, fmt.Sprintf(`
		dimensions: nCells = 4; nEdges = 2; nVertLevels = 2; nVertLevelsP1 = 3;
		variables:
			double lonCell(nCells), latCell(nCells), lonEdge(nEdges), latEdge(nEdges), angleEdge(nEdges);
			double theta(nCells, nVertLevels), pressure_p(nCells, nVertLevels), pressure_base(nCells, nVertLevels);
			double uReconstructZonal(nCells, nVertLevels), uReconstructMeridional(nCells, nVertLevels);
			double zgrid(nCells, nVertLevelsP1), w(nCells, nVertLevelsP1), u(nEdges, nVertLevels);
		data:
			lonCell = 0, .002, .001, .001; latCell = 0, 0, .0017, -.0017;
			lonEdge = .001, .0005; latEdge = 0, .00085; angleEdge = 0, 1.0471975511965976;
			theta = %[1]s; uReconstructZonal = %[1]s; uReconstructMeridional = %[1]s; w = %[1]s, 0, 0, 0, 0;
			pressure_p = 0, 0, 0, 0, 0, 0, %[2]g, %[2]g; pressure_base = %[3]s 9e4, 4e4;
			zgrid = %[4]s 0, 2e3, 12e3; u = 10, 20, 30, 40;`,
		"0, 0, 0, 0, 0, 0, 0, 0", departure, strings.Repeat("9e4, 4e4, ", 3), strings.Repeat("0, 2e3, 12e3, ", 3)))
}

func isNear(got, want []float64, tolerance float64) bool {
	return slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance })
}

func TestEdgeWindsGetTheProjectedIncrements(t *testing.T) {
	cutSmall(t)
	e := open(t, mpasMember(t, 0))
	state := stateOf(t, e, 0)
	copy(state[e.Grid.Level(e.Grid.FieldNamed("uReconstructZonal"), 0).Offset:], []float64{1, 3, 5, 100})
	copy(state[e.Grid.Level(e.Grid.FieldNamed("uReconstructMeridional"), 0).Offset:], []float64{2, 50, 4, 100})
	written := filepath.Join(t.TempDir(), "written.nc")
	must(e.WriteCopy(written, state, "test"))(t)

	// A member that is rebuilt as the mean of that one and the prior has half the increments.
	blended := filepath.Join(t.TempDir(), "blended.nc")
	must(0, e.At(e.Path(0), written).Blend(blended, []float64{0.5, 0.5}, nil, "test"))(t)
	for path, share := range map[string]float64{written: 1, blended: 0.5} {
		f := must(netcdf.Open(path))(t)
		got := must(netcdf.ReadAll(f, f.Var("u")))(t)
		f.Close()
		want := []float64{10 + share*2, 20, 30 + share*(3*0.5+3*math.Sqrt(0.75)), 40}
		if !isNear(got, want, 1e-5) {
			t.Errorf("%s: u = %v, want %v", filepath.Base(path), got, want)
		}
	}
}

func TestLevelsOfTheMean(t *testing.T) {
	cutSmall(t)
	paths := []string{mpasMember(t, 100), mpasMember(t, 200), mpasMember(t, 600)}
	for _, nodes := range [][]int{{0}, {0, 1, 2}, {0, 0, 0}, {0, 1, 1, 0}} {
		all := make([]*Files, len(nodes))
		for rank := range all {
			all[rank] = must(Open(jobWith(t), paths))(t)
		}
		must(0, comm.Run(len(nodes), func(c comm.Comm) error {
			return all[c.Rank()].AverageLevels(collective.Team{Comm: c, Context: t.Context(), Nodes: nodes}, grid.Pascals)
		}))(t)
		for _, e := range all {
			checkMeanLevels(t, e)
		}
	}
}

func checkMeanLevels(t *testing.T, e *Files) {
	t.Helper()
	g := e.GridIn(grid.ScaleHeights)
	theta, w := g.FieldNamed("theta"), g.FieldNamed("w")
	want := []float32{9e4, 9e4, 9e4, 90300, 4e4, 4e4, 4e4, 40300}
	if got := g.Fields()[theta].Levels.ByPoint; !slices.Equal(got, want) {
		t.Errorf("the mean's pressure is %v, want %v", got, want)
	}
	at := g.Fields()[theta].Mesh.At(0)
	got := []float64{
		g.Fields()[w].Levels.At(1, 0),
		e.GridIn(grid.Metres).Fields()[w].Levels.At(1, 0),
		e.ToLocalization(grid.Pascals, theta, obs.Height)(at, 4000),
		e.ToLocalization(grid.Pascals, theta, obs.OwnLevels)(at, 1.5),
		e.ToLocalization(grid.Metres, theta, obs.Pressure)(at, 6e4),
		e.ToLocalization(grid.LevelNumbers, theta, obs.Pressure)(at, 6e4),
	}
	// The logarithm of the pressure is linear in the height, so 600 hPa is half-way.
	if want := []float64{9e4 * math.Pow(4./9, 1./6), 2000, 6e4, 6e4, 4000, 1.5}; !isNear(got, want, 0.01) {
		t.Errorf("positions are %v, want %v", got, want)
	}
}

func TestLevelAtPassesOverVanishedLayers(t *testing.T) {
	column := []float64{0, 0, 10, 30, 30}
	for position, want := range map[float64]float64{-5: 0.5, 5: 1.5, 30: 3, 40: 3.5} {
		if got := levelAt(column, position, false); got != want {
			t.Errorf("%g is at level %g, want %g", position, got, want)
		}
	}
}
