package volume_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func Example() {
	dir, err := os.MkdirTemp("", "volume")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "head.nii.gz")

	head := &volume.Volume{Data: tensor.Full(1, 4, 3, 2), Spacing: []float64{0.55, 0.55, 2}, Unit: volume.Millimetre}
	if err := volume.Write(path, head); err != nil {
		log.Fatal(err)
	}
	v, err := volume.Read(path)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(v.Data.Shape(), v.DType, v.SpacingIn(volume.Centimetre))
	// Output: [4 3 2] float64 [0.055 0.055 0.2]
}
