package units

import (
	"fmt"
	"math"
	"testing"
)

// FuzzQuantities checks that a quantity which is accepted is a positive number of a unit that can be named.
func FuzzQuantities(f *testing.F) {
	for _, text := range []string{
		"1500km", " 20 °", "1e3 HPA", ".5scale heights", "12h", "500MB", "1e999m", "-0s", "1e-400s", "5",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, d := range []Dimension{Length, Vertical, Time, Size} {
			value, err := d.Parse(text)
			if err != nil {
				continue
			}
			one, _ := d.Parse("1" + d.Unit(text))
			again, _ := d.Parse(fmt.Sprint(value/one, d.Unit(text)))
			if !(value > 0) || value < 1e17 && !(math.Abs(again-value) <= 1e-12*value+1e-300) {
				t.Errorf("%q is %g, and then %g", text, value, again)
			}
		}
	})
}
