package main

import (
	"cmp"
	"flag"
	"fmt"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/tools/go/packages"
)

var promise = flag.Bool("promise", false, "add what is new to testdata/promised.txt")

// TestPromisesAreKept compares the commands, flags, job keys and exported names with those that users may rely on.
func TestPromisesAreKept(t *testing.T) {
	const path = "testdata/promised.txt"
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(c rune) bool { return c == '\n' })
	names, resolve := exportedNames(t, "../../pkg/...")
	offered := slices.Concat(commandsAndFlags(rootCommand()), jobKeys(t), environment(t), names)
	resolved := func(lines []string) map[string]bool {
		set := map[string]bool{}
		for _, line := range lines {
			set[resolve(line)] = true
		}
		return set
	}
	isOffered, isPromised := resolved(offered), resolved(promised)
	for _, line := range promised {
		if !isOffered[resolve(line)] {
			t.Errorf("a promise is broken: %s", line)
		}
	}
	added := slices.DeleteFunc(offered, func(line string) bool { return isPromised[resolve(line)] })
	if *promise {
		all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, added))))
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if len(added) > 0 {
		t.Errorf("if these are to stay for good, run this test with -promise:\n%s", strings.Join(added, "\n"))
	}
}

func TestPromisesReachThroughAliasesAndEmbeddedTypes(t *testing.T) {
	lines, resolve := exportedNames(t, "./testdata/aliased")
	for _, want := range []string{
		"pkg aliased.Point.X float64", "pkg aliased.Point.Move func(float64)", "pkg aliased.Box.Value T",
		"pkg aliased.Site.X float64", "pkg aliased.Site.Move func(float64)", "pkg aliased.Origin func() aliased.Point",
	} {
		if !slices.ContainsFunc(lines, func(line string) bool { return resolve(line) == resolve(want) }) {
			t.Errorf("%q is not among %q", want, lines)
		}
	}
}

func commandsAndFlags(command *cobra.Command) []string {
	lines := []string{command.CommandPath()}
	command.Flags().VisitAll(func(f *pflag.Flag) { lines = append(lines, command.CommandPath()+" --"+f.Name) })
	for _, below := range command.Commands() {
		lines = append(lines, commandsAndFlags(below)...)
	}
	return lines
}

// jobKeys reads the table that is generated from the code.
func jobKeys(t *testing.T) (lines []string) {
	manual, err := os.ReadFile("../../docs/jobs.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(manual), "## Keys")
	keyAndChoices := regexp.MustCompile("(?m)^\\| `([^`]+)` \\| (?:((?:[\\w-]+, )*[\\w-]+ or [\\w-]+) \\|)?")
	for _, row := range keyAndChoices.FindAllStringSubmatch(table, -1) {
		lines = append(lines, "key "+row[1])
		for word := range strings.FieldsSeq(strings.NewReplacer(",", "", " or ", " ", "true or false", "").Replace(row[2])) {
			lines = append(lines, "key "+row[1]+" = "+word)
		}
	}
	return lines
}

// environment lists the variables that both the manual and the program name.
func environment(t *testing.T) (lines []string) {
	in := func(patterns ...string) (names []string) {
		for _, pattern := range patterns {
			paths, _ := filepath.Glob("../../" + pattern)
			for _, path := range paths {
				text, err := os.ReadFile(path)
				if err != nil {
					t.Fatal(err)
				}
				names = append(names, regexp.MustCompile(`ENKF_\w+`).FindAllString(string(text), -1)...)
			}
		}
		return names
	}
	known := in("internal/*/*/*.go", "pkg/comm/mpi/*.go", "slurm/*")
	for _, name := range in("docs/*.md", "docs/*/*.md") {
		if slices.Contains(known, name) {
			lines = append(lines, "env "+name)
		}
	}
	return lines
}

// exportedNames lists those of some packages. Its function resolve spells the types of a line without aliases,
// so that a type may move or be renamed if its old name stays.
func exportedNames(t *testing.T, pattern string) (lines []string, resolve func(line string) string) {
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes}, pattern)
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatal(err)
	}
	targets := map[string]string{}
	for _, p := range loaded {
		for _, name := range p.Types.Scope().Names() {
			object := p.Types.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			lines = append(lines, fmt.Sprintf("pkg %s.%s %s", p.Name, name, describe(object)))
			if _, isType := object.(*types.TypeName); !isType {
				continue
			}
			if named, ok := types.Unalias(object.Type()).(*types.Named); ok && named.Obj().Pkg() != nil {
				targets[p.Name+"."+name] = named.Obj().Pkg().Name() + "." + named.Obj().Name()
			}
			for _, member := range membersOf(object.Type()) {
				lines = append(lines, fmt.Sprintf("pkg %s.%s.%s %s", p.Name, name, member.Name(), describe(member)))
			}
		}
	}
	return lines, func(line string) string {
		words := strings.SplitN(line, " ", 3)
		if words[0] == "pkg" {
			words[2] = qualifiedName.ReplaceAllStringFunc(words[2], func(name string) string {
				return cmp.Or(targets[name], name)
			})
		}
		return strings.Join(words, " ")
	}
}

var qualifiedName = regexp.MustCompile(`\w+\.\w+`)

// membersOf lists the exported methods and fields of a type, with those that embedding promotes.
func membersOf(kind types.Type) (members []types.Object) {
	for method := range types.NewMethodSet(types.NewPointer(kind)).Methods() {
		members = append(members, method.Obj())
	}
	members = append(members, fieldsOf(kind)...)
	return slices.DeleteFunc(members, func(o types.Object) bool { return !o.Exported() })
}

func fieldsOf(kind types.Type) (fields []types.Object) {
	if pointer, ok := kind.Underlying().(*types.Pointer); ok {
		kind = pointer.Elem()
	}
	structure, ok := kind.Underlying().(*types.Struct)
	if !ok {
		return nil
	}
	for field := range structure.Fields() {
		fields = append(fields, field)
		if field.Embedded() {
			fields = append(fields, fieldsOf(field.Type())...)
		}
	}
	return fields
}

// parameterName finds the names in a signature, which are no part of it.
var parameterName = regexp.MustCompile(`(\(|, )[a-z_]\w* `)

// loneResult finds the brackets that a single result had for its name.
var loneResult = regexp.MustCompile(`\) \(([^(),]+)\)`)

// describe leaves a struct's fields to lines of their own, since it may gain some. An interface may not.
func describe(o types.Object) string {
	kind := o.Type()
	if _, isType := o.(*types.TypeName); isType {
		kind = kind.Underlying()
		if _, isStruct := kind.(*types.Struct); isStruct {
			return "struct"
		}
	}
	text := parameterName.ReplaceAllString(types.TypeString(kind, (*types.Package).Name), "$1")
	if constant, ok := o.(*types.Const); ok {
		text += " = " + constant.Val().String()
	}
	return loneResult.ReplaceAllString(text, ") $1")
}
