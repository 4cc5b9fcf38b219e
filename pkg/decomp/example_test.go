package decomp_test

import (
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

func ExampleEven() {
	members := decomp.Even(10, 3)
	for rank := range members.Parts() {
		first, end := members.Range(rank)
		fmt.Printf("rank %d has members %d to %d\n", rank, first, end-1)
	}
	fmt.Println("member 7 is on rank", members.Owner(7))
	// Output:
	// rank 0 has members 0 to 3
	// rank 1 has members 4 to 6
	// rank 2 has members 7 to 9
	// member 7 is on rank 2
}

// A column with many local observations costs more, so its tile has fewer columns.
func ExampleWeighted() {
	observationsInReach := []float64{1, 1, 1, 1, 1, 1, 3, 3}
	tiles := decomp.Weighted(observationsInReach, 2)
	fmt.Println(tiles.Size(0), "and", tiles.Size(1), "columns")
	// Output: 6 and 2 columns
}
