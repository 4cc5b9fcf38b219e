package main

import (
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
	offered := slices.Concat(commandsAndFlags(rootCommand()), jobKeys(t), environment(t), exportedNames(t))
	for _, line := range promised {
		if !slices.Contains(offered, line) {
			t.Errorf("a promise is broken: %s", line)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, offered))))
	if *promise {
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if added := slices.DeleteFunc(all, func(line string) bool { return slices.Contains(promised, line) }); len(added) > 0 {
		t.Errorf("if these are to stay for good, run this test with -promise:\n%s", strings.Join(added, "\n"))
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
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+)` \\| (?:((?:[\\w-]+, )*[\\w-]+ or [\\w-]+) \\|)?").FindAllStringSubmatch(table, -1) {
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
	known := in("internal/*/*.go", "pkg/comm/mpi/*.go", "slurm/*")
	for _, name := range in("docs/*.md") {
		if slices.Contains(known, name) {
			lines = append(lines, "env "+name)
		}
	}
	return lines
}

func exportedNames(t *testing.T) (lines []string) {
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes}, "../../pkg/...")
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatal(err)
	}
	for _, p := range loaded {
		add := func(owner string, o types.Object) {
			if o.Exported() {
				lines = append(lines, fmt.Sprintf("pkg %s.%s%s %s", p.Name, owner, o.Name(), describe(o)))
			}
		}
		for _, name := range p.Types.Scope().Names() {
			object := p.Types.Scope().Lookup(name)
			add("", object)
			named, isNamed := object.Type().(*types.Named)
			if _, isType := object.(*types.TypeName); !isType || !isNamed || !object.Exported() {
				continue
			}
			for method := range types.NewMethodSet(types.NewPointer(named)).Methods() {
				add(name+".", method.Obj())
			}
			if fields, ok := named.Underlying().(*types.Struct); ok {
				for field := range fields.Fields() {
					add(name+".", field)
				}
			}
		}
	}
	return lines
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
