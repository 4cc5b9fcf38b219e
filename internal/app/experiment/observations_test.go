package experiment

import (
	"fmt"
	"strings"
	"testing"
)

func TestAUsersColumnsSurviveBesideOurs(t *testing.T) {
	for files, want := range map[string]string{
		"value status": "[value input_status] [[0 1]]",
		"prior_mean value|value status prior_mean":           "[input_prior_mean value input_status] [[0 1] [1 2 0]]",
		"status input_status":                                "[input_input_status input_status] [[0 1]]",
		"value prior_mean prior_spread status":               "[value] [[0 -1 -1 -1]]",
		"input_status prior_mean prior_spread status remark": "[input_status remark] [[0 -1 -1 -1 1]]",
	} {
		var inputs [][]string
		for names := range strings.SplitSeq(files, "|") {
			inputs = append(inputs, strings.Fields(names))
		}
		if got := fmt.Sprint(mergeColumns(inputs)); got != want {
			t.Errorf("%s: got %s, want %s", files, got, want)
		}
	}
}
