package transport

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
)

// Profile names the cross-section of a beam.
type Profile string

// The profiles, and what [Beam.Radius] means for each.
const (
	Pencil      Profile = "pencil"      // a point; Radius is not used
	Gaussian    Profile = "gaussian"    // standard deviations
	Elliptical  Profile = "elliptical"  // semi-axes of an evenly lit ellipse
	Rectangular Profile = "rectangular" // half the sides of an evenly lit rectangle
	Image       Profile = "image"       // half the sides of the rectangle that the image covers
	Even        Profile = "even"        // not a beam: diffuse light on the whole surface; Radius is not used
)

// Beam is collimated light that meets the face z = 0 along +z. Lengths are in
// cm, and pairs are (x, y).
//
// The profile [Even] is diffuse light instead, of which each part of the body's
// surface takes in as much as any other. The body is where Mus is above 0.
type Beam struct {
	Profile Profile    `json:"profile"`
	Center  [2]float64 `json:"center"`
	Radius  [2]float64 `json:"radius"`

	// Blur softens the profile's edges: it is the standard deviation of a
	// Gaussian with which the profile is convolved.
	Blur float64 `json:"blur"`

	// Image holds relative intensities, indexed (x, y), for the Image profile.
	Image *tensor.Tensor `json:"-"`

	// Width, unless 0, confines even light to a band about the middle of the
	// box along Axis, which is 0, 1 or 2 for x, y or z.
	Width float64 `json:"width,omitempty"`
	Axis  int     `json:"axis,omitempty"`
}

// Check reports what is wrong with the beam, if anything is.
func (b Beam) Check() error {
	if !slices.Contains([]Profile{Pencil, Gaussian, Elliptical, Rectangular, Image, Even}, b.Profile) {
		return fmt.Errorf("unknown beam profile %q; use gaussian, elliptical, rectangular, pencil, image or even", b.Profile)
	}
	if !(max(math.Abs(b.Center[0]), math.Abs(b.Center[1])) <= largestValue) {
		return fmt.Errorf("the beam's centre is %v; it must be finite", b.Center)
	}
	if !(b.Width >= 0 && b.Width <= largestValue) || b.Axis < 0 || b.Axis > 2 || b.Width > 0 && b.Profile != Even {
		return fmt.Errorf("the lit band is %g wide along axis %d; only even light has one, with a positive width and the axis 0, 1 or 2", b.Width, b.Axis)
	}
	if b.Profile != Pencil && b.Profile != Even && !(slices.Min(b.Radius[:]) > 0 && slices.Max(b.Radius[:]) <= largestValue) {
		return fmt.Errorf("the beam's radius is %v; it must be positive and finite along x and y", b.Radius)
	}
	if !(b.Blur >= 0 && b.Blur <= largestValue) {
		return fmt.Errorf("the beam's blur is %g; it must be finite and not negative", b.Blur)
	}
	if (b.Profile == Image) != (b.Image != nil) {
		return errors.New("the image profile needs an image, and no other profile takes one")
	}
	if b.Image != nil {
		return checkImage(b.Image)
	}
	return nil
}

func checkImage(image *tensor.Tensor) error {
	shape := image.Shape()
	if len(shape) != 2 {
		return fmt.Errorf("the beam's image has shape %v; it needs two axes (x, y)", shape)
	}
	total := 0.0
	for i, v := range image.Data() {
		if total += v; !(v >= 0) || math.IsInf(total, 0) {
			return fmt.Errorf("the beam's image is %g at pixel (%d, %d); intensities must be finite and not negative",
				v, i/shape[1], i%shape[1])
		}
	}
	if total == 0 {
		return errors.New("the beam's image is dark everywhere; it needs a positive pixel")
	}
	return nil
}

// emitter draws the points at which a beam's photons arrive.
type emitter struct {
	Beam
	cumulative []float64 // running sum over the image's pixels
	even       *evenLight
}

// launchPoint is where a photon begins, as a [swarm] holds it.
type launchPoint struct {
	cell                int32
	position, direction [3]float32
}

// launch reports false for a photon that misses the box.
func (e *emitter) launch(g *grid, random *stream) (start launchPoint, hit bool) {
	if e.even != nil {
		return e.even.draw(g, random), true
	}
	start.cell, start.position, hit = g.entryPoint(e.draw(random))
	start.direction[2] = 1
	return start, hit
}

func newEmitter(b Beam) *emitter {
	e := &emitter{Beam: b}
	if b.Image != nil {
		e.cumulative = slices.Clone(b.Image.Data())
		for i := 1; i < len(e.cumulative); i++ {
			e.cumulative[i] += e.cumulative[i-1]
		}
	}
	return e
}

func (e *emitter) draw(random *stream) [2]float64 {
	var x, y float64 // in units of the radius
	switch e.Profile {
	case Pencil:
	case Gaussian:
		x, y = random.normalPair()
	case Elliptical:
		x, y = random.onCircle(math.Sqrt(random.uniform()))
	case Rectangular:
		x, y = 2*random.uniform()-1, 2*random.uniform()-1
	case Image:
		x, y = e.drawFromImage(random)
	}
	point := [2]float64{e.Center[0] + x*e.Radius[0], e.Center[1] + y*e.Radius[1]}
	if e.Blur > 0 {
		x, y = random.normalPair()
		point[0] += x * e.Blur
		point[1] += y * e.Blur
	}
	return point
}

func (e *emitter) drawFromImage(random *stream) (x, y float64) {
	pixel, _ := slices.BinarySearch(e.cumulative, random.uniform()*e.cumulative[len(e.cumulative)-1])
	nx, ny := e.Image.Shape()[0], e.Image.Shape()[1]
	x = (float64(pixel/ny) + random.uniform()) / float64(nx)
	y = (float64(pixel%ny) + random.uniform()) / float64(ny)
	return 2*x - 1, 2*y - 1
}
