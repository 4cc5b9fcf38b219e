package preprocess

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Operator returns the observation operator H.
func (b *Batch) Operator() forward.Operator {
	return forward.Interpolation(forward.Settings{
		Grid:      b.request.Members.Grid,
		Functions: b.speeds,
		Integrals: integrals(b.request.Job, b.request.Members.Grid),
		Model:     b.model,
		Beside:    b.beside,
	})
}

// modelOf returns what H knows of the members' model, with the job's say on the surface, or nil.
func modelOf(r *Request) *forward.Model {
	if r.Members.Model == nil {
		return nil
	}
	model := *r.Members.Model
	model.ExtendsToSurface = extendsToSurface(r)
	return &model
}

func extendsToSurface(r *Request) bool {
	if choice := r.Job.Observations.NearSurface; choice != "" {
		return choice == "use"
	}
	return r.Members.Model != nil && r.Members.Model.ExtendsToSurface
}

// place marks the observations to which H cannot be applied.
func (b *Batch) place() { forward.Mark(b.Operator(), b.request.Members.Grid.Space(), b.Items) }

// agreeOnInputs lists the variables that H reads beside the state, for the observations of any rank.
func (b *Batch) agreeOnInputs() error {
	if b.model == nil {
		return nil
	}
	err := collective.MergeAll(b.request.Comm, b.isRead, func(into, other *bool) { *into = *into || *other })
	for input, isRead := range b.isRead {
		if isRead {
			b.beside = append(b.beside, input)
		}
	}
	return err
}

// Beside returns the variables of some members that H reads beside the state, or nil if there are none.
func (b *Batch) Beside(members *ensemble.Files) (*ensemble.Files, error) {
	if b.beside == nil {
		return nil, nil
	}
	return members.Beside(b.beside)
}

// An Observer applies H to one member after another, on this rank.
type Observer struct {
	batch *Batch
	h     *forward.BySlabs
}

// NewObserver returns one for the batch as it is now.
func (b *Batch) NewObserver() (*Observer, error) {
	if err := b.request.Members.Model.ReadAll(); err != nil {
		return nil, err
	}
	beside, err := b.Beside(b.request.Members)
	if err != nil {
		return nil, err
	}
	var besideGrid *grid.Grid
	if beside != nil {
		besideGrid = beside.Grid
	}
	return &Observer{batch: b, h: forward.NewBySlabs(b.request.Members.Grid, besideGrid, b.Operator(), b.Items)}, nil
}

// ReadBeside reads what H needs of a member beside its state. It comes before the member's first slab.
func (o *Observer) ReadBeside(ctx context.Context, members *ensemble.Files, member int) error {
	beside, err := o.batch.Beside(members)
	if beside == nil {
		return err
	}
	_, err = beside.Observe(ctx, member, 0, func(_ int, slab grid.Slab, values, _ []float64) { o.h.TakeBeside(slab, values) })
	return err
}

// Take is an ensemble.Operator. It gives an observation the H(x) that its file supplies.
func (o *Observer) Take(member int, slab grid.Slab, values, hx []float64) {
	o.h.Take(hx, slab, values)
	if slab.Offset+slab.Len < o.batch.request.Members.Grid.Len() {
		return
	}
	for _, s := range o.batch.supplied {
		hx[s.observation] = s.values[member]
	}
}

// Observe returns the H(x) of a member. Where that is NaN, obsspace.StatusOfHx tells why.
func (o *Observer) Observe(ctx context.Context, members *ensemble.Files, member int) ([]float64, error) {
	if err := o.ReadBeside(ctx, members, member); err != nil {
		return nil, err
	}
	return members.Observe(ctx, member, len(o.batch.Items), o.Take)
}
