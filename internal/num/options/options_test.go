package options

import (
	"math"
	"slices"
	"testing"
)

func TestEightMembersHaveThePapersTable1(t *testing.T) {
	for member, row := range []string{"+++++++", "--+--++", "+--+--+", "-+--+-+", "+++----", "--+++--", "+---++-", "-+-+-+-"} {
		for option, sign := range row {
			if (Design{Members: 8}.Signs(member, 100)[option] > 0) != (sign == '+') {
				t.Errorf("member %d, option %d", member+1, option+1)
			}
		}
	}
}

func TestOptionsAreBalancedAndOrthogonal(t *testing.T) {
	for members := 2; members <= 64; members += 2 {
		for _, every := range []int{0, 3} {
			d := Design{Members: members, ShuffleEvery: every}
			var table [][]float64
			for m := range members {
				table = append(table, d.Signs(m, 7))
			}
			for a := range d.Columns() {
				for b := range a + 1 {
					var sum, product float64
					for _, row := range table {
						sum += row[a]
						product += row[a] * row[b]
					}
					if sum != 0 || (product == 0) == (a == b) {
						t.Fatalf("%+v: options %d and %d", d, a+1, b+1)
					}
				}
			}
		}
	}
}

func TestShufflingPartsAColumnFromInteractionsAndFromMembers(t *testing.T) {
	const deals = 2000
	// confounding returns the mean over the deals of column 5 times columns 2 and 3, and of column 5 in member 1.
	confounding := func(d Design) (withPair, withMember float64) {
		for deal := range deals {
			signs := d.Signs(0, 1+4*deal)
			withPair += signs[4] * signs[1] * signs[2] / deals
			withMember += signs[4] / deals
		}
		return math.Abs(withPair), math.Abs(withMember)
	}
	if withPair, withMember := confounding(Design{Members: 8}); min(withPair, withMember) < 0.99 {
		t.Errorf("the paper's table gives %v and %v, want 1", withPair, withMember)
	}
	d := Design{Members: 8, ShuffleEvery: 4, Seed: 1}
	if withPair, withMember := confounding(d); max(withPair, withMember) > 4/math.Sqrt(deals) {
		t.Errorf("shuffling leaves %v and %v, want 0", withPair, withMember)
	}
	if !slices.Equal(d.Signs(3, 5), d.Signs(3, 8)) || d.Deal(8) == d.Deal(9) {
		t.Error("the second deal does not last from cycle 5 to cycle 8")
	}
}
