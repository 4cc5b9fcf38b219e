package conventions

import (
	"regexp"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Parametric is one of the vertical coordinates in appendix D of the CF conventions.
type Parametric struct {
	Coordinate obs.Coordinate
	Formula    string // of the terms
	Surface    string // the ground or the sea's surface, in the same coordinate; "" if the terms do not tell
}

// An observation at a depth of 0 is at the surface, even where that lies below the datum.
const seaSurface = "min(-eta, 0)"

const (
	hybridSigmaPressure = "atmosphere_hybrid_sigma_pressure_coordinate"

	stretching   = "((1 - b) * sinh(a * s) / sinh(a) + b * (tanh(a * (s + 0.5)) / (2 * tanh(0.5 * a)) - 0.5))"
	firstS       = "(depth_c * s + (depth - depth_c) * c)"
	upperOfSigma = "(0.5 * (z1 + z2) + 0.5 * (z1 - z2) * tanh(2 * a / (z1 - z2) * (depth - href)))"
)

// parametrics lists the coordinates by their standard names. A depth is the negative of CF's height.
var parametrics = map[string]Parametric{
	"atmosphere_ln_pressure_coordinate":   {obs.Pressure, "p0 * exp(-lev)", ""},
	"atmosphere_sigma_coordinate":         {obs.Pressure, "ptop + sigma * (ps - ptop)", "ps"},
	hybridSigmaPressure:                   {obs.Pressure, "ap + a * p0 + b * ps", "ps"},
	"atmosphere_hybrid_height_coordinate": {obs.Height, "a + b * orog", "orog"},
	"atmosphere_sleve_coordinate":         {obs.Height, "a * ztop + b1 * zsurf1 + b2 * zsurf2", "zsurf1 + zsurf2"},

	"ocean_sigma_coordinate": {obs.Depth, "-(eta + sigma * (depth + eta))", seaSurface},
	"ocean_s_coordinate":     {obs.Depth, "-(eta * (1 + s) + depth_c * s + (depth - depth_c) * " + stretching + ")", seaSurface},
	"ocean_s_coordinate_g1":  {obs.Depth, "-(" + firstS + " + eta * (1 + " + firstS + " / depth))", seaSurface},
	"ocean_s_coordinate_g2":  {obs.Depth, "-(eta + (eta + depth) * (depth_c * s + depth * c) / (depth_c + depth))", seaSurface},

	// Since CF 1.9, missing values tell the two kinds of level apart, and nsigma may be absent.
	"ocean_sigma_z_coordinate": {
		obs.Depth,
		"-where(missing(zlev) + (index(zlev) <= nsigma) * (1 - missing(sigma)), eta + sigma * (min(depth_c, depth) + eta), zlev)",
		seaSurface,
	},
	"ocean_double_sigma_coordinate": {
		obs.Depth,
		"abs(where(index(sigma) <= k_c, sigma * " + upperOfSigma + ", " +
			upperOfSigma + " + (sigma - 1) * (depth - " + upperOfSigma + ")))",
		"0",
	},
}

var termPair = regexp.MustCompile(`(\w+)\s*:\s*(\S+)`)

// ParametricOf returns the coordinate that has some attributes, and the variable of each term, by the term's name in
// lower case. A term that is left out is zero. It returns false if the coordinate is unknown.
func ParametricOf(standardName, formulaTerms string) (p Parametric, terms map[string]string, isKnown bool) {
	terms = map[string]string{}
	for _, pair := range termPair.FindAllStringSubmatch(formulaTerms, -1) {
		terms[strings.ToLower(pair[1])] = pair[2]
	}
	p, isKnown = parametrics[standardName]
	if !isKnown && terms["b"] != "" && terms["ps"] != "" { // as CDO and older versions of CAM write it
		p, isKnown = parametrics[hybridSigmaPressure]
	}
	if terms["a"] != "" && terms["ps"] != "" && terms["p0"] == "" && terms["ap"] == "" {
		// Without a reference pressure, a is a pressure itself.
		terms["ap"] = terms["a"]
		delete(terms, "a")
	}
	return p, terms, isKnown && len(terms) > 0
}
