package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/resident"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/couple"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// An exchange moves states between the memory of the analysis's ranks and the instances of a running model.
type exchange struct {
	instances []couple.Instance
	memory    *resident.Store
	packed    []float64
}

// join divides the model's ranks into instances.
func (x *exchange) join(r *run) error {
	if r.Coupled == nil {
		return r.job.Errorf("model.name", "a coupled model must be started with this program, "+
			"as in mpirun -np 2 enkf-mpi run job.toml : -np %d ./model", r.job.Model.Ranks*r.summary.Members)
	}
	err := r.Coupled.Join(r.job.Model.Ranks)
	if errors.Is(err, couple.ErrIndivisible) {
		return r.job.Errorf("model.ranks", "an instance has %s, which does not divide the %d that the model was started on",
			fault.Count(r.job.Model.Ranks, "rank"), len(r.Coupled.Ranks))
	}
	return err
}

func (r *run) modelTimeout() time.Duration {
	return time.Duration(min(r.job.Model.Timeout.Value, 1e9) * float64(time.Second))
}

// giveUp ends a job whose model does not answer. A signal mostly comes from the launcher, which is ending a job whose
// model has failed and said why. This rank then gives the launcher time to finish, and adds no second message.
func giveUp(ctx context.Context, r *run, err error) {
	if ctx.Err() != nil {
		time.Sleep(3 * time.Second)
	}
	r.Abort(err)
}

// register checks the model's blocks against the members' files, and makes the memory that holds the states.
func (x *exchange) register(ctx context.Context, r *run, members *ensemble.Files, states int) (err error) {
	texts, err := r.Coupled.AskForBlocks(ctx, r.modelTimeout())
	if err != nil {
		giveUp(ctx, r, err)
	}
	if x.instances, err = r.Coupled.Describe(r, texts); err != nil {
		return err
	}
	var names []string
	for _, instance := range x.instances {
		names = append(names, instance.Names()...)
	}
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	return r.Together(func() error {
		variables, err := registered(members, names)
		if err != nil {
			return err
		}
		if err := x.checkBlocks(r, names, variables); err != nil {
			return err
		}
		x.memory = resident.NewStore(resident.NewLayout(members.Cut(variables), states, r.Size()), r.Coupled.Peers())
		members.Hold(x.memory)
		return nil
	})
}

// registered returns the variables of the members that have some names.
func registered(members *ensemble.Files, names []string) (variables []*netcdf.Var, err error) {
	all, err := members.Variables()
	if err != nil {
		return nil, err
	}
	var known []string
	for _, v := range all {
		known = append(known, v.Name)
	}
	for _, name := range names {
		k := slices.Index(known, name)
		if k < 0 {
			return nil, fault.Input("the model registers the unknown field %q; %s has %s",
				name, members.Path(0), strings.Join(known, ", "))
		}
		variables = append(variables, all[k])
	}
	return variables, nil
}

func (x *exchange) checkBlocks(r *run, names []string, variables []*netcdf.Var) error {
	e := &r.job.Ensemble
	for _, name := range slices.Concat(e.Variables, e.Parameters) {
		if !slices.Contains(names, name) {
			return fault.Input("the model does not register %s, which is analysed; "+
				"register it, or list only the others in ensemble.variables and ensemble.parameters", name)
		}
	}
	for _, v := range variables {
		if !v.Type.IsNumber() {
			return fault.Input("the model registers %s, which the files hold as %s and not as numbers", v.Name, v.Type)
		}
		for i, instance := range x.instances {
			if err := instance.Fit(v, i*len(instance)); err != nil {
				return fault.Input("%w", err)
			}
		}
	}
	return nil
}

// A leg is the forecast of a member or of theTruth, which replaces a state.
type leg struct {
	member int
	*resident.State
}

func (l leg) name() string {
	if l.member == theTruth {
		return "the truth"
	}
	return fmt.Sprint("member ", l.member+1)
}

// advance has the instances take the legs in turns. All start at one time, in seconds after the first analysis.
// Every rank calls it.
func (x *exchange) advance(ctx context.Context, r *run, legs []leg, start, seconds float64) error {
	for turn := range slices.Chunk(legs, len(x.instances)) {
		if err := r.timed(assim.TransposeBack, func() error { return x.send(r, turn, start, seconds) }); err != nil {
			return err
		}
		// Only the leader watches the time, so that one rank gives the message. The others sleep in Agree.
		for instance, l := range turn {
			if err := r.Coupled.Await(ctx, instance, r.modelTimeout()); err != nil {
				giveUp(ctx, r, fmt.Errorf("the model's forecast of %s is given up: %w", l.name(), err))
			}
		}
		if err := collective.Agree(r, r.Coupled.AskForForecasts(len(turn))); err != nil {
			return err
		}
		if err := r.timed(assim.Transpose, func() error { return x.receive(r, turn) }); err != nil {
			return err
		}
	}
	return nil
}

