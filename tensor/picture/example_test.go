package picture_test

import (
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/picture"
)

// A field is drawn above its uncertainty, with two sensors marked.
func Example() {
	folder, err := os.MkdirTemp("", "picture")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)

	const n, spacing = 21, 0.05
	wave := func(i []int) float64 { return math.Sin(math.Pi * spacing * float64(i[0]+i[1])) }
	err = picture.SaveMaps(filepath.Join(folder, "temperature.png"), picture.Map{
		Title: "Temperature", Unit: "K", Spacing: []float64{spacing},
		Values: tensor.FromFunc(wave, n, n),
		Spread: tensor.Full(0.1, n, n),
		Points: tensor.New([]float64{0.2, 0.5, 0.8, 0.5}, 2, 2),
	})
	fmt.Println(err)
	// Output: <nil>
}
