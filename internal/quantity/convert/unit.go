package convert

import "math/big"

// The base quantities. An angle counts as one, so that degrees are never taken for a ratio.
const (
	length = iota
	mass
	duration
	temperature
	amount
	current
	angle
	baseQuantities
)

// A ratioKind says what a unit without dimensions is a ratio of.
type ratioKind int

const (
	anyRatio ratioKind = iota
	massRatio
	moleRatio
	practicalSalinity
)

// A unit is a multiple of a product of powers of the SI base units.
type unit struct {
	scale  *big.Rat // exact, so that every spelling of a unit rounds to the same float64
	offset float64  // the base unit's value at this unit's zero
	powers [baseQuantities]int
	ratio  ratioKind
}

func number(value *big.Rat) unit { return unit{scale: value} }

func one() unit { return number(big.NewRat(1, 1)) }

// isLike reports whether two units measure the same quantity. A mass ratio and a mole ratio do not, since
// their factor depends on the substance.
func (u unit) isLike(v unit) bool {
	if u.ratio == massRatio && v.ratio == moleRatio || u.ratio == moleRatio && v.ratio == massRatio {
		return false
	}
	return u.powers == v.powers
}

// times returns a product. A temperature within a product is a difference, and so loses its offset.
func (u unit) times(v unit) unit {
	product := number(new(big.Rat).Mul(u.scale, v.scale))
	for base := range product.powers {
		product.powers[base] = u.powers[base] + v.powers[base]
	}
	switch {
	case product.powers != [baseQuantities]int{}:
	case u.powers[mass] != 0:
		product.ratio = massRatio
	case u.powers[amount] != 0:
		product.ratio = moleRatio
	default:
		product.ratio = max(u.ratio, v.ratio)
	}
	return product
}

func (u unit) raised(exponent int) unit {
	if exponent == 1 {
		return u
	}
	result := one()
	for range max(exponent, -exponent) {
		result.scale.Mul(result.scale, u.scale)
	}
	if exponent < 0 {
		result.scale.Inv(result.scale)
	}
	for base, power := range u.powers {
		result.powers[base] = power * exponent
	}
	return result
}

// isReasonable reports whether the scale is positive and far within the range of a float64.
func (u unit) isReasonable() bool {
	const mostBits = 480
	return u.scale.Sign() > 0 && u.scale.Num().BitLen() <= mostBits && u.scale.Denom().BitLen() <= mostBits
}
