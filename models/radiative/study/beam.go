package study

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	_ "image/jpeg" // formats of beam images
	_ "image/png"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// DefaultBeam returns a centred beam for a box of a size in cm. It is
// [phantom.Beam] in proportion to the box, but only an ellipse is blurred, a
// Gaussian has the ellipse's spread, and an image covers the whole face.
func DefaultBeam(profile transport.Profile, size [3]float64) transport.Beam {
	usual := phantom.Beam()
	beam := transport.Beam{
		Profile: profile,
		Center:  [2]float64{size[0] / 2, size[1] / 2},
		Radius:  [2]float64{usual.Radius[0] * (size[0] / phantom.SizeX), usual.Radius[1] * (size[1] / phantom.SizeY)},
	}
	switch profile {
	case transport.Elliptical:
		beam.Blur = usual.Blur * (slices.Min(beam.Radius[:]) / slices.Min(usual.Radius[:]))
	case transport.Gaussian:
		beam.Radius = [2]float64{beam.Radius[0] / 2, beam.Radius[1] / 2}
	case transport.Image:
		beam.Radius = beam.Center
	case transport.Pencil:
		beam.Radius = [2]float64{}
	case transport.Even:
		return transport.Beam{Profile: profile}
	}
	return beam
}

// ReadBeamImage reads a beam's intensities, indexed (x, y), from an array that
// [volume.Read] opens or from a PNG or JPEG picture. A picture's grey value is
// the intensity; x runs to the right and y downwards, as seen along the beam.
func ReadBeamImage(path string) (*tensor.Tensor, error) {
	v, err := ReadBeamVolume(path)
	if err != nil {
		return nil, err
	}
	return v.Data, nil
}

// ReadBeamVolume is like [ReadBeamImage], but keeps the file's warnings.
func ReadBeamVolume(path string) (*volume.Volume, error) {
	if !slices.Contains([]string{".png", ".jpg", ".jpeg"}, strings.ToLower(filepath.Ext(path))) {
		return volume.ReadWith(path, volume.ReadOptions{TwoAxes: true})
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	unreadable := func(err error) error {
		return fmt.Errorf("%s is not a whole PNG or JPEG picture (%w); save it again", path, err)
	}
	header, _, err := image.DecodeConfig(bytes.NewReader(content))
	if err != nil {
		return nil, unreadable(err)
	}
	if err := memory.Check(24*float64(header.Width)*float64(header.Height), "the picture "+path); err != nil {
		return nil, err
	}
	picture, _, err := image.Decode(bytes.NewReader(content))
	if err != nil {
		return nil, unreadable(err)
	}
	return &volume.Volume{Data: tensor.FromFunc(func(pixel []int) float64 {
		return float64(color.Gray16Model.Convert(picture.At(pixel[0], pixel[1])).(color.Gray16).Y) / 0xffff
	}, header.Width, header.Height)}, nil
}
