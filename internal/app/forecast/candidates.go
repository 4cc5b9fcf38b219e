package forecast

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/whitening"
	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A label describes a candidate in the tables.
type label struct {
	name  string
	point grid.Point // of its first observation
	level float64    // NaN if it has none, or several
	kind  string
}

// A pool is this rank's share of the candidates, with their whitened anomalies of H(x).
type pool struct {
	anomalies *tile
	numbers   []int    // of each among the candidates of all ranks; they ascend
	rows      [][2]int // the range of the tile's rows that each takes up
}

func (p *pool) add(number, firstRow, endRow int) {
	p.numbers = append(p.numbers, number)
	p.rows = append(p.rows, [2]int{firstRow, endRow})
}

// appendRows appends the S of this rank's k-th candidate, by rows.
func (p *pool) appendRows(dst []float64, k int) []float64 {
	for r := p.rows[k][0]; r < p.rows[k][1]; r++ {
		dst = p.anomalies.row(dst, r)
	}
	return dst
}

// candidates are the observations from which targeting chooses.
type candidates interface {
	// observe returns them as a forecast has them now. Every rank calls it.
	observe(s *session, forecast experiment.Forecast) (*pool, error)

	label(number int) label
}

// gridCandidates are direct observations of each value of some variables. The number of each is its row among those
// of all columns.
type gridCandidates struct {
	grid   *grid.Grid
	errors map[string]float64 // standard deviations, by variable
}

func newGridCandidates(g *grid.Grid, errors []fieldValue) (*gridCandidates, error) {
	c := &gridCandidates{grid: g, errors: map[string]float64{}}
	for _, e := range errors {
		name := g.Fields()[e.field].Name
		if _, isRepeated := c.errors[name]; isRepeated || !(e.value > 0) {
			return nil, fault.Input("--candidate-std: %s takes one positive standard deviation", name)
		}
		c.errors[name] = e.value
	}
	return c, nil
}

func (c *gridCandidates) observe(s *session, forecast experiment.Forecast) (*pool, error) {
	x, err := s.tiling.gather(s.size, forecast.State)
	if err != nil {
		return nil, err
	}
	p, mean := &pool{anomalies: x}, x.centre()
	offset := c.grid.Rows(0, x.first)
	for column := x.first; column < x.end; column++ {
		from, to := x.rows(column, column+1)
		for r := from; r < to; r++ {
			field, _ := c.grid.Locate(column, r-from)
			std, isCandidate := c.errors[field.Name]
			if !isCandidate || math.IsNaN(mean[r]) {
				continue
			}
			for _, state := range x.states {
				state[r] /= std
			}
			p.add(offset+r, r, r+1)
		}
	}
	return p, nil
}

func (c *gridCandidates) label(number int) label {
	column := sort.Search(c.grid.Columns(), func(column int) bool { return c.grid.Rows(0, column+1) > number })
	field, i := c.grid.Locate(column, number-c.grid.Rows(0, column))
	level, point := i/field.Mesh.Len(), i%field.Mesh.Len()
	l := label{name: strconv.Itoa(number + 1), point: field.Mesh.At(point), level: math.NaN(), kind: field.Name}
	if field.Levels != nil {
		l.level = field.Levels.At(level, point)
	}
	return l
}

// candidateColumn is the column of a file whose cells join observations into candidates, such as flights.
const candidateColumn = "candidate"

// fileCandidates are groups of the observations of a file: those with one name, or else with one position.
type fileCandidates struct {
	*experiment.Network
	groups [][]int // the usable observations of each
	names  []string
}

func newFileCandidates(network *experiment.Network) (*fileCandidates, error) {
	names, err := network.Column(candidateColumn)
	if err != nil {
		return nil, err
	}
	type key struct {
		name  string
		point grid.Point
	}
	c, numbers := &fileCandidates{Network: network}, map[key]int{}
	for _, i := range usable(network) {
		k := key{name: names[i]}
		if k.name == "" {
			k.point = network.Items[i].Point
		}
		number, isKnown := numbers[k]
		if !isKnown {
			number = len(c.groups)
			numbers[k] = number
			c.groups = append(c.groups, nil)
			c.names = append(c.names, cmp.Or(k.name, strconv.Itoa(i+1)))
		}
		c.groups[number] = append(c.groups[number], i)
	}
	return c, nil
}

