package options

import "testing"

func TestEightMembersHaveThePapersTable1(t *testing.T) {
	for member, row := range []string{"+++++++", "--+--++", "+--+--+", "-+--+-+", "+++----", "--+++--", "+---++-", "-+-+-+-"} {
		for option, sign := range row {
			if (Sign(8, member, option) > 0) != (sign == '+') {
				t.Errorf("member %d, option %d", member+1, option+1)
			}
		}
	}
}

func TestOptionsAreBalancedAndOrthogonal(t *testing.T) {
	for members := 2; members <= 128; members *= 2 {
		for a := range members - 1 {
			for b := range a + 1 {
				var sum, product float64
				for m := range members {
					sum, product = sum+Sign(members, m, a), product+Sign(members, m, a)*Sign(members, m, b)
				}
				if sum != 0 || (product == 0) == (a == b) {
					t.Fatalf("%d members: options %d and %d", members, a+1, b+1)
				}
			}
		}
	}
}
