// Package spectra holds the absorption of blood and of water.
package spectra

import (
	"fmt"
	"math"
)

// The tables span these wavelengths, in nm.
const shortest, longest = 500, 1000

const (
	// Haemoglobin is its concentration in whole blood, in g/L.
	Haemoglobin = 150
	molarMass   = 64500 // g/mol
)

// Check refuses a wavelength that the tables lack.
func Check(nm float64) error {
	if !(nm >= shortest && nm <= longest) {
		return fmt.Errorf("the wavelength %g is outside the spectra of blood; give it in nm, from %d to %d", nm, shortest, longest)
	}
	return nil
}

// Blood returns μa, in 1/cm, of whole blood with all and with none of its oxygen.
func Blood(nm float64) (oxy, deoxy float64) {
	const perExtinction = math.Ln10 * Haemoglobin / molarMass
	return perExtinction * at(oxygenated, nm), perExtinction * at(deoxygenated, nm)
}

// Water returns its μa in 1/cm.
func Water(nm float64) float64 { return at(water, nm) }

func at(table []float64, nm float64) float64 {
	position := (nm - shortest) / (longest - shortest) * float64(len(table)-1)
	below := min(int(position), len(table)-2)
	return table[below] + (position-float64(below))*(table[below+1]-table[below])
}
