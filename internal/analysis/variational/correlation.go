package variational

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

// Patch is the number of sites or columns whose correlations make one matrix. A sum's order depends
// on that matrix, so patches must not depend on the ranks.
const Patch = 16

// A Correlation is a correlation function between sites, and the ranks and threads that apply it.
type Correlation struct {
	Space grid.Space
	grid.Localization
	Function covariance.Correlation // unless nil, it replaces the taper

	Comm    comm.Comm
	Threads int
	Cache   *atomic.Int64 // the bytes that may still go to correlations kept from one product to the next
}

// IsGlobal reports whether the correlation is 1 everywhere.
func (c *Correlation) IsGlobal() bool {
	return c.Function == nil && math.IsInf(c.Cutoff, 1) && c.Vertical.Cutoff == 0
}

// Reach returns the localization that leaves out only what of a function is negligible.
func Reach(space grid.Space, f covariance.Correlation, negligible float64) grid.Localization {
	const step = 1.02
	reach := 2 * grid.EarthRadius
	if space.Plane {
		reach = 1e15
	}
	for reach > 1e-15 && !(math.Abs(f(reach)) > negligible) {
		reach /= step
	}
	reach *= step
	farthest := reach
	for _, period := range space.Period { // a search goes round the circle that the function cuts across
		if sine := math.Pi * reach / period; period > 0 {
			farthest = max(farthest, math.Min(reach*math.Asin(min(sine, 1))/min(sine, 1), reach*math.Pi/2))
		}
	}
	return grid.Localization{Cutoff: farthest, Taper: grid.NoTaper, Distance: grid.Chord}
}

type sites []Site

func (s sites) Position(i int) grid.Point { return s[i].Point }

// index gives each site its place for an ID.
func (s sites) index(space grid.Space) *grid.Index {
	indexed := make([]grid.Site, len(s))
	for k, site := range s {
		indexed[k] = grid.Site{Point: site.Point, ID: int32(k)}
	}
	return grid.NewIndex(space, indexed)
}

// A Convolution takes the fields α of a Schur to some sites.
type Convolution struct {
	*Schur
	targets sites
	patches decomp.Partition
	repeats bool

	halo    *transpose.Halo
	around  sites        // the sources that may be in reach of the targets, in their order
	wanted  []int32      // the numbers of those that are
	rowOf   []int32      // for each source around: its place in wanted
	places  []grid.Place // of the wanted sources
	near    kernel.Matrix
	blocks  []block // of each patch, as far as they are kept
	workers []convolver
}

// A block is the correlations of a patch with some rows of near.
type block struct {
	rows   []int32
	matrix []float64
}

type convolver struct {
	search             *grid.Search
	block              block
	column             []int32 // in the block, of each row of near, plus 1
	nearRows           []int32 // in near, of the sites in reach of a target
	ones, correlations []float64
	gathered, alpha    kernel.Matrix
}

// To returns the convolution to some of this rank's targets, which come in patches, and
// says whether it is applied again. Every rank calls it.
func (s *Schur) To(targets []Site, patches decomp.Partition, repeats bool) (v *Convolution, err error) {
	v = &Convolution{Schur: s, repeats: repeats, targets: targets, patches: patches, blocks: make([]block, patches.Parts())}
	numbers, err := v.fetchAround()
	if err != nil {
		return nil, err
	}
	index := s.index
	if len(v.around) > len(s.sites) {
		index = v.around.index(s.Space)
	}
	inReach := slices.Repeat([]bool{s.IsGlobal()}, len(v.around))
	if !s.IsGlobal() {
		grid.NewSearch(v.targets, index, s.Localization).Mark(inReach, 0, len(targets))
	}
	v.rowOf = make([]int32, len(v.around))
	for k, is := range inReach {
		if is {
			v.rowOf[k] = int32(len(v.wanted))
			v.wanted = append(v.wanted, numbers[k])
			v.places = append(v.places, s.Space.Place(v.around[k].Point))
		}
	}
	v.near.Resize(len(v.wanted)+1, s.modes) // kernels read past the last row
	for range s.Threads {
		search := grid.NewSearch(v.targets, index, s.Localization)
		v.workers = append(v.workers, convolver{search: search, column: make([]int32, len(v.wanted))})
	}
	v.halo, err = transpose.NewHalo(s.Comm, s.siteOwners, v.wanted)
	return v, err
}

// fetchAround finds the sources around the targets, which include all of this rank's. It returns their numbers.
func (v *Convolution) fetchAround() (numbers []int32, err error) {
	discs, err := localize.CoverOthers(v.Comm, v.Space, v.targets, len(v.targets))
	if err != nil {
		return nil, err
	}
	wishes := localize.NewWishes(v.Comm.Size(), len(v.sites))
	for _, d := range discs {
		wishes.AddAround(d, v.index, v.Cutoff)
	}
	wanted := wishes.ByRank
	wanted[v.Comm.Rank()] = localize.Sequence(len(v.sites))

	type source struct {
		Site
		number int32
	}
	lists, first := make([][]source, len(wanted)), int32(v.siteOwners[v.Comm.Rank()])
	for rank, list := range wanted {
		slices.Sort(list)
		for _, k := range list {
			lists[rank] = append(lists[rank], source{v.sites[k], first + k})
		}
	}
	lists, err = collective.ExchangeLists(v.Comm, lists)
	for _, s := range slices.Concat(lists...) {
		v.around = append(v.around, s.Site)
		numbers = append(numbers, s.number)
	}
	return numbers, err
}

