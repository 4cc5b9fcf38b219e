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
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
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
	variables []string // that the model has registered, in the order of a state's arrays
	memory    *ensemble.Memory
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
func (x *exchange) register(ctx context.Context, r *run, members *ensemble.Files, owner func(state int) int) (err error) {
	texts, err := r.Coupled.AskForBlocks(ctx, r.modelTimeout())
	if err != nil {
		giveUp(ctx, r, err)
	}
	if x.instances, err = r.Coupled.Describe(r, texts); err != nil {
		return err
	}
	for _, instance := range x.instances {
		x.variables = append(x.variables, instance.Names()...)
	}
	x.variables = slices.Compact(slices.Sorted(slices.Values(x.variables)))
	return r.Together(func() error {
		variables, all, err := members.Variables(x.variables)
		if err != nil {
			return err
		}
		if k := slices.Index(variables, nil); k >= 0 {
			return fault.Input("the model registers the unknown field %q; %s has %s",
				x.variables[k], members.Path(0), strings.Join(all, ", "))
		}
		x.memory = members.Hold(variables, owner)
		return x.checkBlocks(r, variables)
	})
}

func (x *exchange) checkBlocks(r *run, variables []*netcdf.Var) error {
	e := &r.job.Ensemble
	for _, name := range slices.Concat(e.Variables, e.Parameters) {
		if !slices.Contains(x.variables, name) {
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

// A leg is the forecast of a member or of theTruth, which replaces the state at a path on its holder.
type leg struct {
	state, holder int
	path          string
}

// interleave puts every holder's first leg before any second, and so on, so that the holders share the traffic of a turn.
func interleave(legs []leg) []leg {
	counts, places := map[int]int{}, map[int]int{}
	for _, l := range legs {
		places[l.state] = counts[l.holder]
		counts[l.holder]++
	}
	return slices.SortedStableFunc(slices.Values(legs), func(a, b leg) int { return places[a.state] - places[b.state] })
}

// advance has the instances take the legs in turns. All start at one time, in seconds after the first analysis.
// Every rank calls it.
func (x *exchange) advance(ctx context.Context, r *run, legs []leg, start, seconds float64) error {
	for turn := range slices.Chunk(interleave(legs), len(x.instances)) {
		var err error
		for i, l := range turn {
			f := couple.Forecast{Instance: i, Member: l.state + 1, Holder: l.holder, Time: start, Seconds: seconds}
			err = errors.Join(err, r.Coupled.Order(f))
		}
		// A rank that sends a state waits for nothing but the instance, which waits for nothing but that state.
		for i, l := range turn {
			if l.holder == r.Rank() && err == nil {
				err = r.meter.Measure(assim.TransposeBack, func() error { return x.send(r, i, l) })
			}
		}
		for i, l := range turn {
			if l.holder == r.Rank() {
				err = cmp.Or(err, x.receive(ctx, r, i, l))
			}
		}
		if err := collective.Agree(r, err); err != nil {
			return err
		}
	}
	return nil
}

// A parcel is a block that does not lie in one piece of its array, or has another precision, and so is copied.
type parcel struct {
	*couple.Block
	array *netcdf.Array
	bytes []byte
}

func (p parcel) pack() {
	if p.ValueBytes == 4 {
		netcdf.Get(p.array, p.Region, valuesIn[float32](p.bytes))
	} else {
		netcdf.Get(p.array, p.Region, valuesIn[float64](p.bytes))
	}
}

func (p parcel) unpack() {
	if p.ValueBytes == 4 {
		netcdf.Put(p.array, p.Region, valuesIn[float32](p.bytes))
	} else {
		netcdf.Put(p.array, p.Region, valuesIn[float64](p.bytes))
	}
}

func valuesIn[T assim.Float](bytes []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/int(unsafe.Sizeof(T(0))))
}

// layOut returns the memory of each block of each rank of an instance, for a state, and the parcels among them.
func (x *exchange) layOut(instance couple.Instance, s *ensemble.State) (blocks [][][]byte, parcels []parcel) {
	room := 0
	for _, b := range slices.Concat(instance...) {
		room += b.Len()
	}
	x.packed = kernel.Grow(x.packed, room)
	free := x.packed
	blocks = make([][][]byte, len(instance))
	for rank := range instance {
		for k := range instance[rank] {
			b := &instance[rank][k]
			array := s.Arrays[slices.Index(x.variables, b.Name)]
			bytes := array.View(b.Region, b.ValueBytes)
			if b.Len() > 0 && (bytes == nil || array.Len() == 1) { // several ranks may return their copy of one number
				bytes = unsafe.Slice((*byte)(unsafe.Pointer(&free[0])), b.Len()*b.ValueBytes)
				free = free[(len(bytes)+7)/8:]
				parcels = append(parcels, parcel{b, array, bytes})
			}
			blocks[rank] = append(blocks[rank], bytes)
		}
	}
	return blocks, parcels
}

func (x *exchange) send(r *run, instance int, l leg) error {
	blocks, parcels := x.layOut(x.instances[instance], x.memory.State(l.path))
	for _, p := range parcels {
		p.pack()
	}
	return r.Coupled.Send(instance, blocks)
}

func (x *exchange) receive(ctx context.Context, r *run, instance int, l leg) error {
	name := fmt.Sprint("member ", l.state+1)
	if l.state == theTruth {
		name = "the truth"
	}
	if err := r.Coupled.Await(ctx, instance, r.modelTimeout()); err != nil {
		giveUp(ctx, r, fmt.Errorf("the model's forecast of %s is given up: %w", name, err))
	}
	return r.meter.Measure(assim.Transpose, func() error {
		s := x.memory.State(l.path)
		blocks, parcels := x.layOut(x.instances[instance], s)
		if err := r.Coupled.Receive(instance, blocks); err != nil {
			return err
		}
		for _, p := range slices.Backward(parcels) { // so that the first rank's copy of one number counts
			p.unpack()
		}
		for _, a := range s.Arrays {
			if i := max(findBlownUp(a.Floats, a.Fill()), findBlownUp(a.Doubles, a.Fill())); i >= 0 {
				return fmt.Errorf("the model has returned NaN or an infinity for %s, in %s at %s",
					name, a.Name, couple.DescribeValue(a.Var, i))
			}
		}
		return nil
	})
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
