package tissue_test

import (
	"fmt"
	"log"

	"github.com/tapegrid/tapegrid/models/radiative/tissue"
	"github.com/tapegrid/tapegrid/tensor"
)

func ExampleReadTable() {
	table, err := tissue.ReadTable("../../../tensor/volume/testdata/tissues.toml")
	if err != nil {
		log.Fatal(err)
	}
	labels := tensor.Vector(0, 1, 2)
	fields, err := table.Fields(labels, tissue.Centimetre)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(table.Unit, fields.Mua.Data(), fields.Mus.Data())
	// Output: mm [0 0.1 2] [0 100 60]
}