// Apply hands each target its α for all modes, given the weights that Own returns, and D. Every
// rank calls it, and its threads call take.
func (v *Convolution) Apply(own, diagonal []float64, take func(target int, alpha []float64)) error {
	v.load(own, diagonal)
	first, stride := v.siteOwners[v.Comm.Rank()], v.near.Stride
	err := v.halo.Exchange(stride,
		func(site int) []float64 { return v.sources.Data[(site-first)*stride:][:stride] },
		func(k, count int) []float64 { return v.near.Data[k*stride:][:count*stride] })
	if err != nil {
		return err
	}
	everywhere := make([]float64, v.modes)
	for k := 0; k < len(v.wanted) && v.IsGlobal(); k++ {
		for m, a := range v.near.Row(k) {
			everywhere[m] += a
		}
	}
	return parallel.For(v.Threads, v.patches.Parts(), func(thread, patch int) error {
		first, end := v.patches.Range(patch)
		convolved := !v.IsGlobal() && v.convolve(&v.workers[thread], patch)
		for t := first; t < end; t++ {
			if convolved {
				take(t, v.workers[thread].alpha.Row(t-first))
			} else {
				take(t, everywhere)
			}
		}
		return nil
	})
}

// convolve sets w.alpha for a patch, unless no source is in reach.
func (v *Convolution) convolve(w *convolver, patch int) bool {
	b, targets := v.blocks[patch], v.patches.Size(patch)
	if b.rows == nil {
		v.correlate(w, patch)
		b = w.block
		if v.repeats && v.Cache.Add(-int64(8*len(b.matrix)+4*len(b.rows))) >= 0 {
			v.blocks[patch] = block{append([]int32{}, b.rows...), slices.Clone(b.matrix)}
		}
	}
	count := len(b.rows)
	w.alpha.Resize(targets, v.modes)
	for done, step := 0, kernel.Step(count); done < count; done += step {
		rows := min(step, count-done)
		for len(w.ones) < rows {
			w.ones = append(w.ones, 1)
		}
		w.gathered.Resize(rows, v.modes)
		kernel.Prefetch(b.matrix[done*targets:][:rows*targets])
		kernel.Gather(w.gathered, v.near, nil, kernel.Selection{Index: b.rows[done:], Weight: w.ones, Scale: 1})
		correlations := kernel.Factor{Data: b.matrix[done*targets:], Rows: targets, Cols: rows, RowStep: 1, ColStep: targets}
		kernel.MulAdd(w.alpha, float64(min(done, 1)), correlations, w.gathered)
	}
	return count > 0
}

// correlate sets w.block, which has the targets of a source side by side.
func (v *Convolution) correlate(w *convolver, patch int) {
	first, end := v.patches.Range(patch)
	b := &w.block
	b.rows, b.matrix = b.rows[:0], b.matrix[:0]
	targets := end - first
	w.search.Patch(first, end)
	var (
		near  []int32
		roots []float64
	)
	for t := first; t < end; t++ {
		target := v.targets[t]
		if t == first || target.Point != v.targets[t-1].Point {
			near, roots = w.search.Near(t)
			w.nearRows = slices.Grow(w.nearRows[:0], len(near))[:len(near)]
			for k, site := range near {
				w.nearRows[k] = v.rowOf[site]
			}
		}
		correlations := v.correlationsWith(w, target, near, roots)
		for k, c := range correlations {
			if c == 0 {
				continue
			}
			row := w.nearRows[k]
			if w.column[row] == 0 {
				b.rows = append(b.rows, row)
				w.column[row] = int32(len(b.rows))
				b.matrix = append(b.matrix, make([]float64, targets)...)
			}
			b.matrix[int(w.column[row]-1)*targets+t-first] = c
		}
	}
	for _, row := range b.rows {
		w.column[row] = 0
	}
}

// correlationsWith returns those of a target with the sites in its reach, given the roots of their horizontal tapers.
// Each step has a loop of its own, so that the processor works on several sites at once.
func (v *Convolution) correlationsWith(w *convolver, target Site, near []int32, roots []float64) []float64 {
	w.correlations = kernel.Grow(w.correlations, kernel.Pad(len(near)))
	c := w.correlations[:len(near)]
	switch {
	case v.Function != nil:
		place := v.Space.Place(target.Point)
		v.Space.Chords(c, &place, v.places, w.nearRows)
		for k, chord := range c {
			c[k] = v.Function(chord)
		}
	case v.Vertical.Cutoff > 0:
		for k, site := range near {
			c[k] = v.around[site].Vertical - target.Vertical
		}
		v.Vertical.Weigh(c, v.Taper)
		for k, root := range c {
			c[k] = roots[k] * roots[k] * (root * root)
		}
	default:
		for k := range c {
			c[k] = roots[k] * roots[k]
		}
	}
	return c
}
