package volume

import (
	"testing"

	"github.com/tapegrid/tapegrid/tensor"
)

func TestNamesOfTissueOpticsStillWork(t *testing.T) {
	table, err := ReadTable("testdata/tissues.toml")
	check(t, err)
	equal(t, "unit", table.Unit, Unit("mm"))

	table = &Table{Media: map[int]Properties{3: {Mua: 1, Mus: 2, G: 0.5, N: 1.4}}, Unit: table.Unit}
	fields, err := table.Fields(tensor.Vector(3), Centimetre)
	check(t, err)
	equal(t, "fields", fields, Fields{Mua: tensor.Vector(10), Mus: tensor.Vector(20), G: tensor.Vector(0.5), N: tensor.Vector(1.4)})
}
