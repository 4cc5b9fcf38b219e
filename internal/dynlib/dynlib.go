// Package dynlib loads a site's C libraries at run time, so that the build
// needs no C compiler.
package dynlib

import (
	"fmt"
	"os"
	"strings"

	"github.com/ebitengine/purego"
)

// A Library is a loaded shared object.
type Library struct {
	Name   string
	handle uintptr
	err    error
}

// A Scope says whether later libraries see the symbols of one.
type Scope int

// The scopes.
const (
	Local  Scope = purego.RTLD_LOCAL
	Global Scope = purego.RTLD_GLOBAL
)

// Open loads the library that an environment variable names or, if that is
// unset, the first candidate that the system finds.
func Open(variable string, candidates []string, scope Scope) (*Library, error) {
	mode := purego.RTLD_LAZY | int(scope)
	if name := os.Getenv(variable); name != "" {
		handle, err := purego.Dlopen(name, mode)
		if err != nil {
			return nil, fmt.Errorf("%s=%s: %s", variable, name, strings.TrimPrefix(err.Error(), name+": "))
		}
		return &Library{Name: name, handle: handle}, nil
	}
	for _, name := range candidates {
		if handle, err := purego.Dlopen(name, mode); err == nil {
			return &Library{Name: name, handle: handle}, nil
		}
	}
	return nil, fmt.Errorf("%s was not found, and %s is not set", candidates[0], variable)
}

// Has reports whether the library defines a symbol.
func (l *Library) Has(symbol string) bool {
	_, err := purego.Dlsym(l.handle, symbol)
	return err == nil
}

// Symbol returns the address of a symbol. If there is none, Err says so.
func (l *Library) Symbol(symbol string) uintptr {
	address, err := purego.Dlsym(l.handle, symbol)
	if err != nil && l.err == nil {
		l.err = fmt.Errorf("%s has no %s", l.Name, symbol)
	}
	return address
}

// Bind points a func variable to a function of the library, like Symbol.
func (l *Library) Bind(function any, symbol string) {
	if address := l.Symbol(symbol); address != 0 {
		purego.RegisterFunc(function, address)
	}
}

// Err returns an error if some symbol was missing.
func (l *Library) Err() error { return l.err }
