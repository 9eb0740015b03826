package arrayfile

import (
	"strconv"
	"strings"
)

// Unit is a unit of length. The empty Unit means that none is stated.
type Unit string

// The units that files and users state.
const (
	Micrometre Unit = "um"
	Millimetre Unit = "mm"
	Centimetre Unit = "cm"
	Metre      Unit = "m"
)

var powerOfTen = map[Unit]int{Micrometre: -6, Millimetre: -3, Centimetre: -2, Metre: 0}

// Length converts a length from u to another unit, by moving the decimal point.
func (u Unit) Length(length float64, to Unit) float64 {
	from, fromKnown := powerOfTen[u]
	target, toKnown := powerOfTen[to]
	if !fromKnown || !toKnown || from == target || NotFinite(length) {
		return length
	}
	digits, exponent, _ := strings.Cut(strconv.FormatFloat(length, 'e', -1, 64), "e")
	power, _ := strconv.Atoi(exponent)
	converted, _ := strconv.ParseFloat(digits+"e"+strconv.Itoa(power+from-target), 64)
	return converted
}

// ShortestDecimal widens a float32 to the number that was typed: 0.55, not 0.550000012.
func ShortestDecimal(x float32) float64 {
	wide, _ := strconv.ParseFloat(strconv.FormatFloat(float64(x), 'g', -1, 32), 64)
	return wide
}

// UnitNamed returns the empty Unit for an unknown name.
func UnitNamed(name string) Unit {
	unit := Unit(strings.NewReplacer("µ", "u", "μ", "u").Replace(strings.ToLower(strings.TrimSpace(name))))
	if _, known := powerOfTen[unit]; !known {
		return ""
	}
	return unit
}