func (c *fileCandidates) observe(s *session, forecast experiment.Forecast) (*pool, error) {
	starts := decomp.Partition{0} // the first row of each group
	for k, group := range c.groups {
		starts = append(starts, starts[k]+len(group))
	}
	shares := decomp.Even(len(c.groups), s.Size())
	var tiles decomp.Partition
	for _, k := range shares {
		tiles = append(tiles, starts[k])
	}
	x, err := s.whitenedAnomalies(c.Network, c.groups, tiles, forecast)
	if err != nil {
		return nil, err
	}
	p := &pool{anomalies: x}
	first, end := shares.Range(s.Rank())
	for k := first; k < end; k++ {
		p.add(k, starts[k]-starts[first], starts[k+1]-starts[first])
	}
	return p, nil
}

func (c *fileCandidates) label(number int) label {
	group := c.groups[number]
	first := &c.Items[group[0]]
	l := label{name: c.names[number], point: first.Point, level: first.Level}
	var kinds []string
	for _, i := range group {
		if c.Items[i].Level != first.Level {
			l.level = math.NaN()
		}
		if !slices.Contains(kinds, c.Types[i]) {
			kinds = append(kinds, c.Types[i])
		}
	}
	l.kind = strings.Join(kinds, "+")
	return l
}

// usable returns the observations of a network that an analysis would assimilate.
func usable(network *experiment.Network) (observations []int) {
	for i := range network.Items {
		if o := &network.Items[i]; o.Status == obs.Used && o.Valid() {
			observations = append(observations, i)
		}
	}
	return observations
}

// describeUnusable counts by status the observations that usable leaves out, as in "2 invalid, 1 outside".
func describeUnusable(network *experiment.Network) string {
	counts := map[obs.Status]int{}
	for i := range network.Items {
		switch o := &network.Items[i]; {
		case o.Status != obs.Used:
			counts[o.Status]++
		case !o.Valid():
			counts[obs.Invalid]++
		}
	}
	var texts []string
	for _, status := range slices.Sorted(maps.Keys(counts)) {
		texts = append(texts, fmt.Sprint(counts[status], " ", status))
	}
	return strings.Join(texts, ", ")
}

// whitenedAnomalies returns this rank's tile of S = R^-½ Y for some groups of observations, one after another.
// Errors are correlated only within a group. An observation that any member masks has a row of zeros.
func (s *session) whitenedAnomalies(network *experiment.Network, groups [][]int, tiles decomp.Partition,
	forecast experiment.Forecast) (*tile, error) {
	t, err := newListTiling(s.Process, tiles)
	if err != nil {
		return nil, err
	}
	x, err := t.gather(s.size, func(member int) ([]float64, error) {
		hx, err := s.Observe(network, forecast, member)
		if err != nil {
			return nil, err
		}
		return whiten(network.Set, groups, hx)
	})
	if err != nil {
		return nil, err
	}
	x.centre()
	return x, nil
}

// whiten returns R^-½ H(x) for some groups of observations, one after another.
func whiten(set *obs.Set, groups [][]int, hx []float64) (whitened []float64, err error) {
	var factorer whitening.Factorer
	for _, group := range groups {
		for len(group) > 0 {
			report := set.ReportOf(group[0])
			count, _ := slices.BinarySearch(group, report.First+report.Count)
			root, err := factorer.Factor(set, report, group[:count])
			if err != nil {
				return nil, fault.Input("the report at observation %d: %w", report.First+1, err)
			}
			for _, i := range group[:count] {
				whitened = append(whitened, hx[i])
			}
			root.Whiten(whitening.AsRows(whitened[len(whitened)-count:]))
			group = group[count:]
		}
	}
	return whitened, nil
}
