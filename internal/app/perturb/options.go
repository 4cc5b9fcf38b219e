package perturb

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// Options are those of the command line.
type Options struct {
	File, Out                           string
	Members, Seed                       int
	Stds, Bounds, Parameters, Sets      []string
	Length, VerticalLength, Correlation string
	Overwrite                           bool

	profile string // that has given the Stds, or ""
}

var (
	numbers = regexp.MustCompile(`^[-+\d.eE, ]*$`)
	share   = regexp.MustCompile(`^(?:([\d.]+(?:[eE][-+]?\d+)?)\s*\+\s*)?([\d.]+)\s*%$`)
)

// request writes the options as a job whose additive noise is the perturbation. A variable
// whose standard deviation is a field gets 1, and is returned with the text of that.
func (o *Options) request() (r job.Request, fields map[string]string, err error) {
	r, fields = job.Request{Kind: job.Analyze}, map[string]string{}
	add := func(flag, key string, values ...string) {
		if values[0] != "" {
			r.Flags = append(r.Flags, job.Given{Flag: job.Flag{Name: flag, Key: key, Repeats: len(values) > 1}, Values: values})
		}
	}
	var names []string
	for _, text := range o.Stds {
		name, value, _ := strings.Cut(text, "=")
		value = strings.TrimSpace(value)
		if name == "" || value == "" || slices.Contains(names, name) {
			return r, nil, fault.Input("--std %s: expected VAR=VALUE, once for each variable", text)
		} else if !numbers.MatchString(value) {
			fields[name], value = value, "1"
		}
		add("std", "variables."+name+".std", strings.Split(value, ",")...)
		names = append(names, name)
	}
	for _, text := range o.Bounds {
		name, both, _ := strings.Cut(text, "=")
		low, high, isPair := strings.Cut(both, ",")
		if !isPair || !slices.Contains(names, name) {
			return r, nil, fault.Input("--bounds %s: expected VAR=MIN,MAX, for a variable that is perturbed", text)
		}
		add("bounds", "variables."+name+".min", low)
		add("bounds", "variables."+name+".max", high)
	}
	if o.Members < 1 || o.Members > limit.Members || o.lacksLength() {
		return r, nil, fault.Input("perturb needs --members N up to %d and --length, as in --length 800km", limit.Members)
	}
	add("std", "ensemble.variables", names...)
	add("length", "covariance.length", o.Length)
	add("vertical-length", "covariance.vertical_length", o.VerticalLength)
	add("correlation", "covariance.correlation", o.Correlation)
	add("seed", "seed", strconv.Itoa(o.Seed))
	r.Sets = append(o.settings(), "inflation.additive=1")
	return r, fields, nil
}
