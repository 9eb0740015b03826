package mcx

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/jdata"
	"github.com/tapegrid/tapegrid/tensor"
)

// MCX's Shapes are a list of solids, each painted over those before, in units
// of voxels. We give each voxel the label that MCX gives it. So the arithmetic
// is float32, never fused, and the oddities noted below are MCX's own.

type point = [3]float32

// solid labels the voxels from lo up to, but without, hi whose centres it contains.
type solid struct {
	lo, hi   [3]float64
	contains func(centre point) bool // nil for all of them
	label    float64
}

var everywhere = solid{hi: [3]float64{arrayfile.MaxValues, arrayfile.MaxValues, arrayfile.MaxValues}}

// drawing is a parsed list of shapes.
type drawing struct {
	shape    []int // from Domain.Dim, or the last Grid
	cleared  bool  // a Grid has replaced what lay beneath
	origin   point
	solids   []solid
	warnings []string
}

// shapeFields are the fields of all shapes that are objects.
type shapeFields struct{ O, Size, C0, C1, R, Coef, Bound, Tag jdata.Numbers }

func (d *drawing) addAll(list json.RawMessage) error {
	var entries []json.RawMessage
	if json.Unmarshal(list, &entries) != nil {
		return errors.New(`its Shapes are neither an annotated array nor a list such as [{"Grid": {"Tag": 1, "Size": [60, 60, 60]}}]`)
	}
	for i, entry := range entries {
		decoder := json.NewDecoder(bytes.NewReader(entry))
		_, _ = decoder.Token()
		key, _ := decoder.Token()
		kind, named := key.(string)
		var body json.RawMessage
		if !jdata.IsObject(entry) || !named || decoder.Decode(&body) != nil {
			return fmt.Errorf(`entry %d of Shapes is no shape such as {"Sphere": {...}}`, i+1)
		}
		if decoder.More() {
			d.warnings = append(d.warnings, fmt.Sprintf("entry %d of Shapes has several keys; as in MCX, only the first, %.40q, counts", i+1, kind))
		}
		if err := d.add(kind, body); err != nil {
			return fmt.Errorf("entry %d of Shapes, %.40q: %w", i+1, kind, err)
		}
	}
	return nil
}

func (d *drawing) add(kind string, body json.RawMessage) (err error) {
	var numbers jdata.Numbers
	switch kind {
	case "Name":
		return nil
	case "Origin":
		if err = jdata.Unmarshal(body, &numbers); err == nil {
			err = need("it", numbers, 3)
		}
		if err == nil {
			d.origin = pointOf(numbers)
		}
		return err
	case "XLayers", "YLayers", "ZLayers":
		if err := jdata.Unmarshal(body, &numbers); err != nil {
			return err
		}
		for layer := range slices.Chunk(numbers, 3) { // first, last and label, counted from 1
			if err := need("each layer", layer, 3); err != nil {
				return err
			}
			d.addSlab(kind, max(math.Trunc(layer[0]), 1)-1, math.Trunc(layer[1]), math.Trunc(layer[2]))
		}
		return nil
	case "Grid", "Subgrid", "Box", "Sphere", "Cylinder", "UpperSpace", "XSlabs", "YSlabs", "ZSlabs":
		var f shapeFields
		if err := cmp.Or(jdata.Unmarshal(body, &f), f.check(kind)); err != nil {
			return err
		}
		if f.Tag == nil && kind != "Grid" {
			d.warnings = append(d.warnings, fmt.Sprintf("a %s has no Tag; as in MCX, it gets label 0", kind))
		}
		return d.addSolid(kind, f)
	}
	return errors.New("this shape is unknown; have MCX draw the volume, with mcx -f INPUT.json -d 0 -M -F jnii, and use the file ID_vol.jnii as the labels")
}

// check refuses a shape that lacks a field of its kind.
func (f *shapeFields) check(kind string) error {
	switch kind {
	case "Grid":
		return need("Size", f.Size, 3)
	case "Subgrid", "Box":
		return cmp.Or(need("O", f.O, 3), need("Size", f.Size, 3))
	case "Sphere":
		return cmp.Or(need("O", f.O, 3), need("R", f.R, 1))
	case "Cylinder":
		return cmp.Or(need("C0", f.C0, 3), need("C1", f.C1, 3), need("R", f.R, 1))
	case "UpperSpace":
		return need("Coef", f.Coef, 4)
	}
	return nil
}

