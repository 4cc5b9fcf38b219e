package perturb

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// largeMesh is the number of points above which fields are drawn in blocks. Up to that size they are drawn point
// by point, which takes a few seconds at most, and gives the members of release 0.1.0.
const largeMesh = 50_000

// draws give the noise of one member after another. That of several members adds up to zero.
type draws interface {
	next(ctx context.Context, noise []float64)
}

func newDraws(b *covariance.Separable, g *grid.Grid, seed uint64, members, threads int) (draws, error) {
	if slices.ContainsFunc(g.Fields(), func(f grid.Field) bool { return f.Mesh.Len() > largeMesh }) {
		add, err := b.Series(g, keyed.New(seed, keyed.InitialMember, 0, 0), threads)
		return &seriesDraws{add: add, members: members}, err
	}
	noise, err := b.Noise(g, threads)
	return &keyedDraws{noise: noise, seed: seed, members: members}, err
}

// keyedDraws draws each member twice from a stream of its own: first to find the mean, and then to subtract it.
type keyedDraws struct {
	noise         covariance.Noise
	seed          uint64
	members, done int
	mean          []float64
}

func (d *keyedDraws) next(ctx context.Context, noise []float64) {
	if d.mean == nil {
		d.mean = make([]float64, len(noise))
		for m := 0; m < d.members && d.members > 1 && context.Cause(ctx) == nil; m++ {
			d.draw(noise, m)
			floats.AddScaled(d.mean, 1/float64(d.members), noise)
		}
	}
	d.draw(noise, d.done)
	floats.Sub(noise, d.mean)
	d.done++
}

func (d *keyedDraws) draw(noise []float64, member int) {
	clear(noise)
	d.noise(noise, keyed.New(d.seed, keyed.InitialMember, 0, member))
}

// seriesDraws centres independent draws z in one pass. If the earlier members add up to s and r members are left,
// the next is √(1 − 1/r) z − s/r. The members then have the distribution of independent draws less their mean.
type seriesDraws struct {
	add           func(state []float64)
	members, done int
	sum           []float64
}

func (d *seriesDraws) next(_ context.Context, noise []float64) {
	clear(noise)
	if d.members == 1 {
		d.add(noise)
		return
	}
	if d.sum == nil {
		d.sum = make([]float64, len(noise))
	}
	left := float64(d.members - d.done)
	if left > 1 {
		d.add(noise)
	}
	fresh, owed := math.Sqrt(1-1/left), 1/left
	for i, z := range noise {
		noise[i] = fresh*z - owed*d.sum[i]
		d.sum[i] += noise[i]
	}
	d.done++
}
