package resident

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A Variable is one of those that a state has, and how it may be cut.
type Variable struct {
	*netcdf.Var
	Dim        int  // along which it is cut, or −1 if it stays whole
	IsAnalysed bool // rather than carried along
}

// A Part is a region of a variable that one rank keeps of each state.
type Part struct {
	*Variable
	Region netcdf.Region
	Number int // among the parts of all variables

	share, shares int // of a state, each of which goes to one rank
}

// Bytes returns the memory that a part takes.
func (p *Part) Bytes() int { return p.Region.Len() * p.ValueBytes() }

// A Layout cuts states into parts, and deals those to the ranks.
type Layout struct {
	Variables []Variable
	Parts     []*Part

	byName        map[string][]*Part
	states, ranks int
}

// sharesPerRank is the fewest shares that a rank should keep, so that the fullest has at most a quarter more than
// the mean. More shares would take more messages, and each rank that has a share of a member opens that member's header.
const sharesPerRank = 4

// NewLayout returns the layout of some states on some ranks. Each state is cut into at least two shares if there are
// several ranks. The analysed variables are cut apart from the others, so that the work of the transposition is even too.
func NewLayout(variables []Variable, states, ranks int) *Layout {
	l := &Layout{Variables: variables, byName: map[string][]*Part{}, states: states, ranks: ranks}
	shares := min(max((sharesPerRank*ranks+states-1)/states, 2), ranks)
	var analysed, carried []*Variable
	for k := range variables {
		if v := &variables[k]; v.IsAnalysed {
			analysed = append(analysed, v)
		} else {
			carried = append(carried, v)
		}
	}
	l.cut(analysed, shares)
	l.cut(carried, shares)
	return l
}

// entries returns the number of the smallest parts that a variable can be cut into.
func (v *Variable) entries() int {
	if v.Dim < 0 {
		return 1
	}
	return v.Dims[v.Dim].Len
}

// cut lays some variables end to end, and cuts them into shares of about one size. An entry joins the share in which
// its middle lies, so the first and the last never have the same.
func (l *Layout) cut(variables []*Variable, shares int) {
	variables = slices.DeleteFunc(variables, func(v *Variable) bool { return v.Len() == 0 })
	total, entries := 0, 0
	for _, v := range variables {
		total += v.Len() * v.ValueBytes()
		entries += v.entries()
	}
	shares = min(shares, entries)
	before := 0
	for _, v := range variables {
		size := v.Len() * v.ValueBytes() / v.entries()
		var last *Part
		for entry := range v.entries() {
			share := shares * (before + size/2) / total
			before += size
			if last != nil && last.share == share {
				last.Region.Count[v.Dim]++
				continue
			}
			last = &Part{Variable: v, Region: v.Whole(), Number: len(l.Parts), share: share, shares: shares}
			if v.Dim >= 0 {
				last.Region = last.Region.Along(v.Dim, entry, 1)
			}
			l.Parts = append(l.Parts, last)
			l.byName[v.Name] = append(l.byName[v.Name], last)
		}
	}
}

// PartsOf returns the parts of a variable in their order, or nil if the states lack it.
func (l *Layout) PartsOf(name string) []*Part { return l.byName[name] }

// Keeper returns the rank that keeps a part of a state, which is numbered from 0. The shares are dealt in turn.
// If they are fewer than the ranks, they are spread out, and so over the nodes.
func (l *Layout) Keeper(state int, p *Part) int {
	return (state*p.shares + p.share) * max(l.ranks/(l.states*p.shares), 1) % l.ranks
}

// KeeperOfEntry returns the rank that keeps an entry of a variable, along the dimension in which that is cut.
// The states share out a variable that they lack as they would a whole one.
func (l *Layout) KeeperOfEntry(state int, name string, entry int) int {
	for _, p := range l.byName[name] {
		if p.Dim < 0 || entry < p.Region.Start[p.Dim]+p.Region.Count[p.Dim] {
			return l.Keeper(state, p)
		}
	}
	return l.Keeper(state, &Part{shares: 1})
}

// Bytes returns the memory that one copy of all states takes on each rank.
func (l *Layout) Bytes() []int64 {
	bytes := make([]int64, l.ranks)
	for state := range l.states {
		for _, p := range l.Parts {
			bytes[l.Keeper(state, p)] += int64(p.Bytes())
		}
	}
	return bytes
}

// ShareBytes returns the most memory that a rank needs for the first state.
func (l *Layout) ShareBytes() (most int64) {
	byRank := map[int]int64{}
	for _, p := range l.Parts {
		byRank[l.Keeper(0, p)] += int64(p.Bytes())
		most = max(most, byRank[l.Keeper(0, p)])
	}
	return most
}
