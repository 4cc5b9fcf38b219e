package main

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/heldsuarez"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/lorenz"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/qg3"
)

// measureModels times a day of each built-in model with each kernel family.
func measureModels(r *report) {
	const day, lorenzDay = 86400, 4 // a step of Lorenz-96 stands for six hours
	families := kernel.Supported()
	for _, c := range []struct {
		name string
		model.Twin
		day float64
	}{
		{"lorenz96", lorenz.New96(40), lorenzDay}, {"qg3", qg3.New(), day},
		{"channel", must(channel.New(channel.PaperSize, channel.Void)), day}, {"held-suarez", must(heldsuarez.New(31, 15)), day},
	} {
		start := c.Start()
		state := make([]float64, len(start))
		var days []func()
		for _, family := range families {
			days = append(days, func() {
				check(kernel.Use(family))
				copy(state, start)
				check(c.Advance(state, c.day))
			})
		}
		seconds := race(10, days...)
		check(kernel.Use(families[0]))
		for i, family := range families {
			r.note(fmt.Sprintf("%s, %s: a member-day, ms", c.name, family), 1e3*seconds[i])
		}
		if c.name == "qg3" {
			r.atLeast("its tuned path against plain Go", seconds[len(seconds)-1]/seconds[0], 5)
		}
	}
	r.note("the default job on one core, whole process, s", best(hm98(1, 1))[0].Seconds["process"])
}
