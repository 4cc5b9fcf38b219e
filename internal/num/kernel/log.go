package kernel

import "math"

// logarithm has the constants of Log, in the order in which its assembly reads them.
//
// With x = 2ᵏ (1 + f) and s = f / (2 + f), ln x = k ln 2 + f − s (f − R), where R = 2s²/3 + 2s⁴/5 + …
var logarithm = struct {
	least, most     float64 // of the normal numbers
	rootOfHalf      float64 // 1 + f lies from there to twice that
	one, two        float64
	integers, bias  float64 // 2⁵², whose last bits count in ones, and that plus the exponent of 1
	ln2High, ln2Low float64 // k times the first is exact
	series          [10]float64
}{
	least: 0x1p-1022, most: math.MaxFloat64,
	rootOfHalf: math.Sqrt2 / 2,
	one:        1, two: 2,
	integers: 1 << 52, bias: 1<<52 + 1023,
	ln2High: 0x1.62e42feep-1, ln2Low: math.Ln2 - 0x1.62e42feep-1,
	series: [10]float64{2. / 21, 2. / 19, 2. / 17, 2. / 15, 2. / 13, 2. / 11, 2. / 9, 2. / 7, 2. / 5, 2. / 3},
}

// Log sets dst to the natural logarithms of x, within two units in the last place. It needs no padding,
// and gives the same bits in every family.
func Log(dst, x []float64) {
	x = x[:len(dst)]
	for i := 0; i < len(dst); {
		if whole := inVectors(dst[i:]); whole > 0 {
			i += logAsm(&dst[i], &x[i], &logarithm.least, whole)
		}
		for end := min(i+4, len(dst)); i < end; i++ { // a vector at which the assembly has stopped, or the rest
			dst[i] = logOf(x[i])
		}
	}
}

func logOf(x float64) float64 {
	const mantissaBits = 52
	c := &logarithm
	if isNormal := c.least <= x && x <= c.most; !isNormal {
		return math.Log(x)
	}
	exponent := (math.Float64bits(x) + math.Float64bits(1) - math.Float64bits(c.rootOfHalf)) >> mantissaBits
	f := math.Float64frombits(math.Float64bits(x)+math.Float64bits(1)-exponent<<mantissaBits) - 1
	k := float64(int(exponent) - 1023)
	s := f / (2 + f)
	square, series := s*s, c.series[0]
	for _, term := range c.series[1:] {
		series = math.FMA(series, square, term)
	}
	ofMantissa := math.FMA(s, math.FMA(series, square, -f), f)
	return math.FMA(k, c.ln2High, math.FMA(k, c.ln2Low, ofMantissa))
}
