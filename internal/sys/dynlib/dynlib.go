// Package dynlib loads a site's C libraries at run time, so that the build
// needs no C compiler.
package dynlib

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"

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

// Open loads the library that an environment variable names or, if that is unset, the first candidate that can
// be loaded. A candidate is a path, or a name for the system to search for.
func Open(variable string, candidates []string, scope Scope) (*Library, error) {
	if name := os.Getenv(variable); name != "" {
		lib, reason := open(name, scope)
		if lib == nil {
			return nil, fmt.Errorf("%s=%s: %s", variable, name, reason)
		}
		return lib, nil
	}
	var broken []string
	for _, name := range candidates {
		lib, reason := open(name, scope)
		if lib != nil {
			if broken != nil {
				warn(fmt.Sprintf("using %s, since %s", name, broken[0]))
			}
			return lib, nil
		}
		if !isAbsent(name, reason) {
			broken = append(broken, fmt.Sprintf("%s cannot be loaded (%s)", name, reason))
		}
	}
	if broken != nil {
		return nil, fmt.Errorf("%s, and %s is not set", broken[0], variable)
	}
	return nil, fmt.Errorf("%s was not found, and %s is not set", candidates[0], variable)
}

// open returns the library, or else the loader's reason.
func open(name string, scope Scope) (lib *Library, reason string) {
	runtime.LockOSThread() // dlerror answers for the thread that called dlopen
	defer runtime.UnlockOSThread()
	defer GuardSignals()()
	handle, err := purego.Dlopen(name, purego.RTLD_LAZY|int(scope))
	if err != nil {
		return nil, strings.TrimPrefix(err.Error(), name+": ")
	}
	return &Library{Name: name, handle: handle}, ""
}

// isAbsent tells a library that is not there from one that lacks a dependency, or is damaged.
func isAbsent(name, reason string) bool {
	if _, err := os.Stat(name); err == nil && strings.Contains(name, "/") {
		return false
	}
	const glibc, darwin = "cannot open shared object file: No such file", "(no such file)"
	return strings.HasPrefix(reason, glibc) || strings.Contains(reason, darwin)
}

var warnings struct {
	sync.Mutex
	texts []string
}

func warn(text string) {
	warnings.Lock()
	defer warnings.Unlock()
	warnings.texts = append(warnings.texts, text)
}

// Warnings describes each library that this process uses in place of a better one that could not be loaded.
func Warnings() []string {
	warnings.Lock()
	defer warnings.Unlock()
	return slices.Clone(warnings.texts)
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
