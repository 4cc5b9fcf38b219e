package filter_test

import (
	"fmt"
	"log"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// Three members have the values 1, 2 and 3, which are observed as 4 with an error of 1.
func ExampleFilter_Update() {
	const value, errorStd = 4.0, 1.0
	members := []float64{1, 2, 3}
	config := filter.Config{Method: filter.LETKF, Members: len(members)}

	table := filter.NewTable(config)
	table.Resize(1)
	copy(table.Members(0), members)
	table.Standardize(0, value, errorStd)

	var column filter.Column
	column.Resize(len(members), 1)
	for m, x := range members {
		column.Member(m)[0] = x
	}

	letkf, err := filter.New(config)
	if err != nil {
		log.Fatal(err)
	}
	local := filter.LocalObs{Table: table, Index: []int32{0}, Weight: []float64{1}}
	if err := letkf.Update(column, local); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.5f %.5f %.5f\n", column.Member(0), column.Member(1), column.Member(2))
	// Output: [2.29289] [3.00000] [3.70711]
}

func ExampleMethod_Traits() {
	for _, method := range []filter.Method{filter.LETKF, filter.EAKF, filter.ThreeDVar} {
		traits := method.Traits()
		fmt.Println(method, traits.Scheme, traits.Localizes)
	}
	// Output:
	// letkf local true
	// eakf serial true
	// 3dvar variational false
}
