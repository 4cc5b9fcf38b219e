package netcdf

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unsafe"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// inC has a pattern for what each type of the binding stands for.
var inC = map[string]string{
	"int32": "int", "*int32": `int \*`, "uint": "size_t", "*uint": `size_t \*`, "*int": `size_t \*`,
	"netcdf.Type": "nc_type", "*netcdf.Type": `nc_type \*`, "*float64": `double \*`, "*int64": `long long int \*`,
	"string": `char \*`, "*uint8": `char \*`, "**uint8": `char \*\*`, "unsafe.Pointer": `(void|float|double) \*`,
}

func TestReleaseTheBindingAgreesWithItsHeader(t *testing.T) {
	_, absent := os.Stat("/usr/include/netcdf.h")
	testenv.Need(t, absent)
	var checks strings.Builder
	for expression, value := range map[string]any{
		"NC_WRITE": modeWrite, "NC_NOWRITE": 0, "NC_64BIT_OFFSET": mode64BitOffset, "NC_NETCDF4": modeNetCDF4,
		"NC_FORMAT_CLASSIC": formatClassic, "NC_FORMAT_64BIT_OFFSET": format64BitOffset, "NC_FORMAT_64BIT_DATA": format64BitData,
		"NC_64BIT_DATA": mode64BitData, "NC_CLASSIC_MODEL": modeOldModel, "NC_NOFILL": modeNoFill,
		"NC_FORMAT_NETCDF4": formatNetCDF4, "NC_FORMAT_NETCDF4_CLASSIC": formatOldModel,
		"NC_NOERR": 0, "NC_EHDFERR": errorOfHDF, "NC_GLOBAL": global, "NC_MAX_NAME": maxName, "NC_MAX_VAR_DIMS": maxRank,
		"NC_CHAR": int(Char), "NC_FLOAT": int(Float), "NC_DOUBLE": int(Double), "NC_INT64": int(Int64),
		"NC_STRING": int(String), "NC_MAX_ATOMIC_TYPE": len(types) - 1,
		"sizeof(int)": unsafe.Sizeof(int32(0)), "sizeof(size_t)": unsafe.Sizeof(uint(0)), "sizeof(nc_type)": unsafe.Sizeof(Char),
	} {
		fmt.Fprintf(&checks, "CHECK(%s == %v);\n", expression, value)
	}
	checks.WriteString("size_t size;\n")
	for code := 1; code < len(types); code++ {
		kind, name := types[code], strings.ToUpper(types[code].name)
		fmt.Fprintf(&checks, "CHECK(NC_%s == %d);\n", name, code)
		if kind.size > 0 {
			fmt.Fprintf(&checks, "CHECK(nc_inq_type(0, NC_%s, NULL, &size) == NC_NOERR && size == %d);\n", name, kind.size)
		}
		if !math.IsNaN(kind.fill) {
			fmt.Fprintf(&checks, "CHECK((double)NC_FILL_%s == %x);\n", name, kind.fill)
		}
	}
	listing := filepath.Join(t.TempDir(), "prototypes")
	testenv.RunC(t, "gcc", "netcdf.h", checks.String(), "-aux-info", listing, "-lnetcdf")

	text, err := os.ReadFile(listing)
	if err != nil || len(functions) != reflect.TypeOf(c).NumField() {
		t.Fatalf("%d functions are bound: %v", len(functions), err)
	}
	prototypes := strings.NewReplacer("const ", "", "(void)", "()").Replace(string(text))
	for name, pointer := range functions {
		function := reflect.TypeOf(pointer).Elem()
		var parameters []string
		for parameter := range function.Ins() {
			parameters = append(parameters, inC[parameter.String()])
		}
		want := fmt.Sprintf(`extern %s ?%s \(%s\);`, inC[function.Out(0).String()], name, strings.Join(parameters, ", "))
		if !regexp.MustCompile(want).MatchString(prototypes) {
			declaration := regexp.MustCompile(`extern.*\b` + name + ` .*`).FindString(prototypes)
			t.Errorf("%s is bound as %v, but declared as %s", name, function, declaration)
		}
	}
}
