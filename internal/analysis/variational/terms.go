package variational

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// WholeEnsemble stands for a member where the analysis is of the mean, and no member is left out of P.
const WholeEnsemble = -1

// A Term is one of those that add up to B, with its weight. Every rank calls its methods,
// with the elements of its own sums.
type Term interface {
	// AddProduct adds H B Hᵀ z to out, for the analysis of a member or of the WholeEnsemble.
	AddProduct(out, z []float64, member int) error

	// Keep notes the z of one more analysis.
	Keep(z []float64) error

	// AddIncrements adds B Hᵀ z to a tile that has a state for each analysis. It takes the tiles of the passes in order.
	AddIncrements(tile *transpose.Tile[float64]) error
}

// A schurTerm is a correlation times the products of some modes.
type schurTerm struct {
	schur    *Schur
	plan     sitePlan
	diagonal func(member int) []float64
	kept     [][]float64

	// expand adds Σ xₘ αₘ to the increments of a column's rows, from the first on.
	expand func(increments []float64, column, first int, alpha []float64)
}

func (t *schurTerm) AddProduct(out, z []float64, member int) error {
	return t.schur.AddProduct(out, z, t.diagonal(member))
}

func (t *schurTerm) Keep(z []float64) error {
	own, err := t.schur.Own(z)
	t.kept = append(t.kept, own)
	return err
}

func (t *schurTerm) AddIncrements(tile *transpose.Tile[float64]) error {
	first, end := tile.Range()
	list := t.targetsByColumn
	if t.schur.Vertical.Cutoff > 0 {
		list = t.targetsByRow
	}
	targets := list(first, end)
	convolution, err := t.schur.To(targets.sites, targets.patches, len(t.kept) > 1)
	for k := 0; k < len(t.kept) && err == nil; k++ {
		member := k
		if len(t.kept) == 1 {
			member = WholeEnsemble
		}
		err = convolution.Apply(t.kept[k], t.diagonal(member), func(target int, alpha []float64) {
			if r := targets.rows[target]; first <= r.column && r.column < end {
				increments, stride := tile.Column(r.column)
				t.expand(increments[k*stride+r.first:][:r.count], r.column, r.first, alpha)
			}
		})
	}
	return err
}

// targets are the sites at which a tile needs α, in patches, and the rows that each site serves.
type targets struct {
	sites   []Site
	rows    []rowsOfColumn
	patches decomp.Partition
}

type rowsOfColumn struct{ column, first, count int }

// targetsByRow gives each row its own site, and each column a patch.
func (t *schurTerm) targetsByRow(first, end int) targets {
	g, list := t.plan.grid, targets{patches: decomp.Partition{0}}
	for c := first; c < end; c++ {
		fields, point := g.Column(c)
		for _, f := range fields {
			for level := range g.Fields()[f].Depth() {
				list.sites = append(list.sites, t.plan.siteOf(f, level, point))
				list.rows = append(list.rows, rowsOfColumn{c, len(list.rows) - g.Rows(first, c), 1})
			}
		}
		list.patches = append(list.patches, len(list.sites))
	}
	return list
}

// targetsByColumn takes whole patches of the grid's columns, so that no sum depends on where the tile is cut.
func (t *schurTerm) targetsByColumn(first, end int) targets {
	g, list := t.plan.grid, targets{patches: decomp.Partition{0}}
	for start := first - first%Patch; start < end && first < end; start += Patch {
		for c := start; c < min(start+Patch, g.Columns()); c++ {
			list.sites = append(list.sites, Site{Point: g.Position(c)})
			list.rows = append(list.rows, rowsOfColumn{c, 0, g.Rows(c, c+1)})
		}
		list.patches = append(list.patches, len(list.sites))
	}
	return list
}

// EnsembleTerm returns weight × C ∘ P. The members are this rank's tile of the prior,
// whose anomalies it multiplies by the inflation. Every rank calls it.
func EnsembleTerm[T transpose.Float](taper Correlation, weight float64, sample *Sample, statuses []obs.Status,
	members *transpose.Tile[T], inflation float64,
) (Term, error) {
	var (
		entries []Entry
		rows    []Row
	)
	h := sample.operator
	h.eachLiveSum(statuses, func(sum int) {
		for e := h.starts[sum]; e < h.starts[sum+1]; e++ {
			if sample.hasSpread[e] {
				entries = append(entries, h.entries[e].Entry)
				rows = append(rows, Row{Values: sample.entries.Members(e)})
			}
		}
	})
	schur, err := NewSchur(&taper, sample.members, entries, rows)
	return &schurTerm{
		schur: schur, plan: h.sitePlan,
		diagonal: func(member int) []float64 { return ensembleDiagonal(sample.members, member, weight) },
		expand: func(increments []float64, column, first int, alpha []float64) {
			values, stride := members.Column(column)
			expandMembers(increments, values[first:], stride, alpha, inflation)
		},
	}, err
}

