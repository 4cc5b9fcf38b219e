package ensemble

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestWhatIsMissing(t *testing.T) {
	const packed = "short t(x); t:scale_factor = 0.5f; t:add_offset = 100.f;"
	for name, c := range map[string]struct {
		variable, data string
		want           []float64
	}{
		"default fill":      {"int t(x); t:scale_factor = 2.;", "1, _, 3, 4", []float64{2, nan, 6, 8}},
		"missing values":    {"float t(x); t:missing_value = -9.9, 1e20;", "-9.9, 1e20, 3, _", []float64{nan, nan, 3, nan}},
		"range":             {"float t(x); t:valid_range = 0., 0.1;", "0, 0.1, 0.2, -1", []float64{0, 0.1, nan, nan}},
		"maximum":           {"double t(x); t:valid_max = 3;", "-1e30, 2, 3, 4", []float64{-1e30, 2, 3, nan}},
		"stored range":      {packed + "t:valid_range = 0s, 200s;", "-1, 0, 200, 201", []float64{nan, 100, 200, nan}},
		"unpacked range":    {packed + "t:valid_range = 100.f, 200.f;", "-1, 0, 200, 201", []float64{nan, 100, 200, nan}},
		"unpacked integers": {packed + "t:valid_range = 101, 103;", "1, 2, 6, 7", []float64{nan, 101, 103, nan}},
		"stored floats":     {packed + "t:valid_range = -30000., 30000.;", "-30001, 0, 2, 30001", []float64{nan, 100, 101, nan}},
		"unpacked missing":  {packed + "t:missing_value = -999.f;", "-2198, 0, 2, 4", []float64{nan, 100, 101, 102}},
		"negative scale":    {"short t(x); t:scale_factor = -1.; t:valid_min = 2.;", "-1, -2, -3, 0", []float64{nan, 2, 3, nan}},
		"wrong range":       {"float t(x); t:valid_range = -2.f, 40.f;", "280, 281, _, 283", []float64{280, 281, nan, 283}},
		"unsigned bytes": {
			`byte t(x); t:_Unsigned = "true"; t:scale_factor = 2.; t:valid_range = 1b, -6b;`,
			"0, -128, -6, -5", []float64{nan, 256, 500, nan},
		},
		"unsigned shorts": {
			`short t(x); t:_Unsigned = "true"; t:add_offset = 1.;`, "-32767, -1, -2, 0", []float64{32770, nan, 65535, 1},
		},
		"unsigned ints": {
			`int t(x); t:_Unsigned = "True"; t:add_offset = 1.; t:_FillValue = -2;`,
			"-1, -2, 1, 0", []float64{1 << 32, nan, 2, 1},
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := open(t, onLine(t, "", c.variable, "t = "+c.data+";"))
			state := stateOf(t, e, 0)
			expect(t, state, 1e-8, c.want...)
			if got, want := raw(t, rewritten(t, e, state...).Path(0), "t"), raw(t, e.Path(0), "t"); !slices.Equal(got, want) {
				t.Errorf("written back, %v became %v", want, got)
			}
		})
	}
}

func TestNoValueIsWrittenAsMissing(t *testing.T) {
	for name, c := range map[string]struct {
		variable    string
		state, want []float64
		tolerance   float64
	}{
		"fill":    {"float t(x); t:_FillValue = 7.f;", []float64{7, 7 + 1e-9, 7 - 1e-9, 8}, []float64{7, 7, 7, 8}, 1e-6},
		"rounded": {"float t(x); t:missing_value = 7.f;", []float64{1, 7 + 1e-9, 2, 8}, []float64{1, 7, 2, 8}, 1e-6},
		"range": {
			"double t(x); t:valid_range = 0., 9.; t:_FillValue = 9.;", []float64{-1, 5, 9, 10}, []float64{0, 5, 9, 9}, 1e-14,
		},
		"packed": {
			"short t(x); t:scale_factor = 0.5; t:valid_max = 20s; t:_FillValue = 20s;",
			[]float64{1, 10, 11, 2}, []float64{1, 9.5, 9.5, 2}, 0,
		},
		"unsigned": {
			`byte t(x); t:_Unsigned = "true"; t:add_offset = 1.; t:_FillValue = -1b;`,
			[]float64{-5, 128, 129, 300}, []float64{1, 128, 129, 255}, 0,
		},
		"groomed range": {
			"float t(x); t:valid_max = 100.f; t:_QuantizeBitGroomNumberOfSignificantDigits = 3;",
			[]float64{100, 100, 101, 101}, []float64{100, 100, 100, 100}, 0.1,
		},
		"rounded range": {
			"float t(x); t:valid_min = 0.7f; t:_QuantizeBitRoundNumberOfSignificantBits = 8;",
			[]float64{0.7, 0, 1, 2}, []float64{0.7, 0.7, 1, 2}, 0.01,
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := open(t, onLine(t, "", c.variable, "t = 1, 2, 3, 4;"))
			expect(t, stateOf(t, rewritten(t, e, c.state...), 0), c.tolerance, c.want...)
		})
	}
}

func TestQuantizationKeepsFillValues(t *testing.T) {
	for _, mode := range []string{
		"BitGroomNumberOfSignificantDigits = 3",
		"GranularBitRoundNumberOfSignificantDigits = 3",
		"BitRoundNumberOfSignificantBits = 9",
	} {
		for _, variable := range []string{
			"float t(x); t:_FillValue = -9999.f;", "float t(x);",
			"double t(x); t:_FillValue = 1e20;", "float t(x); t:_FillValue = NaNf;",
		} {
			t.Run(mode+variable, func(t *testing.T) {
				// All values start as fills, since ncgen would pass any data through the quantization.
				e := open(t, onLine(t, "z = 2;", strings.Replace(variable, "(x)", "(z, x)", 1)+"t:_Quantize"+mode+";", ""))
				state := []float64{nan, nan, 1.2345, 5.4321, 7.7777, nan, 9.1234, nan}
				expect(t, stateOf(t, rewritten(t, e, state...), 0), 0.01, state...)
			})
		}
	}
}

func TestIncrementsAreNotMaskedByTheRangeOfTheValues(t *testing.T) {
	e := open(t, onLine(t, "", "double t(x); t:valid_range = 150., 350.;", "t = 280, 281, 1e10, _;"))
	state := stateOf(t, e, 0)
	state[0] = 279
	to := []string{filepath.Join(t.TempDir(), "increments.nc")}
	w := NewCopier[float64](e, to, "test")
	w.Increments = true
	write(t, w, e, 0, state)
	expect(t, stateOf(t, e.CopiedTo(to), 0), 0, -1, 0, 0, nan)
}

func TestAValidRangeIsNeverSilent(t *testing.T) {
	e := open(t, onLine(t, "", "float t(x), u(x); t:valid_max = 281.f; u:valid_range = 0.f, 1.f;",
		"t = 280, 281, 282, 283; u = 5, 6, 7, 8;"))
	doubts := must(e.Inspect(t.Context()))(t)
	expectText(t, doubts.OutOfRange, "2 values, as of t")
	expectText(t, doubts.IgnoredRanges, "u has a valid_range of 0 to 1")

	// Nor does it fail a model whose forecast leaves it.
	output := onLine(t, "", "float t(x), u(x); t:valid_max = 281.f;", "t = 290, 281, 282, 283; u = 5, 6, 7, 8;")
	must(0, e.At(output).Verify(e, func(string) bool { return false }))(t)
}