// send gives each instance its state of a turn. The model's ranks start all their messages at once,
// so a keeper never waits for another.
func (x *exchange) send(r *run, turn []leg, start, seconds float64) error {
	for instance := 0; instance < len(turn) && r.Leads(); instance++ {
		l := turn[instance]
		f := couple.Forecast{Instance: instance, Member: l.member + 1, Time: start, Seconds: seconds}
		pieces, _ := x.cut(instance, l, x.memory.Parts)
		if err := r.Coupled.Order(f, x.instances[instance], pieces); err != nil {
			return err
		}
	}
	for instance, l := range turn {
		pieces, parcels := x.layOut(instance, l)
		for _, p := range parcels {
			p.Take(p.part)
		}
		if err := r.Coupled.Send(instance, pieces); err != nil {
			return err
		}
		r.meter.BytesSent += bytesIn(pieces)
	}
	return nil
}

// receive takes this rank's pieces of all forecasts of a turn, even if one is wrong, so that the model can be stopped.
func (x *exchange) receive(r *run, turn []leg) (mistake error) {
	for instance, l := range turn {
		pieces, parcels := x.layOut(instance, l)
		if err := r.Coupled.Receive(instance, pieces); err != nil {
			return err
		}
		r.meter.BytesReceived += bytesIn(pieces)
		for _, p := range slices.Backward(parcels) { // so that the first rank's copy of one number counts
			p.part.Take(p.Array)
		}
		mistake = cmp.Or(mistake, l.checkFinite())
	}
	return mistake
}

// cut returns the pieces in which the blocks of an instance overlap some parts of a state, and the part of each.
func (x *exchange) cut(instance int, l leg, parts []*resident.Part) (pieces []couple.Piece, within []*resident.Part) {
	byName := map[string][]*resident.Part{}
	for _, p := range parts {
		byName[p.Name] = append(byName[p.Name], p)
	}
	for rank, blocks := range x.instances[instance] {
		for k, b := range blocks {
			for _, p := range byName[b.Name] {
				shared, overlaps := b.Overlap(p.Region)
				if !overlaps {
					continue
				}
				array := netcdf.Array{Region: shared, ValueBytes: b.ValueBytes}
				pieces = append(pieces, couple.Piece{Rank: rank, Block: k, Keeper: l.Keeper(p), Array: array})
				within = append(within, p)
			}
		}
	}
	return pieces, within
}

// A parcel is a piece that does not lie in one run of its part, or has another precision, and so is copied.
type parcel struct {
	netcdf.Array
	part netcdf.Array
}

// layOut returns this rank's pieces of a state with their memory, and the parcels among them.
func (x *exchange) layOut(instance int, l leg) (pieces []couple.Piece, parcels []parcel) {
	pieces, within := x.cut(instance, l, l.OwnParts())
	var copied []int
	room := 0
	for k := range pieces {
		p, part := &pieces[k], l.Array(within[k])
		view, isOneRun := part.View(p.Region)
		if isOneRun && p.ValueBytes == part.ValueBytes && part.Len() > 1 { // several ranks may return one number
			p.Array = view
			continue
		}
		copied = append(copied, k)
		room += (p.Len()*p.ValueBytes + 7) / 8
	}
	x.packed = kernel.Grow(x.packed, room)
	free := netcdf.ArrayOf(netcdf.Region{}, x.packed).Bytes
	for _, k := range copied {
		p := &pieces[k]
		p.Bytes = free[:p.Len()*p.ValueBytes]
		free = free[(len(p.Bytes)+7)/8*8:]
		parcels = append(parcels, parcel{Array: p.Array, part: l.Array(within[k])})
	}
	return pieces, parcels
}

func bytesIn(pieces []couple.Piece) (bytes int64) {
	for _, p := range pieces {
		bytes += int64(len(p.Bytes))
	}
	return bytes
}

// checkFinite refuses a forecast that has blown up in this rank's parts.
func (l leg) checkFinite() error {
	for _, p := range l.OwnParts() {
		a := l.Array(p)
		var i int
		if a.ValueBytes == 4 {
			i = findBlownUp(a.Floats(), p.Fill())
		} else {
			i = findBlownUp(a.Doubles(), p.Fill())
		}
		if i >= 0 {
			return fmt.Errorf("the model has returned NaN or an infinity for %s, in %s at %s",
				l.name(), p.Name, couple.DescribePlace(p.Var, a.Place(i)))
		}
	}
	return nil
}

// findBlownUp returns the place of the first value that is neither finite nor a fill value of NaN, or −1.
func findBlownUp[T assim.Float](values []T, fill float64) int {
	for i := kernel.FindSpecial(values, T(math.NaN())); i < len(values); i++ {
		if x := float64(values[i]); math.IsInf(x, 0) || math.IsNaN(x) && !math.IsNaN(fill) {
			return i
		}
	}
	return -1
}
