package job

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/units"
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
	names  []string // of the texts, if they are a table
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

// A span is an open interval of numbers, and its name in messages.
type span struct {
	low, high float64
	name      string
}

var (
	anySign  = span{math.Inf(-1), math.Inf(1), "number"}
	positive = span{0, math.Inf(1), "positive number"}
	fromZero = span{-math.SmallestNonzeroFloat64, math.Inf(1), "number from 0"}
	fraction = span{-math.SmallestNonzeroFloat64, math.Nextafter(1, 2), "number from 0 to 1"}
	chance   = span{0, 1, "number between 0 and 1"}
	fromOne  = span{math.Nextafter(1, 0), math.Inf(1), "number from 1"}
	belowOne = span{-1, 1, "number between -1 and 1"}
)

type number struct {
	into *float64
	span
}

func (v number) describe() string { return v.name }

func (v number) get() any {
	if math.IsNaN(*v.into) {
		return nil
	}
	return *v.into
}

func (v number) set(s setting) error {
	return parse(s, v.into, func(text string) (float64, error) {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || !(v.low < x && x < v.high) {
			return 0, fmt.Errorf("%q is not a %s", text, v.name)
		}
		return x, nil
	})
}

type numbers struct{ into *[]float64 }

func (v numbers) describe() string { return "number, or a list" }

func (v numbers) get() any {
	if *v.into == nil {
		return nil
	}
	return *v.into
}

// set takes a list of lists as one.
func (v numbers) set(s setting) error {
	isSeparator := func(r rune) bool { return strings.ContainsRune("[], ", r) }
	for _, text := range strings.FieldsFunc(strings.Join(s.texts, " "), isSeparator) {
		var x float64
		if err := (number{&x, anySign}).set(setting{texts: []string{text}}); err != nil {
			return err
		}
		*v.into = append(*v.into, x)
	}
	if *v.into == nil {
		return errors.New("the list is empty")
	}
	return nil
}

type date struct{ into *string }

func (v date) get() any         { return unlessZero(*v.into) }
func (v date) describe() string { return "date and time" }
func (v date) set(s setting) error {
	return parse(s, v.into, func(text string) (string, error) {
		_, err := calendar.Parse(text)
		return text, err
	})
}

type command struct{ into *[]string }

func (v command) get() any         { return *v.into }
func (v command) describe() string { return "list of texts" }

func (v command) set(s setting) error {
	if !s.isList || len(s.texts) == 0 {
		return errors.New(`must be a list of arguments and not a shell line, as in ["./model", "{input}", "{output}"]`)
	}
	*v.into = slices.Clone(s.texts)
	return nil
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

// An expression is the text of a formula.
type expression struct{ text }

func (v expression) describe() string { return "formula" }

func (v expression) set(s setting) error {
	return parse(s, v.into, func(text string) (string, error) {
		_, err := formula.Parse(text)
		return text, err
	})
}

// A profile is a name, or else a path, which has a dot or a slash.
type profile struct{ into *Profile }

func (v profile) describe() string { return "name or path" }

func (v profile) get() any {
	if v.into.File != nil {
		return v.into.File[0].absolute()
	}
	return unlessZero(v.into.Name)
}

func (v profile) set(s setting) error {
	return parse(s, v.into, func(text string) (Profile, error) {
		if strings.ContainsAny(text, "./") {
			return Profile{File: []Path{{s.folder, text}}}, nil
		}
		return Profile{Name: strings.ToLower(text)}, nil
	})
}

type word[T ~string] struct {
	into    *T
	choices []T
}

func (v word[T]) get() any { return unlessZero(string(*v.into)) }

func (v word[T]) describe() string {
	var words []string
	for _, choice := range v.choices {
		words = append(words, string(choice))
	}
	return joinWords(words, "or")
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

func duration(into *Quantity) quantity { return quantity{into, units.Time, "time"} }
func length(into *Quantity) quantity   { return quantity{into, units.Length, "length"} }
func byteSize(into *Quantity) quantity { return quantity{into, units.Size, "size"} }

func verticalDistance(into *Quantity) quantity {
	return quantity{into, units.Vertical, "vertical distance"}
}

func (v quantity) get() any         { return unlessZero(v.into.Text) }
func (v quantity) describe() string { return v.name + " with a unit" }
func (v quantity) set(s setting) error {
	return parse(s, v.into, func(text string) (Quantity, error) {
		x, err := v.dimension.Parse(text)
		if err != nil {
			return Quantity{}, err
		}
		return Quantity{x, v.dimension.Unit(text), text}, nil
	})
}

const none = "none"

// An unlimited is a quantity, or the word none for an infinite one.
type unlimited struct{ quantity }

func (v unlimited) describe() string { return v.quantity.describe() + ", or none" }
func (v unlimited) set(s setting) error {
	if text, err := s.one(); err == nil && strings.EqualFold(text, none) {
		*v.into = Quantity{Value: math.Inf(1), Text: none}
		return nil
	}
	return v.quantity.set(s)
}

type names struct{ into *[]string }

func (v names) get() any         { return *v.into }
func (v names) describe() string { return "names, as a list or with commas" }
func (v names) set(s setting) error {
	texts := s.texts
	if !s.isList {
		texts = strings.Split(texts[0], ",")
	}
	*v.into = []string{} // an empty list is not the default
	for _, name := range texts {
		name = strings.TrimSpace(name)
		if name != "" && !slices.Contains(*v.into, name) {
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
