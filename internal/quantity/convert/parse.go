package convert

import (
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

var (
	typography = strings.NewReplacer(
		"⁰", "0", "¹", "1", "²", "2", "³", "3", "⁴", "4", "⁵", "5", "⁶", "6", "⁷", "7", "⁸", "8", "⁹", "9",
		"⁻", "-", "⁺", "+", "−", "-", "–", "-", "**", "^", "·", "*", "⋅", "*", "×", "*", "μ", "µ", "º", "°",
		"℃", "°C", "℉", "°F", "{", "(", "}", ")", "_", " ", "\u00a0", " ",
	)
	// The patterns are compiled at their first use, since most runs convert nothing.
	temperatureScale = pattern(`(?i)(?:°|\bdeg(?:rees?)?\.?) *(?:(c)(?:elsius|entigrade)?|(k)(?:elvin)?|(f)(?:ahrenheit)?)\b`)
	superscript      = pattern(`[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+`)
	strayGap         = pattern(`(?i)(hecto|kilo|deci|centi|milli|micro)[ _]+|(\pL) +(-\d)`)
	bearing          = pattern(`(?i)^(?:°|(?:decimal )?deg(?:rees?)?) *(?:e|east|n|north|t|true)?$`)
	leadingNumber    = pattern(`^(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?`)
	leadingExponent  = pattern(`^(?: *\^ *\(([-+]?\d\d?)\)| *\^ *([-+]?\d\d?)|([-+]?\d\d?))`)
)

func pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

// parse reads a unit in any of its spellings.
func parse(text string) (unit, bool) {
	const longest = 200
	if len(text) > longest {
		return unit{}, false
	}
	if usual, found := customary[fold(text)]; found {
		return parseExpression(usual)
	}
	if u, ok := parseShifted(text); ok {
		return u, true
	}
	// Stray spaces may split a word or an exponent, as in "milli bar" and "kg kg -1".
	return parseShifted(strayGap().ReplaceAllString(text, "$1$2$3"))
}

// parseShifted reads an expression and the origin that may follow it, as in "K @ 273.15".
func parseShifted(text string) (unit, bool) {
	text = superscript().ReplaceAllString(text, "^$0")
	text = strings.TrimSpace(typography.Replace(text))
	if bearing().MatchString(text) {
		text = "degree"
	}
	text = temperatureScale().ReplaceAllString(text, "deg$1$2$3")
	text, origin, shifted := strings.Cut(text, "@")
	u, ok := parseExpression(text)
	if !ok || !shifted {
		return u, ok
	}
	zero, err := strconv.ParseFloat(strings.TrimSpace(origin), 64)
	scale, _ := u.scale.Float64()
	u.offset += zero * scale
	return u, err == nil && u.offset*0 == 0
}

func parseExpression(text string) (unit, bool) {
	p := parser{rest: text}
	u := p.product()
	return u, !p.failed && p.rest == ""
}

// A parser reads this grammar, in which products and quotients group from the left, as in UDUNITS:
//
//	product = power { [ "*" | "." | "-" | "/" | "per" ] power }
//	power   = [ "square" | "cubic" ] factor [ [ "^" ] integer | "squared" | "cubed" ]
//	factor  = number | [ prefix ] unit | "(" product ")"
type parser struct {
	rest   string
	begun  bool // a unit has been read
	failed bool
}

func (p *parser) fail() unit {
	p.failed = true
	return one()
}

// take passes over spaces, and over a sign if it comes next.
func (p *parser) take(sign string) bool {
	var found bool
	p.rest, found = strings.CutPrefix(strings.TrimLeft(p.rest, " "), sign)
	return found
}

// takeWord passes over a word of the grammar, if it comes next.
func (p *parser) takeWord(wanted string) bool {
	rest := strings.TrimLeft(p.rest, " ")
	word := leadingWord(rest)
	if !strings.EqualFold(word, wanted) {
		return false
	}
	p.rest = rest[len(word):]
	return true
}

func leadingWord(text string) string {
	isPart := func(r rune) bool { return unicode.IsLetter(r) || strings.ContainsRune("%‰°", r) }
	return text[:len(text)-len(strings.TrimLeftFunc(text, isPart))]
}

func (p *parser) product() unit {
	var result unit
	if p.take("/") || p.takeWord("per") {
		result = p.power().raised(-1)
	} else {
		result = p.power()
	}
	for !p.failed {
		p.rest = strings.TrimLeft(p.rest, " ")
		switch {
		case !result.isReasonable():
			return p.fail()
		case p.rest == "" || p.rest[0] == ')':
			return result
		case p.take("/") || p.takeWord("per"):
			result = result.times(p.power().raised(-1))
		default:
			beforeWord := leadingWord(strings.TrimLeft(p.rest[1:], " ")) != ""
			if p.rest[0] == '*' || strings.ContainsAny(p.rest[:1], ".-") && beforeWord {
				p.rest = p.rest[1:]
			}
			result = result.times(p.power())
		}
	}
	return result
}

func (p *parser) power() unit {
	exponent := 1
	if p.takeWord("square") {
		exponent = 2
	} else if p.takeWord("cubic") {
		exponent = 3
	}
	joined, base := p.factor()
	if match := leadingExponent().FindStringSubmatch(p.rest); match != nil {
		exponent, _ = strconv.Atoi(match[1] + match[2] + match[3])
		p.rest = p.rest[len(match[0]):]
	} else if p.takeWord("squared") {
		exponent = 2
	} else if p.takeWord("cubed") {
		exponent = 3
	}
	if !base.isReasonable() {
		return p.fail()
	}
	base = base.raised(exponent)
	if !base.isReasonable() {
		return p.fail()
	}
	if joined != nil {
		return joined.times(base)
	}
	return base
}

// factor returns the base of the next exponent. Where two symbols have run together before a negative exponent,
// as in "Wm-2", the first of them is returned as joined.
func (p *parser) factor() (joined *unit, base unit) {
	if p.take("(") {
		base = p.product()
		if !p.take(")") {
			return nil, p.fail()
		}
		return nil, base
	}
	if digits := leadingNumber().FindString(p.rest); digits != "" {
		value, ok := new(big.Rat).SetString(digits)
		if !ok {
			return nil, p.fail()
		}
		p.rest = p.rest[len(digits):]
		return nil, number(value)
	}

	word := leadingWord(p.rest)
	p.rest = p.rest[len(word):]
	if word == "S" && p.begun {
		word = "s" // as in "M/S": the siemens always comes first
	}
	p.begun = true
	divides := strings.HasPrefix(strings.TrimPrefix(p.rest, "^"), "-")
	if u, ok := lookUp(word); ok && (word != "ms" || !divides) {
		return nil, u
	}
	if !divides {
		return nil, p.fail()
	}
	// Of several readings, the one with the longer first symbol wins: "mms-1" is mm s-1, and not m ms-1.
	for cut := len(word) - 1; cut > 0; cut-- {
		first, knowsFirst := lookUp(word[:cut])
		second, knowsSecond := lookUp(word[cut:])
		if knowsFirst && knowsSecond {
			return &first, second
		}
	}
	return nil, p.fail()
}
