package launch

import (
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/couple"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm/mpi"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A Process is one of the ranks that run a command, and what it runs on.
type Process struct {
	comm.Comm
	Transport string // InProcess, or the interface of the MPI library
	Library   string // of MPI
	Threads   int
	Places    []Place       // of all ranks
	Coupled   *couple.Model // the ranks of a model that was started with this program, or nil

	world *mpi.World // nil in process
	crowd int        // the ranks on this node in the whole launch, if the Comm has only some of them
}

// SendRecv implements comm.Sparse.
func (r *Process) SendRecv(send, recv []comm.Message) error { return comm.SendRecv(r.Comm, send, recv) }

// Leads reports whether this is the rank that prints, and writes the tables.
func (r *Process) Leads() bool { return r.Rank() == 0 }

// Together runs a step on every rank, and returns any rank's error on all.
func (r *Process) Together(step func() error) error { return collective.Agree(r, step()) }

// OnLeader is Together for a step that only the leader takes.
func (r *Process) OnLeader(step func() error) error {
	if !r.Leads() {
		return collective.Agree(r, nil)
	}
	return r.Together(step)
}

// Nodes returns the node of each rank. The nodes are numbered from 0, in the order of their first ranks.
func (r *Process) Nodes() []int {
	nodes := make([]int, r.Size())
	numbers := map[hostName]int{}
	for i := range r.Places {
		host := r.Places[i].host
		if _, isKnown := numbers[host]; !isKnown {
			numbers[host] = len(numbers)
		}
		nodes[i] = numbers[host]
	}
	return nodes
}

// Spread shares n items, such as members, among the ranks, so that the nodes have equal shares too.
func (r *Process) Spread(n int) decomp.Partition { return decomp.Spread(n, r.Nodes()) }

// Deal returns this rank's share of n tasks, which are dealt to the ranks in turn. The last round, which may not reach
// all ranks, is spread over the nodes.
func (r *Process) Deal(n int) (own []int) {
	left := n % r.Size()
	for k := r.Rank(); k < n-left; k += r.Size() {
		own = append(own, k)
	}
	if first, end := r.Spread(left).Range(r.Rank()); first < end {
		own = append(own, n-left+first)
	}
	return own
}

// Neighbours returns the number of ranks on this node, this one included.
func (r *Process) Neighbours() int { return r.neighboursAmong(r.Places) }

// LocalRank numbers the ranks on this node from 0.
func (r *Process) LocalRank() int { return r.neighboursAmong(r.Places[:r.Rank()]) }

func (r *Process) neighboursAmong(places []Place) (count int) {
	for i := range places {
		if places[i].host == r.Places[r.Rank()].host {
			count++
		}
	}
	return count
}

// Crowd returns the number of ranks that share this node, counting those that First and Apart have left out.
func (r *Process) Crowd() int { return max(r.crowd, r.Neighbours()) }

// First returns this rank as one of the first n, or nil if it is not among them.
func (r *Process) First(n int) *Process {
	if r.Rank() >= n {
		return nil
	}
	return r.among(0, n)
}

// Apart returns this rank as the only one.
func (r *Process) Apart() *Process { return r.among(r.Rank(), r.Rank()+1) }

func (r *Process) among(first, end int) *Process {
	fewer := *r
	fewer.crowd = r.Crowd()
	fewer.Comm = collective.Among(r.Comm, first, end)
	fewer.Places = r.Places[first:end]
	return &fewer
}
