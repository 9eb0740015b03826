package tissue

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// column is a quantity in a table of optical properties.
type column string

const (
	labelColumn   column = "label"
	muaColumn     column = "mua"
	musColumn     column = "mus"
	reducedColumn column = "musp"
	gColumn       column = "g"
	nColumn       column = "n"
)

// columnsByHeading is keyed by headings after foldHeading.
var columnsByHeading = map[string]column{
	"label": labelColumn, "labels": labelColumn, "labelid": labelColumn, "id": labelColumn, "index": labelColumn, "tag": labelColumn,
	"mua": muaColumn, "ua": muaColumn, "absorption": muaColumn, "absorptioncoefficient": muaColumn,
	"mus": musColumn, "us": musColumn, "scattering": musColumn, "scatteringcoefficient": musColumn,
	"musp": reducedColumn, "usp": reducedColumn, "musprime": reducedColumn, "reducedscattering": reducedColumn,
	"g": gColumn, "anisotropy": gColumn,
	"n": nColumn, "refractiveindex": nColumn,
}

func (c column) isCoefficient() bool { return c == muaColumn || c == musColumn || c == reducedColumn }

var (
	headingFolder = strings.NewReplacer("μ", "mu", "′", "p", "'", "p", "’", "p", "−", "-",
		" ", "", "\t", "", "_", "", "^", "", "{", "", "}", "", "\\", "", "$", "", `"`, "")
	// As in "mua (1/mm)", "mus [cm^-1]", "mua_per_mm" or "mua/cm".
	unitSuffix = regexp.MustCompile(`,?(?:in)?[(\[]?(?:(?:1?/|per)(mm|cm|um|mum|m)|(mm|cm|um|mum|m)-1)[)\]]?$`)
	remark     = regexp.MustCompile(`[(\[].*[)\]]$`)
)

func foldHeading(heading string) string {
	return headingFolder.Replace(strings.ToLower(norm.NFKC.String(heading)))
}

// cutUnit splits a folded heading from the unit per length that ends it.
func cutUnit(folded string) (string, Unit) {
	match := unitSuffix.FindStringSubmatch(folded)
	if match == nil {
		return folded, ""
	}
	return strings.TrimSuffix(folded, match[0]), Unit(strings.Replace(match[1]+match[2], "mum", "um", 1))
}

// parseHeading returns the column that a heading or key names, or "", and any
// unit that it states.
func parseHeading(heading string) (column, Unit, error) {
	name, unit := cutUnit(foldHeading(heading))
	c := columnsByHeading[strings.ReplaceAll(remark.ReplaceAllString(name, ""), "-", "")]
	if c.isCoefficient() && remark.MatchString(name) {
		return c, "", fmt.Errorf("the unit in %q is unclear; write it as (1/mm) or (1/cm)", heading)
	}
	return c, unit, nil
}

// stateUnit records a unit that the file gives for its coefficients.
func (t *Table) stateUnit(unit Unit) error {
	if unit != "" && t.Unit != "" && unit != t.Unit {
		return fmt.Errorf("it states both 1/%s and 1/%s; give all coefficients in one unit", t.Unit, unit)
	}
	t.Unit = cmp.Or(unit, t.Unit)
	return nil
}