// ensembleDiagonal returns the D for which X D Xᵀ is weight × P, with one member left out or none.
func ensembleDiagonal(members, leftOut int, weight float64) []float64 {
	n := float64(members)
	if leftOut == WholeEnsemble {
		return slices.Repeat([]float64{weight / (n - 1)}, members)
	}
	// About their own mean, the others' squares are those of all less N/(N−1) times this one's.
	diagonal := slices.Repeat([]float64{weight / (n - 2)}, members)
	diagonal[leftOut] *= 1 - n/(n-1)
	return diagonal
}

// expandMembers takes the anomalies as differences from the first member, weighed by α less its mean.
func expandMembers[T transpose.Float](increments []float64, values []T, stride int, alpha []float64, inflation float64) {
	mean := 0.0
	for _, a := range alpha {
		mean += a
	}
	mean /= float64(len(alpha))
	base := values[:len(increments)]
	for m := 1; m < len(alpha); m++ {
		weight := (alpha[m] - mean) * inflation
		for r, x := range values[m*stride:][:len(base)] {
			increments[r] += weight * (float64(x) - float64(base[r]))
		}
	}
}

// verticalModes are the columns of a root of each observed field's vertical covariance.
type verticalModes struct {
	roots   []*mat.Dense // by field; nil for one that is not observed
	offsets []int        // of each field's first mode
	count   int
}

// SeparableTerm returns weight × b, or nil if b gives no observed field a variance. It leaves
// out correlations that are negligible. Every rank calls it.
func SeparableTerm(c Correlation, weight float64, b *covariance.Separable, h *Operator, statuses []obs.Status,
	negligible float64,
) (Term, error) {
	modes, err := findModes(c.Comm, b, h, statuses)
	if err != nil || modes.count == 0 {
		return nil, err
	}
	var (
		entries []Entry
		rows    []Row
		places  []obs.Cell // the fields and the points of a sum
	)
	h.eachLiveSum(statuses, func(sum int) {
		places = places[:0]
		for _, cell := range h.Cells[sum] {
			place := obs.Cell{Field: cell.Field, Point: cell.Point}
			if modes.roots[cell.Field] == nil || slices.Contains(places, place) {
				continue
			}
			mesh, column := h.grid.Fields()[cell.Field].Mesh, int32(h.grid.ColumnOf(cell.Field, cell.Point))
			site := Site{Point: mesh.At(grid.Twin(mesh, cell.Point))}
			entries = append(entries, Entry{Site: site, Sum: int32(sum), Column: column})
			rows = append(rows, modes.rowOf(place, h.Cells[sum]))
			places = append(places, place)
		}
	})
	c.Function, c.Localization = b.Correlation, Reach(h.grid.Space(), b.Correlation, negligible)
	schur, err := NewSchur(&c, modes.count, entries, rows)
	diagonal := slices.Repeat([]float64{weight}, modes.count)
	return &schurTerm{
		schur: schur, plan: h.sitePlan,
		diagonal: func(int) []float64 { return diagonal },
		expand: func(increments []float64, column, _ int, alpha []float64) {
			for f, rows := range localize.FieldRows(h.grid, column) {
				modes.expand(increments[rows.First:rows.End], f, alpha)
			}
		},
	}, err
}

// findModes returns those of the fields that b gives a variance, and that any rank observes. Every rank calls it.
func findModes(c comm.Comm, b *covariance.Separable, h *Operator, statuses []obs.Status) (verticalModes, error) {
	fields := h.grid.Fields()
	isObserved := make([]bool, len(fields))
	h.eachLiveSum(statuses, func(sum int) {
		for _, cell := range h.Cells[sum] {
			isObserved[cell.Field] = true
		}
	})
	err := collective.MergeAll(c, isObserved, func(into, other *bool) { *into = *into || *other })
	modes := verticalModes{roots: make([]*mat.Dense, len(fields)), offsets: make([]int, len(fields))}
	for k, f := range fields {
		if isObserved[k] && b.Vertical[f.Name] != nil {
			modes.roots[k], _ = covariance.Root(f.Depth(), b.Vertical[f.Name]) // it has been validated
			modes.offsets[k] = modes.count
			modes.count += f.Depth()
		}
	}
	return modes, err
}

// rowOf returns what the modes add to the cells of a sum that lie at one point of a field.
func (v *verticalModes) rowOf(place obs.Cell, cells []obs.Cell) Row {
	root := v.roots[place.Field]
	row := Row{First: v.offsets[place.Field], Values: make([]float64, root.RawMatrix().Rows)}
	for _, c := range cells {
		if c.Field != place.Field || c.Point != place.Point {
			continue
		}
		for m, x := range root.RawRowView(c.Level) {
			row.Values[m] += c.Weight * x
		}
	}
	return row
}

// expand adds a field's modes, weighed by α, to the increments of its levels.
func (v *verticalModes) expand(increments []float64, field int, alpha []float64) {
	if v.roots[field] == nil {
		return
	}
	for level := range increments {
		increments[level] += kernel.Dot(v.roots[field].RawRowView(level), alpha[v.offsets[field]:])
	}
}
