package obsspace

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// InputOrder returns the used observations in the order of the input.
func (s *Screened) InputOrder() localize.Order {
	return localize.NewOrder(UpTo(obs.Used, s.Statuses), len(s.Statuses))
}

// A Queue is the used observations of a view, in an order on which all ranks agree.
type Queue struct {
	Observations []int32
	Places       []int32 // of each, in the queue of all ranks' used observations

	length int // of that queue
}

// Queue returns the used observations in the order of the input. Every rank calls it.
func (s *Screened) Queue(c comm.Comm) (Queue, error) {
	q := Queue{Observations: UpTo(obs.Used, s.Statuses)}
	if s.IsWhole() {
		q.length = len(q.Observations)
		q.Places = localize.Sequence(q.length)
		return q, nil
	}
	used := UpTo(obs.Used, s.Statuses[s.first:s.end])
	counts, err := collective.Counts(c, len(used))
	if err != nil {
		return q, err
	}
	q.length = counts[c.Size()]
	own := make([]int32, s.end-s.first)
	for k, i := range used {
		own[i] = int32(counts[c.Rank()] + k)
	}
	places, err := Announce(c, s.View, own)
	if err != nil {
		return q, err
	}
	for _, i := range q.Observations {
		q.Places = append(q.Places, places[i])
	}
	return q, nil
}

// Shuffle shuffles the queue of all ranks, and follows only the observations of this one.
// Each rank must have the same random numbers.
func (q *Queue) Shuffle(random *rand.Rand) {
	at := make(map[int32]int32, len(q.Places)) // the observation in each place
	for k, place := range q.Places {
		at[place] = q.Observations[k]
	}
	put := func(place int, observation int32, isFollowed bool) {
		if isFollowed {
			at[int32(place)] = observation
		} else {
			delete(at, int32(place))
		}
	}
	random.Shuffle(q.length, func(j, k int) {
		first, hasFirst := at[int32(j)]
		second, hasSecond := at[int32(k)]
		if hasFirst || hasSecond {
			put(j, second, hasSecond)
			put(k, first, hasFirst)
		}
	})
	q.Places = slices.Sorted(maps.Keys(at))
	for k, place := range q.Places {
		q.Observations[k] = at[place]
	}
}
