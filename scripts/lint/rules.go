//go:build ruleguard

// Package rules is the project's own rules for golangci-lint.
package rules

import "github.com/quasilyte/go-ruleguard/dsl"

func mapAsConditional(m dsl.Matcher) {
	m.Match(`map[bool]$_`).Report("a map from bool is a conditional in disguise: write an if")
}
