package ad

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
)

// CheckOptions tunes [Check]. The zero value suits a smooth function of
// numbers near 1.
type CheckOptions struct {
	// Order is the highest derivative to check. The default is 2.
	Order int
	// Step is that of the finite differences, relative to the root mean
	// square of each input, or absolute if that is 0. The default is 1e-5.
	Step float64
	// Tolerance is the relative error allowed against finite differences.
	// The default is 1e-6.
	Tolerance float64
	// DotTolerance is the relative error allowed in the dot-product test.
	// The default is 1e-10.
	DotTolerance float64
	// Seed picks the random directions.
	Seed uint64
}

// Check tests the derivatives of f at a point, in random directions: forward
// mode against central differences, for each input alone and for all at once,
// and reverse mode against forward mode by ⟨Jv, w⟩ = ⟨v, J†w⟩. It then tests
// both derivatives in the same way, up to the order asked for. The error
// names the first test that failed.
func Check[R Result](f func(Vars) R, at tensor.Set, o CheckOptions) error {
	o.Order, o.Step = cmp.Or(o.Order, 2), cmp.Or(o.Step, 1e-5)
	o.Tolerance, o.DotTolerance = cmp.Or(o.Tolerance, 1e-6), cmp.Or(o.DotTolerance, 1e-10)
	c := checker{o, rand.New(rand.NewPCG(o.Seed, 1))}
	return c.check(named(f), at, o.Order, "the function")
}

type checker struct {
	CheckOptions
	random *rand.Rand
}

func (c checker) check(f func(Vars) Vars, at tensor.Set, order int, what string) error {
	l, err := Linearize(f, at)
	if err != nil {
		return err
	}
	v, w := c.directions(at), c.directions(l.Value())
	groups := []tensor.Set{v}
	if len(at) > 1 && order == c.Order {
		groups = nil
		for _, name := range at.Names() {
			groups = append(groups, tensor.Set{name: v[name]})
		}
		groups = append(groups, v)
	}
	for _, direction := range groups {
		if err := c.compare(f, l, at, direction, w); err != nil {
			return fmt.Errorf("the derivative of %s in %q: %w", what, direction.Names(), err)
		}
	}
	if order <= 1 {
		return nil
	}
	// The directions are inputs too, so that the rules' own rules are tested in all arguments.
	forward := func(in Vars) Vars {
		x, tangent := split(in, at)
		_, change := Pushforward(f, x, tangent)
		return change
	}
	if err := c.check(forward, join(at, v), order-1, "the JVP of "+what); err != nil {
		return err
	}
	reverse := func(in Vars) Vars {
		x, cotangent := split(in, at)
		_, pull := Pullback(f, x)
		return pull(cotangent)
	}
	return c.check(reverse, join(at, w), order-1, "the VJP of "+what)
}

// join adds directions to a point, under names that the point does not use.
func join(at, directions tensor.Set) tensor.Set {
	joined := maps.Clone(at)
	for name, direction := range directions {
		joined[directionPrefix(at)+name] = direction
	}
	return joined
}

func split(in Vars, at tensor.Set) (point, directions Vars) {
	point, directions = Vars{}, Vars{}
	for name, v := range in {
		if at[name] != nil {
			point[name] = v
		} else {
			directions[name[len(directionPrefix(at)):]] = v
		}
	}
	return point, directions
}

func directionPrefix(at tensor.Set) string { return fmt.Sprintf("δ%d:", len(at)) }

// directions returns random tensors of about the magnitudes of like's.
func (c checker) directions(like tensor.Set) tensor.Set {
	set := tensor.Set{}
	for _, name := range like.Names() {
		scale := norm(like[name]) / math.Sqrt(float64(like[name].Size()))
		if !(scale > 0) || math.IsInf(scale, 0) {
			scale = 1
		}
		set[name] = tensor.FromFunc(func([]int) float64 { return scale * c.random.NormFloat64() }, like[name].Shape()...)
	}
	return set
}

func (c checker) compare(f func(Vars) Vars, l *Linear, at, v, w tensor.Set) error {
	jv, jw := l.Value().ZerosLike(), v.ZerosLike()
	if err := l.Apply(jv, v); err != nil {
		return err
	}
	if err := c.againstDifferences(f, at, v, jv); err != nil {
		return err
	}
	if err := l.ApplyTranspose(jw, w); err != nil {
		return err
	}
	left, leftScale := dot(jv, w)
	right, rightScale := dot(v, jw)
	if !(math.Abs(left-right) <= c.DotTolerance*max(leftScale, rightScale)+roundingOf(l.Value(), w)) {
		return fmt.Errorf("reverse mode is not the transpose of forward mode: ⟨Jv, w⟩ = %.12g but ⟨v, J†w⟩ = %.12g", left, right)
	}
	return nil
}

// rounding is a generous bound on the relative rounding error of a function.
const rounding = 1e-14

// roundingOf keeps a derivative that is zero but for rounding from failing.
func roundingOf(value, w tensor.Set) float64 {
	_, scale := dot(value, w)
	return rounding * scale
}

func (c checker) againstDifferences(f func(Vars) Vars, at, v, jv tensor.Set) error {
	ahead, err := Eval(f, moved(at, v, c.Step))
	if err != nil {
		return err
	}
	behind, err := Eval(f, moved(at, v, -c.Step))
	if err != nil {
		return err
	}
	largest := 0.0
	for _, output := range ahead {
		largest = max(largest, norm(output))
	}
	for _, name := range jv.Names() {
		if ahead[name] == nil || behind[name] == nil || ahead[name].Size() != jv[name].Size() || behind[name].Size() != jv[name].Size() {
			return fmt.Errorf("output %q changes its shape near the point", name)
		}
		slope := ahead[name].Clone()
		floats.Sub(slope.Data(), behind[name].Data())
		floats.Scale(0.5/c.Step, slope.Data())
		distance, scale := floats.Distance(slope.Data(), jv[name].Data(), 2), max(norm(slope), norm(jv[name]))
		noise := rounding * norm(ahead[name])
		if norm(ahead[name]) < rounding*largest { // zero but for rounding, so all of it may be noise
			noise = norm(ahead[name]) + norm(behind[name])
		}
		if !(distance <= c.Tolerance*scale+noise/c.Step) || math.IsInf(distance, 0) {
			return fmt.Errorf("forward mode differs from finite differences in output %q, by %.3g of its size %.3g", name, distance/scale, scale)
		}
	}
	return nil
}

func moved(at, direction tensor.Set, step float64) tensor.Set {
	point := at.Clone()
	for name, d := range direction {
		floats.AddScaled(point[name].Data(), step, d.Data())
	}
	return point
}

func norm(t *tensor.Tensor) float64 { return floats.Norm(t.Data(), 2) }

// dot returns the inner product, and the size that it would have without cancellation.
func dot(a, b tensor.Set) (product, scale float64) {
	for _, name := range a.Names() {
		product += floats.Dot(a[name].Data(), b[name].Data())
		scale += norm(a[name]) * norm(b[name])
	}
	return product, scale
}
