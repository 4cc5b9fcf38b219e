package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/options"
)

// Each column has a noise that lasts through a deal, beside that of each case. The option has no effect.
func TestAnOptionWithoutEffectIsSeldomSignificant(t *testing.T) {
	const repeats, cases = 600, 24
	random := rand.New(rand.NewPCG(1, 2))
	for _, every := range []int{0, 4} {
		design := options.Design{Members: 4, ShuffleEvery: every}
		significant := 0.0
		for range repeats {
			p := &Prediction{design: design, Options: output.Rows{Columns: []string{"cycle", "option", "coefficient"}}}
			for _, name := range []string{"drag", output.Dummy + "2", output.Dummy + "3"} {
				lasting := random.NormFloat64()
				for cycle := 1; cycle <= cases; cycle++ {
					if cycle > 1 && design.Deal(cycle) != design.Deal(cycle-1) {
						lasting = random.NormFloat64()
					}
					coefficient := lasting + 0.5*random.NormFloat64()
					p.Options.Cells = append(p.Options.Cells, []string{fmt.Sprint(cycle), name, fmt.Sprint(coefficient)})
				}
			}
			if p.Coefficient("drag").isSignificant() {
				significant += 1.0 / repeats
			}
		}
		if math.Abs(significant-0.05) > 0.03 {
			t.Errorf("with deals of %d cycles it is significant in %.3f of the experiments, want 0.05", every, significant)
		}
	}
}
