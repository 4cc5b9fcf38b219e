package assim

import (
	"cmp"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A part is a term of the variational B, with its weight. Every rank calls its methods.
type part interface {
	// addProduct adds H B Hᵀ z to out, for the analysis of a member or of the wholeEnsemble.
	addProduct(out, z []float64, member int) error

	// keep notes the z of the next analysis, and addIncrements adds B Hᵀ z of each to the tile.
	keep(z []float64)
	addIncrements() error
}

func (a *analysis[T]) buildParts() error {
	c, v := &a.config, &a.config.Variational
	common := variational.Correlation{Space: a.grid.Space(), Localization: c.Localization, Comm: a.comm, Threads: c.Threads, Cache: new(atomic.Int64)}
	if a.minimization = new(Minimization); c.Memory == 0 {
		common.Cache.Store(cmp.Or(v.Cache, 512<<20))
	}
	if v.StaticWeight < 1 {
		if err := a.addEnsemblePart(common); err != nil {
			return err
		}
	}
	switch {
	case v.StaticWeight == 0:
		return nil
	case v.Spectral != nil:
		a.parts = append(a.parts, &spectralPart[T]{analysis: a})
		return nil
	}
	return a.addSeparablePart(common)
}

// A schurPart is a correlation times the products of some modes.
type schurPart[T Float] struct {
	*variational.Schur
	analysis *analysis[T]
	diagonal func(member int) []float64
	kept     [][]float64

	// expand adds Σ xₘ αₘ to the increments of a column's rows from the first on.
	expand func(increments []float64, column, first int, alpha []float64)
}

func (p *schurPart[T]) addProduct(out, z []float64, member int) error {
	return p.AddProduct(out, z, p.diagonal(member))
}

func (p *schurPart[T]) keep(z []float64) { p.kept = append(p.kept, p.Own(z)) }

func (p *schurPart[T]) addIncrements() error {
	type rows struct{ column, first, count int }
	var (
		a          = p.analysis
		first, end = a.tiles.increments.Range()
		targets    []variational.Site
		of         []rows
		patches    = decomp.Partition{0}
	)
	for c := first; c < end && p.Vertical.Cutoff > 0; c++ {
		fields, point := a.grid.Column(c)
		for _, f := range fields {
			for level := range a.grid.Fields()[f].Depth() {
				targets, of = append(targets, a.siteOf(f, level, point)), append(of, rows{c, len(of) - a.grid.Rows(first, c), 1})
			}
		}
		patches = append(patches, len(targets))
	}
	for start := first - first%variational.Patch; start < end && first < end && p.Vertical.Cutoff == 0; start += variational.Patch {
		for c := start; c < min(start+variational.Patch, a.grid.Columns()); c++ {
			targets, of = append(targets, variational.Site{Point: a.grid.Position(c)}), append(of, rows{c, 0, a.grid.Rows(c, c+1)})
		}
		patches = append(patches, len(targets))
	}
	convolution, err := p.To(targets, patches, len(p.kept) > 1)
	for k := 0; k < len(p.kept) && err == nil; k++ {
		member := k
		if len(p.kept) == 1 {
			member = wholeEnsemble
		}
		err = convolution.Apply(p.kept[k], p.diagonal(member), func(target int, alpha []float64) {
			if r := of[target]; first <= r.column && r.column < end {
				increments, stride := a.tiles.increments.Column(r.column)
				p.expand(increments[k*stride+r.first:][:r.count], r.column, r.first, alpha)
			}
		})
	}
	return err
}

func (a *analysis[T]) addEnsemblePart(taper variational.Correlation) (err error) {
	var (
		entries []variational.Entry
		numbers []int32 // of those among all
	)
	a.eachLiveSum(func(sum int) {
		for e := a.starts[sum]; e < a.starts[sum+1]; e++ {
			if a.spreads[e] {
				entries, numbers = append(entries, a.entries[e]), append(numbers, int32(e))
			}
		}
	})
	members, weight := a.config.Filter.Members, 1-a.config.Variational.StaticWeight
	p := &schurPart[T]{analysis: a, expand: a.expandMembers, diagonal: func(member int) []float64 {
		n := float64(members)
		if member == wholeEnsemble {
			return slices.Repeat([]float64{weight / (n - 1)}, members)
		}
		// About their own mean, the others' squares are those of all less N/(N−1) times this one's.
		diagonal := slices.Repeat([]float64{weight / (n - 2)}, members)
		diagonal[member] *= 1 - n/(n-1)
		return diagonal
	}}
	p.Schur, err = variational.NewSchur(&taper, members, entries, func(wanted []int32) ([]variational.Row, error) {
		table, rows, from := gain.NewTable(a.config.Filter), make([]variational.Row, len(wanted)), make([]int32, len(wanted))
		table.Resize(len(wanted))
		for k, e := range wanted {
			from[k], rows[k].Values = numbers[e], table.Members(k)
		}
		return rows, a.sampled.Copy(a.comm, from, table)
	})
	a.parts = append(a.parts, p)
	return err
}

// expandMembers takes the anomalies as differences from the first member, weighed by α less its mean.
func (a *analysis[T]) expandMembers(increments []float64, column, first int, alpha []float64) {
	values, stride := a.tiles.members.Column(column)
	base, mean := values[first:][:len(increments)], sum(alpha)/float64(len(alpha))
	for m := 1; m < len(alpha); m++ {
		weight := (alpha[m] - mean) * a.config.Inflation.Prior
		for r, x := range values[m*stride+first:][:len(base)] {
			increments[r] += weight * (float64(x) - float64(base[r]))
		}
	}
}

// addSeparablePart takes the columns of a root of each observed field's vertical covariance for its modes.
func (a *analysis[T]) addSeparablePart(correlation variational.Correlation) (err error) {
	var (
		b, fields = a.config.Covariance, a.grid.Fields()
		roots     = make([]*mat.Dense, len(fields))
		offsets   = make([]int, len(fields))
		modes     = 0
		entries   []variational.Entry
		of        []obs.Cell // the field and the point of each
	)
	a.eachLiveSum(func(sum int) {
		first := len(entries)
		for _, c := range a.cells[sum] {
			f, place := &fields[c.Field], obs.Cell{Field: c.Field, Point: c.Point}
			if b.Vertical[f.Name] == nil || slices.Contains(of[first:], place) {
				continue
			}
			if roots[c.Field] == nil {
				roots[c.Field], _ = covariance.Root(f.Depth(), b.Vertical[f.Name]) // it has been validated
				offsets[c.Field], modes = modes, modes+f.Depth()
			}
			entry := variational.Entry{Site: variational.Site{Point: f.Mesh.At(c.Point)}, Sum: int32(sum), Column: int32(a.grid.ColumnOf(c.Field, c.Point))}
			entries, of = append(entries, entry), append(of, place)
		}
	})
	if modes == 0 {
		return nil
	}
	diagonal := slices.Repeat([]float64{a.config.Variational.StaticWeight}, modes)
	p := &schurPart[T]{analysis: a, diagonal: func(int) []float64 { return diagonal }}
	p.expand = func(increments []float64, column, _ int, alpha []float64) {
		inColumn, _ := a.grid.Column(column)
		for _, f := range inColumn {
			for level := 0; roots[f] != nil && level < fields[f].Depth(); level++ {
				increments[level] += kernel.Dot(roots[f].RawRowView(level), alpha[offsets[f]:])
			}
			increments = increments[fields[f].Depth():]
		}
	}
	negligible := max(min(a.config.Variational.Tolerance, 1e-6), 1e-16) // less is lost in rounding
	correlation.Function, correlation.Localization = b.Correlation, variational.Reach(a.grid.Space(), b.Correlation, negligible)
	p.Schur, err = variational.NewSchur(&correlation, modes, entries, func(wanted []int32) (rows []variational.Row, _ error) {
		for _, e := range wanted {
			row := variational.Row{First: offsets[of[e].Field], Values: make([]float64, fields[of[e].Field].Depth())}
			for _, c := range a.cells[entries[e].Sum] {
				if c.Field == of[e].Field && c.Point == of[e].Point {
					for m, x := range roots[c.Field].RawRowView(c.Level) {
						row.Values[m] += c.Weight * x
					}
				}
			}
			rows = append(rows, row)
		}
		return rows, nil
	})
	a.parts = append(a.parts, p)
	return err
}
