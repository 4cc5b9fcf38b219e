package doubt

import "fmt"

// mostRanges is the largest increment that is believed, in ranges of the prior.
const mostRanges = 5

// Increment says that the largest increment of a variable dwarfs the range of its prior, or returns "".
// The types are the suspects.
func Increment(variable string, increment, priorRange float64, types []Type) string {
	if !(priorRange > 0 && increment > mostRanges*priorRange) {
		return ""
	}
	text := fmt.Sprintf("the largest increment of %s, %.3g, is %s times the whole range of its prior",
		variable, increment, round(increment/priorRange))
	var suspect *Type
	for k := range types {
		if t := &types[k]; t.used.count > 0 && (suspect == nil || t.ChiSquare() > suspect.ChiSquare()) {
			suspect = t
		}
	}
	if suspect == nil {
		return text
	}
	return fmt.Sprintf("%s. The likely cause is the type %s, whose rms innovation is %.3g: look at its units and its error_std",
		text, suspect.Name, suspect.used.rms(suspect.used.innovations))
}
