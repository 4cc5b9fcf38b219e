package job

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/units"
)

// A value is the typed place of a key.
type value interface {
	set(s setting) error
	get() any // for TOML; nil if there is nothing to write
	describe() string
}

// A setting is what the user wrote for a key: one text, or a list of them.
type setting struct {
	texts  []string
	isList bool
	folder string // from which paths count
}

func (s setting) one() (string, error) {
	if s.isList {
		return "", errors.New("takes one value, not a list")
	}
	return strings.TrimSpace(s.texts[0]), nil
}

// parse hands a setting's one text to a function.
func parse[T any](s setting, into *T, f func(string) (T, error)) error {
	text, err := s.one()
	if err == nil {
		*into, err = f(text)
	}
	return err
}

func unlessZero[T comparable](v T) any {
	if v == *new(T) {
		return nil
	}
	return v
}

type integer struct {
	into        *int
	least, most int
}

func (v integer) describe() string { return "whole number" }

func (v integer) get() any {
	if *v.into < v.least {
		return nil
	}
	return *v.into
}

func (v integer) set(s setting) error {
	return parse(s, v.into, func(text string) (int, error) {
		switch n, err := strconv.Atoi(text); {
		case err != nil && !errors.Is(err, strconv.ErrRange):
			return 0, fmt.Errorf("%q is not a whole number", text)
		case n < v.least:
			return 0, fmt.Errorf("must be at least %d, not %s", v.least, text)
		case n > v.most || err != nil:
			return 0, fmt.Errorf("must be at most %d, not %s", v.most, text)
		default:
			return n, nil
		}
	})
}

type positive struct{ into *float64 }

func (v positive) get() any         { return *v.into }
func (v positive) describe() string { return "positive number" }
func (v positive) set(s setting) error {
	return parse(s, v.into, func(text string) (float64, error) {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || !(x > 0) || math.IsInf(x, 0) {
			return 0, fmt.Errorf("%q is not a positive number", text)
		}
		return x, nil
	})
}

type boolean struct{ into *bool }

func (v boolean) get() any         { return *v.into }
func (v boolean) describe() string { return "true or false" }
func (v boolean) set(s setting) error {
	var text string
	err := word[string]{&text, []string{"true", "false"}}.set(s)
	*v.into = text == "true"
	return err
}

type text struct{ into *string }

func (v text) get() any         { return unlessZero(*v.into) }
func (v text) describe() string { return "name" }
func (v text) set(s setting) error {
	return parse(s, v.into, func(text string) (string, error) { return text, nil })
}

type word[T ~string] struct {
	into    *T
	choices []T
}

func (v word[T]) get() any { return unlessZero(string(*v.into)) }

func (v word[T]) describe() string {
	list := strings.Fields(strings.Trim(fmt.Sprint(v.choices), "[]"))
	if last := len(list) - 1; last > 0 {
		return strings.Join(list[:last], ", ") + " or " + list[last]
	}
	return list[0]
}

func (v word[T]) set(s setting) error {
	return parse(s, v.into, func(text string) (T, error) {
		choice := T(strings.ReplaceAll(strings.ToLower(text), "_", "-"))
		if !slices.Contains(v.choices, choice) {
			return "", fmt.Errorf("%q is unknown; choose %s", text, v.describe())
		}
		return choice, nil
	})
}

type quantity struct {
	into      *Quantity
	dimension units.Dimension
	name      string
}

func (v quantity) get() any         { return unlessZero(v.into.Text) }
func (v quantity) describe() string { return v.name + " with a unit" }
func (v quantity) set(s setting) error {
	return parse(s, v.into, func(text string) (Quantity, error) {
		x, err := v.dimension.Parse(text)
		return Quantity{x, text}, err
	})
}

type names struct{ into *[]string }

func (v names) get() any         { return *v.into }
func (v names) describe() string { return "names, as a list or with commas" }
func (v names) set(s setting) error {
	texts := s.texts
	if !s.isList {
		texts = strings.Split(texts[0], ",")
	}
	for _, name := range texts {
		if name = strings.TrimSpace(name); name != "" && !slices.Contains(*v.into, name) {
			*v.into = append(*v.into, name)
		}
	}
	return nil
}

type paths struct{ into *[]Path }

func (v paths) describe() string { return "path or pattern, or several" }

func (v paths) get() any {
	var patterns []string
	for _, p := range *v.into {
		patterns = append(patterns, p.absolute())
	}
	return patterns
}

func (v paths) set(s setting) error {
	for _, pattern := range s.texts {
		*v.into = append(*v.into, Path{s.folder, pattern})
	}
	if len(s.texts) == 0 {
		return errors.New("the list is empty")
	}
	return nil
}
