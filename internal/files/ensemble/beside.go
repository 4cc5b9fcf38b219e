package ensemble

import "github.com/enkf-mpi/enkf-mpi/pkg/grid"

// Beside returns the same members with some of their model's inputs as the fields, on the columns of the state.
func (e *Files) Beside(inputs []int) (*Files, error) {
	beside, layout := *e, *e.Layout
	beside.Layout, beside.known = &layout, nil
	layout.variables = nil
	var fields []grid.Field
	for _, input := range inputs {
		layout.variables = append(layout.variables, e.inputs[input])
		fields = append(fields, e.Model.Inputs[input].Field)
	}
	var err error
	layout.Grid, err = e.Grid.Beside(fields...)
	return &beside, err
}
