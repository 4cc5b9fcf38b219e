package assim

import (
	"context"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/gain"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/internal/transpose"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// A settling turns the observations of a sequential filter into the steps that
// the columns replay. Each rank takes the batches of one region, in order. A batch
// waits only for the earlier observations within its reach, so the result is that
// of taking one at a time, while those far apart go together.
type settling[T Float] struct {
	*analysis[T]
	own    []int32 // this rank's batches, in order
	region []int32 // their observations, which lead its table in input order
	at     *view
	relay  *transpose.Relay
	depth  []int32 // by key: the longest chain of batches that ends there, or 0 before it is settled

	waiting, ready, spare []*pending
	chain                 chain
}

// A pending is a batch, and the earlier observations that act on each of its own.
type pending struct {
	batch   int
	earlier selection
	ends    []int
	settled int // how many of earlier are known to be
	depth   int32
	tapers  []float64
}

type chain struct{ Longest, Links int }

// A rank looks ahead by so many batches, or links to earlier observations.
const lookAhead, mostLinks = 512, 1 << 20

func (a *analysis[T]) settle() error {
	if len(a.acting) == 0 {
		return nil
	}
	s := &settling[T]{analysis: a, depth: make([]int32, len(a.acting))}
	if err := a.meter.Measure(Transpose, s.share); err != nil {
		return err
	}
	for next := 0; next < len(s.own) || len(s.waiting) > 0 || s.relay.IsOpen(); {
		_ = a.meter.Measure(Analyse, func() error {
			next += s.admit(s.own[next:])
			for s.settleReady() {
			}
			return nil
		})
		if err := a.meter.Measure(Transpose, func() error { return s.relay.Round(s.receive) }); err != nil {
			return err
		}
	}
	return a.meter.Measure(Transpose, s.finish)
}

// share cuts the batches into regions along the grid's curve, and gets this rank's from their owners.
func (s *settling[T]) share() (err error) {
	byPlace, rankOf := upTo(s.batches.Parts()), make([]int, s.batches.Parts())
	slices.SortStableFunc(byPlace, func(b, c int32) int { return int(s.homes[s.acting[s.batches[b]]] - s.homes[s.acting[s.batches[c]]]) })
	sizes := make([]float64, len(byPlace))
	for k, b := range byPlace {
		sizes[k] = float64(s.batches.Size(int(b)))
	}
	me, regions := s.comm.Rank(), decomp.Weighted(sizes, s.comm.Size())
	var region []int32
	for k, b := range byPlace {
		if rankOf[b] = regions.Owner(k); rankOf[b] == me {
			s.own, region = append(s.own, b), append(region, s.acting[s.batches[b]:s.batches[b+1]]...)
		}
	}
	slices.Sort(s.own)

	near := make([]bool, len(s.acting))
	if len(region) < len(s.acting) {
		for _, search := range s.searches(observationsAt{s.Observations, region}, s.index(s.acting, upTo(len(s.acting)))) {
			search.Mark(near, 0, len(region))
		}
	}
	slices.Sort(region)
	s.region = region
	held, wanted := region, make([][]int32, s.comm.Size())
	for key, is := range near {
		if is && rankOf[s.batches.Owner(key)] != me {
			rank := rankOf[s.batches.Owner(key)]
			held, wanted[rank] = append(held, s.acting[key]), append(wanted[rank], int32(key))
		}
	}
	table := gain.NewTable(s.config.Filter)
	table.Resize(len(held)) // those of other ranks come through the relay
	if err := s.table.Copy(s.comm, region, table); err != nil {
		return err
	}
	s.at = s.view(table, held, upTo(len(held)))
	s.meter.Observations = max(s.meter.Observations, len(held))
	for _, w := range s.workers {
		w.finder.start(s.analysis, observationsAt{s.Observations, s.acting}, s.at)
	}
	s.relay, err = transpose.NewRelay(s.comm, 1+gain.TableWidth(s.config.Filter), wanted)
	return err
}

func (s *settling[T]) row(key int32) []float64 {
	row := int(s.at.rowOf[key])
	return s.at.table.Rows(row, row+1)
}

// admit finds the links of the first of some batches, and returns how many it took.
func (s *settling[T]) admit(batches []int32) (taken int) {
	links := 0
	for _, p := range s.waiting {
		links += len(p.earlier.keys)
	}
	for taken < len(batches) && (len(s.waiting) == 0 || len(s.waiting) < lookAhead && links < mostLinks) {
		first := len(s.waiting)
		for size := 0; size < 64 && taken < len(batches); taken++ {
			p := new(pending)
			if last := len(s.spare) - 1; last >= 0 {
				p, s.spare = s.spare[last], s.spare[:last]
			}
			p.batch, p.settled, p.depth = int(batches[taken]), 0, 0
			s.waiting, size = append(s.waiting, p), size+s.batches.Size(p.batch)
		}
		admitted := s.waiting[first:]
		_ = parallel.For(len(s.workers), len(admitted), func(thread, k int) error {
			s.link(&s.workers[thread].finder, admitted[k])
			return nil
		})
		for _, p := range admitted {
			links += len(p.earlier.keys)
		}
	}
	return taken
}

func (s *settling[T]) link(f *finder[T], p *pending) {
	first, end := s.batches.Range(p.batch)
	p.earlier.reset()
	p.ends = p.ends[:0]
	f.patch(first, end)
	for key := first; key < end; key++ {
		near := f.near(key)
		before, _ := slices.BinarySearch(near.keys, int32(first))
		kept := f.keep(near.slice(0, before), s.targetOf(s.observation(int32(key))))
		p.earlier.add(kept.keys, kept.weights)
		p.ends = append(p.ends, len(p.earlier.keys))
	}
}

// settleReady settles the batches that wait for nothing, and reports whether there
// were any. After a failure it only goes through the motions, so that no rank hangs.
func (s *settling[T]) settleReady() bool {
	s.ready = s.ready[:0]
	s.waiting = slices.DeleteFunc(s.waiting, func(p *pending) bool {
		for ; p.settled < len(p.earlier.keys); p.settled++ {
			depth := s.depth[p.earlier.keys[p.settled]]
			if depth == 0 {
				return false
			}
			p.depth = max(p.depth, depth)
		}
		s.ready = append(s.ready, p)
		return true
	})
	if s.failure == nil {
		s.failure = parallel.For(len(s.workers), len(s.ready), func(thread, k int) error { return s.settleBatch(s.workers[thread], s.ready[k]) })
	}
	for _, p := range s.ready {
		s.chain = chain{max(s.chain.Longest, int(p.depth)+1), s.chain.Links + len(p.earlier.keys)}
		for key := int32(s.batches[p.batch]); int(key) < s.batches[p.batch+1]; key++ {
			s.depth[key] = p.depth + 1
			s.relay.Post(key, []float64{float64(s.depth[key])}, s.row(key))
		}
	}
	s.spare = append(s.spare, s.ready...)
	return len(s.ready) > 0
}

func (s *settling[T]) settleBatch(w *worker[T], p *pending) error {
	first, end := s.batches.Range(p.batch)
	err, from := context.Cause(s.ctx), 0
	if err != nil {
		return err
	}
	for k := 0; k < len(p.ends) && err == nil; k, from = k+1, p.ends[k] {
		err = w.filter.Replay(int(s.at.rowOf[first+k]), w.finder.local(p.earlier.slice(from, p.ends[k])))
	}
	if err == nil {
		batch := gain.Local{Table: s.at.table, Index: s.at.rowOf[first:end]}
		if s.config.Filter.Method == filter.Batch {
			batch.Weight = slices.Repeat([]float64{1}, end-first)
			p.tapers = s.tapersAmong(p.tapers, s.acting[first:end], s.config.localization(int(s.observation(int32(first)).Class)))
		}
		err = w.filter.Settle(batch, p.batch, p.tapers)
	}
	if err != nil {
		return fmt.Errorf("at observation %d: %w", s.acting[first]+1, err)
	}
	return nil
}

func (s *settling[T]) receive(key int32, record []float64) {
	s.depth[key] = int32(record[0])
	copy(s.row(key), record[1:])
}

// finish returns the settled rows to their owners.
func (s *settling[T]) finish() error {
	if err := s.agree(); err != nil {
		return err
	}
	err := s.table.Deliver(s.comm, s.region, s.at.table.Rows(0, len(s.region)), gain.TableWidth(s.config.Filter), func(i int, record []float64) {
		row := s.table.Row(s.comm.Rank(), i)
		copy(s.table.Rows(row, row+1), record)
	})
	if err != nil {
		return err
	}
	all, err := collective.Reduce(s.comm, s.chain, func(a, b chain) chain { return chain{max(a.Longest, b.Longest), a.Links + b.Links} })
	// In a random order the longest chain is about 3.3 times an observation's links.
	shuffled := 10 + 3.3*float64(all.Links)/float64(len(s.acting))
	s.rounds, s.chained = all.Longest, !s.config.Shuffle && all.Longest > 500 && float64(all.Longest) > 4*shuffled
	return err
}