func (d *drawing) addSolid(kind string, f shapeFields) (err error) {
	label := math.Trunc(f.Tag.First(0))
	s := everywhere
	switch kind {
	case "Grid":
		d.shape, d.cleared, d.solids = f.Size.Lengths(), true, nil
	case "XSlabs", "YSlabs", "ZSlabs":
		if f.Bound == nil {
			return errors.New("it lacks Bound")
		}
		for bound := range slices.Chunk(f.Bound, 2) {
			if err := need("each Bound", bound, 2); err != nil {
				return err
			}
			d.addSlab(kind, float64(float32(max(bound[0]-0.5, 0))), float64(float32(bound[1])), label)
		}
		return nil
	case "Subgrid": // counts from 1 even before the origin is taken off, and spans Size + 1 voxels
		for axis := range s.lo {
			s.lo[axis] = math.Trunc(math.Trunc(f.O[axis]) - 1 - float64(d.origin[axis]))
			s.hi[axis] = s.lo[axis] + math.Trunc(f.Size[axis]) + 1
		}
	case "Box": // holds the centres on its faces too
		for axis, corner := range d.fromOrigin(f.O) {
			s.lo[axis] = math.Ceil(float64(corner) - 0.5)
			s.hi[axis] = math.Floor(float64(corner+float32(f.Size[axis]))-0.5) + 1
		}
	case "Sphere": // like slabs, layers and UpperSpace, ignores the origin
		centre, radius := pointOf(f.O), float32(f.R[0])
		s = around(centre, centre, radius)
		s.contains = func(p point) bool { return dot(minus(p, centre), minus(p, centre)) <= radius*radius }
	case "Cylinder":
		s, err = cylinder(d.fromOrigin(f.C0), d.fromOrigin(f.C1), float32(f.R[0]))
	case "UpperSpace":
		normal, level := pointOf(f.Coef), float32(f.Coef[3])
		s.contains = func(p point) bool { return dot(normal, p) > level }
	}
	s.label = label
	d.solids = append(d.solids, s)
	return err
}

// addSlab takes bounds in either order, along the axis that starts the kind's name.
func (d *drawing) addSlab(kind string, from, to, label float64) {
	s, axis := everywhere, strings.IndexByte("XYZ", kind[0])
	if axis < len(d.shape) {
		to = min(to, float64(d.shape[axis]))
	}
	s.lo[axis], s.hi[axis], s.label = math.Trunc(min(from, to)), math.Trunc(max(from, to)), label
	d.solids = append(d.solids, s)
}

func cylinder(start, end point, radius float32) (s solid, err error) {
	along := minus(end, start)
	length := float32(math.Sqrt(float64(dot(along, along))))
	if length == 0 {
		return s, errors.New("C0 and C1 must differ")
	}
	along = point{along[0] / length, along[1] / length, along[2] / length}
	s = around(start, end, radius)
	s.contains = func(p point) bool {
		p = minus(p, start)
		height := dot(along, p)
		return height >= 0 && height <= length && dot(p, p)-float32(height*height) <= radius*radius
	}
	return s, nil
}

// around bounds all within a radius of a line, with room for rounding.
func around(a, b point, radius float32) (s solid) {
	reach := 1 + math.Abs(float64(radius)) + 1e-3*math.Sqrt(float64(dot(a, a)))
	for axis := range a {
		s.lo[axis], s.hi[axis] = float64(min(a[axis], b[axis]))-reach, float64(max(a[axis], b[axis]))+reach
	}
	return s
}

func (d *drawing) paint(labels *tensor.Tensor) {
	shape := labels.Shape()
	for _, s := range d.solids {
		var lo, hi [3]int
		for axis, length := range shape {
			if s.lo[axis] < s.hi[axis] {
				lo[axis], hi[axis] = int(min(max(s.lo[axis], 0), float64(length))), int(min(max(s.hi[axis], 0), float64(length)))
			}
		}
		for i := lo[0]; i < hi[0]; i++ {
			for j := lo[1]; j < hi[1]; j++ {
				row := labels.Data()[(i*shape[1]+j)*shape[2]:]
				for k := lo[2]; k < hi[2]; k++ {
					if s.contains == nil || s.contains(point{float32(i) + 0.5, float32(j) + 0.5, float32(k) + 0.5}) {
						row[k] = s.label
					}
				}
			}
		}
	}
}

func need(field string, numbers []float64, count int) error {
	if len(numbers) != count || slices.ContainsFunc(numbers, func(x float64) bool { return !(math.Abs(x) < 1e15) }) {
		return fmt.Errorf("%s must be %s", field, []string{1: "a number", "a pair of numbers", "three numbers", "four numbers"}[count])
	}
	return nil
}

func (d *drawing) fromOrigin(x []float64) (p point) {
	for axis := range p {
		p[axis] = float32(x[axis] - float64(d.origin[axis]))
	}
	return p
}

func pointOf(x []float64) point { return point{float32(x[0]), float32(x[1]), float32(x[2])} }
func minus(a, b point) point    { return point{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }
func dot(a, b point) float32    { return float32(a[0]*b[0]) + float32(a[1]*b[1]) + float32(a[2]*b[2]) }
