package couple

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// A Block is the part of a variable that a rank of the model has registered.
type Block struct {
	Name       string
	ValueBytes int // 4 or 8
	netcdf.Region

	implied []int // the dimensions that the model has left out
}

// An Instance is the blocks of each rank of one instance of the model, in the order of their description.
type Instance [][]Block

// parseBlocks reads a line for each block: the bytes of a value, the number of dimensions,
// the start and the count along each, and the name.
func parseBlocks(text string) (blocks []Block, err error) {
	for line := range strings.Lines(text) {
		rest := strings.TrimSuffix(line, "\n")
		next := func() int {
			var word string
			word, rest, _ = strings.Cut(rest, " ")
			number, wrong := strconv.ParseUint(word, 10, 31)
			if wrong != nil {
				err = fmt.Errorf("gives a start or a count that is negative or too large, in %q", strings.TrimSpace(line))
			}
			return int(number)
		}
		b := Block{ValueBytes: next()}
		for left := next(); left > 0 && err == nil; left-- {
			b.Start = append(b.Start, next())
			b.Count = append(b.Count, next())
		}
		b.Name = rest
		if err == nil && b.ValueBytes != 4 && b.ValueBytes != 8 {
			err = fmt.Errorf("has values of %d bytes for %s, which are neither floats nor doubles", b.ValueBytes, b.Name)
		}
		if err != nil {
			return nil, err
		}
		blocks = append(blocks, b)
	}
	return blocks, nil
}

// Names lists the variables of which any rank has a block.
func (in Instance) Names() []string {
	names := map[string]bool{}
	for _, b := range slices.Concat(in...) {
		names[b.Name] = true
	}
	return slices.Sorted(maps.Keys(names))
}

// Fit gives the blocks of a variable all its dimensions, and checks that they cover it exactly.
// The instance's first rank has a number among the model's, for messages.
func (in Instance) Fit(v *netcdf.Var, firstRank int) error {
	type placed struct {
		*Block
		rank int
	}
	var blocks []placed
	covered := 0
	for r := range in {
		for k := range in[r] {
			b := &in[r][k]
			if b.Name != v.Name {
				continue
			}
			if err := b.fit(v); err != nil {
				return fmt.Errorf("rank %d of the model %w", firstRank+r, err)
			}
			for _, other := range blocks {
				shared, overlaps := b.Overlap(other.Region)
				if overlaps && v.Len() > 1 { // every rank may have its own copy of one number
					return fmt.Errorf("ranks %d and %d of the model both have %s at %s; give a block without its halo",
						other.rank, firstRank+r, v.Name, DescribePlace(v, shared.Start))
				}
			}
			blocks = append(blocks, placed{b, firstRank + r})
			covered += b.Len()
		}
	}
	if covered >= v.Len() {
		return nil
	}
	// The first value that is missing lies at 0 or at the end of a block along each dimension.
	gap := make([]int, len(v.Dims))
	var search func(d int, around []placed) bool
	search = func(d int, around []placed) bool {
		if len(around) == 0 {
			clear(gap[d:])
			return true
		}
		if d == len(gap) {
			return false
		}
		candidates := []int{0}
		for _, b := range around {
			candidates = append(candidates, b.Start[d]+b.Count[d])
		}
		for _, gap[d] = range slices.Compact(slices.Sorted(slices.Values(candidates))) {
			misses := func(b placed) bool { return gap[d] < b.Start[d] || gap[d] >= b.Start[d]+b.Count[d] }
			if gap[d] < v.Dims[d].Len && search(d+1, slices.DeleteFunc(slices.Clone(around), misses)) {
				return true
			}
		}
		return false
	}
	search(0, blocks)
	return fmt.Errorf("the blocks of ranks %d to %d of the model leave a gap in %s: "+
		"they have %d of its %d values, and none has %s",
		firstRank, firstRank+len(in)-1, v.Name, covered, v.Len(), DescribePlace(v, gap))
}

// fit adds the dimensions of length 1 that a block leaves out, such as a time, and checks that it lies within a variable.
func (b *Block) fit(v *netcdf.Var) error {
	given := len(b.Count)
	for d := 0; d < len(v.Dims) && len(b.Count) < len(v.Dims); d++ {
		if v.Dims[d].Len == 1 {
			b.Start, b.Count = slices.Insert(b.Start, d, 0), slices.Insert(b.Count, d, 1)
			b.implied = append(b.implied, d)
		}
	}
	if len(b.Count) != len(v.Dims) {
		return fmt.Errorf("gives %s %d dimensions, but the files have %s", v.Name, given, describeShape(v))
	}
	for d, dim := range v.Dims {
		if b.Start[d]+b.Count[d] > dim.Len {
			return fmt.Errorf("has a block of the wrong size for %s: it has %d values along %s from %d on, counting from 0, "+
				"but the files have %s", v.Name, b.Count[d], dim.Name, b.Start[d], describeShape(v))
		}
	}
	return nil
}

// appendRegion appends the start and the count of a region within a block, along each dimension that the model has given.
func (b *Block) appendRegion(numbers []int32, r netcdf.Region) []int32 {
	for d := range r.Start {
		if !slices.Contains(b.implied, d) {
			numbers = append(numbers, int32(r.Start[d]-b.Start[d]), int32(r.Count[d]))
		}
	}
	return numbers
}

func describeShape(v *netcdf.Var) string { return v.Name + "(" + listByDim(v, v.Whole().Count) + ")" }

// DescribePlace says where a value of a variable lies.
func DescribePlace(v *netcdf.Var, at []int) string { return listByDim(v, at) + " (counting from 0)" }

func listByDim(v *netcdf.Var, numbers []int) string {
	parts := make([]string, len(numbers))
	for d, number := range numbers {
		parts[d] = fmt.Sprint(v.Dims[d].Name, " = ", number)
	}
	return strings.Join(parts, ", ")
}
