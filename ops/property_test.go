package ops_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// twin is a value beside the same array computed naively, one index at a time.
type twin struct {
	value ad.Value
	naive *tensor.Tensor
}

// composer grows a random graph. The same seed gives the same graph.
type composer struct {
	*rand.Rand
	made []twin
}

func compose(seed uint64, steps int, in ad.Vars, at tensor.Set) []twin {
	c := composer{Rand: rand.New(rand.NewPCG(seed, 7))}
	for _, name := range at.Names() {
		c.made = append(c.made, twin{in[name], at[name]})
	}
	moves := []func(twin) twin{
		c.unary, c.binary, c.binary, c.binary, c.where, c.stencil,
		c.slice, c.pad, c.transpose, c.reshape, c.sum, c.roll, c.gather,
	}
	for range steps {
		// Mostly recent values, for long chains; sometimes old ones, for sharing.
		from := c.made[len(c.made)-1-c.IntN(1+c.IntN(len(c.made)))]
		if len(from.naive.Shape()) == 0 {
			from = c.reshape(from)
		}
		c.made = append(c.made, moves[c.IntN(len(moves))](from))
	}
	return c.made[len(c.made)-3:]
}

func (c *composer) axisOf(a twin) (axis, length int) {
	axis = c.IntN(len(a.naive.Shape()))
	return axis, a.naive.Shape()[axis]
}

// atBroadcast reads t at an index of a shape that it broadcasts to.
func atBroadcast(t *tensor.Tensor, index []int) float64 {
	offset := 0
	for axis, length := range t.Shape() {
		offset = offset*length + index[len(index)-len(t.Shape())+axis]%length
	}
	return t.Data()[offset]
}

func combine(v ad.Value, f func(x, y float64) float64, a, b twin) twin {
	return twin{v, tensor.FromFunc(func(i []int) float64 { return f(atBroadcast(a.naive, i), atBroadcast(b.naive, i)) }, a.naive.Shape()...)}
}

// remap builds an array whose place i on an axis is a's place source(i), or zero.
func remap(v ad.Value, a twin, axis, length int, source func(int) int) twin {
	shape := slices.Clone(a.naive.Shape())
	shape[axis] = length
	index := make([]int, len(shape))
	return twin{v, tensor.FromFunc(func(i []int) float64 {
		copy(index, i)
		if index[axis] = source(i[axis]); index[axis] < 0 || index[axis] >= a.naive.Shape()[axis] {
			return 0
		}
		return a.naive.At(index...)
	}, shape...)}
}

func (c *composer) unary(a twin) twin {
	switch c.IntN(5) {
	case 0:
		return combine(ops.Sin(a.value), func(x, _ float64) float64 { return math.Sin(x) }, a, a)
	case 1:
		return combine(ops.Sigmoid(a.value), func(x, _ float64) float64 { return 1 / (1 + math.Exp(-x)) }, a, a)
	case 2:
		factor := 2*c.Float64() - 1
		return combine(ops.Scale(a.value, factor), func(x, _ float64) float64 { return factor * x }, a, a)
	case 3:
		return combine(ops.Shift(a.value, 0.3), func(x, _ float64) float64 { return x + 0.3 }, a, a)
	}
	return combine(ops.Sqrt(ops.Shift(ops.Square(a.value), 1)), func(x, _ float64) float64 { return math.Hypot(x, 1) }, a, a)
}

// partner returns an earlier value that broadcasts to a's shape, or a constant.
func (c *composer) partner(a twin) twin {
	shape := a.naive.Shape()
	for range 6 {
		b := c.made[c.IntN(len(c.made))]
		fits := len(b.naive.Shape()) <= len(shape)
		for i, length := range b.naive.Shape() {
			fits = fits && (length == 1 || length == shape[len(shape)-len(b.naive.Shape())+i])
		}
		if fits {
			return b
		}
	}
	t := uniformTensor(c.Rand, -1, 1, shape[c.IntN(len(shape)):]...)
	return twin{ad.Const(t), t}
}

func (c *composer) binary(a twin) twin {
	switch b := c.partner(a); c.IntN(5) {
	case 0:
		return combine(ops.Add(b.value, a.value), func(x, y float64) float64 { return x + y }, a, b)
	case 1:
		return combine(ops.Sub(a.value, b.value), func(x, y float64) float64 { return x - y }, a, b)
	case 2:
		return combine(ops.Div(a.value, ops.Shift(ops.Cos(b.value), 2)), func(x, y float64) float64 { return x / (math.Cos(y) + 2) }, a, b)
	default:
		return combine(ops.Mul(a.value, b.value), func(x, y float64) float64 { return x * y }, a, b)
	}
}

func (c *composer) where(a twin) twin {
	b := c.partner(a)
	condition := tensor.FromFunc(func([]int) float64 { return float64(c.IntN(2)) }, a.naive.Shape()...)
	return twin{ops.Where(ad.Const(condition), a.value, b.value), tensor.FromFunc(func(i []int) float64 {
		if condition.At(i...) != 0 {
			return a.naive.At(i...)
		}
		return atBroadcast(b.naive, i)
	}, a.naive.Shape()...)}
}

// stencil adds a product to itself, shifted.
func (c *composer) stencil(a twin) twin {
	axis, length := c.axisOf(a)
	b := c.binary(a)
	b = remap(ops.Slice(ops.Pad(b.value, axis, 1, 0), axis, 0, length, 1), b, axis, length, func(i int) int { return i - 1 })
	return combine(ops.Add(a.value, b.value), func(x, y float64) float64 { return x + y }, a, b)
}

func (c *composer) slice(a twin) twin {
	axis, length := c.axisOf(a)
	start, step := c.IntN(length/3+1), 1+c.IntN(3)
	count := (length - start + step - 1) / step
	if c.IntN(3) == 0 {
		return remap(ops.Slice(a.value, axis, -1-start, math.MinInt, -step), a, axis, count, func(i int) int { return length - 1 - start - i*step })
	}
	return remap(ops.Slice(a.value, axis, start, math.MaxInt, step), a, axis, count, func(i int) int { return start + i*step })
}

func (c *composer) pad(a twin) twin {
	axis, length := c.axisOf(a)
	before, after, step := c.IntN(3), c.IntN(3), 1+c.IntN(3)
	return remap(ops.Pad(ops.Dilate(a.value, axis, step), axis, before, after), a, axis, before+(length-1)*step+1+after, func(i int) int {
		if (i-before)%step != 0 {
			return -1
		}
		return (i - before) / step
	})
}

func (c *composer) roll(a twin) twin {
	axis, length := c.axisOf(a)
	shift := c.IntN(length)
	return remap(ops.Roll(a.value, axis, shift), a, axis, length, func(i int) int { return (i - shift + length) % length })
}

func (c *composer) gather(a twin) twin {
	axis, length := c.axisOf(a)
	indices := make([]int, length+c.IntN(2))
	for i := range indices {
		if indices[i] = i % length; c.IntN(3) == 0 {
			indices[i] = c.IntN(length)
		}
	}
	return remap(ops.Gather(a.value, axis, indices), a, axis, len(indices), func(i int) int { return indices[i] })
}

func (c *composer) transpose(a twin) twin {
	order := c.Perm(len(a.naive.Shape()))
	shape, index := make([]int, len(order)), make([]int, len(order))
	for i, axis := range order {
		shape[i] = a.naive.Shape()[axis]
	}
	return twin{ops.Transpose(a.value, order...), tensor.FromFunc(func(i []int) float64 {
		for k, axis := range order {
			index[axis] = i[k]
		}
		return a.naive.At(index...)
	}, shape...)}
}

func (c *composer) reshape(a twin) twin {
	shape := slices.Clone(a.naive.Shape())
	if len(shape) >= 2 && c.IntN(2) == 0 {
		shape[1] *= shape[0]
		shape = shape[1:]
	} else {
		shape = slices.Insert(shape, c.IntN(len(shape)+1), 1)
	}
	return twin{ops.Reshape(a.value, shape...), a.naive.Reshape(shape...)}
}

// sum averages over an axis and keeps it, so that the result broadcasts back.
func (c *composer) sum(a twin) twin {
	axis, length := c.axisOf(a)
	mean := remap(ad.Value{}, a, axis, 1, func(int) int { return -1 }).naive
	for place := range length {
		floats.AddScaled(mean.Data(), 1/float64(length), remap(ad.Value{}, a, axis, 1, func(int) int { return place }).naive.Data())
	}
	return twin{ops.Reshape(ops.Mean(a.value, axis), mean.Shape()...), mean}
}

// checkComposition compares a random graph with its naive twin, and then
// checks its derivatives.
func checkComposition(seed uint64, shape []int, order int) error {
	random := rand.New(rand.NewPCG(seed, 3))
	at := tensor.Set{
		"x": uniformTensor(random, -1, 1, shape...),
		"y": uniformTensor(random, -1, 1, shape[random.IntN(len(shape)):]...),
		"s": uniformTensor(random, 0.5, 1),
	}
	steps, want := 4+random.IntN(14), tensor.Set{}
	f := func(in ad.Vars) ad.Vars {
		out := ad.Vars{}
		for i, result := range compose(seed, steps, in, at) {
			out[fmt.Sprint(i)], want[fmt.Sprint(i)] = result.value, result.naive
		}
		return out
	}
	got, err := ad.Eval(f, at)
	if err != nil {
		return err
	}
	for name, w := range want {
		if !slices.Equal(got[name].Shape(), w.Shape()) || !floats.EqualApprox(got[name].Data(), w.Data(), 1e-12) {
			return fmt.Errorf("output %s of shape %v differs from the naive result", name, w.Shape())
		}
	}
	if seed%4 == 0 {
		f = ad.Remat(f)
	}
	if err := checkBound(f, at); err != nil {
		return err
	}
	if err := checkGram(f, at, seed); err != nil {
		return err
	}
	return ad.Check(f, at, ad.CheckOptions{Order: order, Seed: seed})
}

// checkGram compares ApplyGram with its two halves, for some of the inputs.
func checkGram(f func(ad.Vars) ad.Vars, at tensor.Set, seed uint64) error {
	var options []ad.Option
	if seed%5 == 0 {
		options = append(options, ad.CheckNaN())
	}
	j, err := ad.Linearize(f, at, options...)
	if err != nil {
		return err
	}
	tangent, image, got, want := maps.Clone(at), j.Value().ZerosLike(), at.ZerosLike(), at.ZerosLike()
	delete(tangent, []string{"x", "y", "none"}[seed%3])
	if err := errors.Join(j.Apply(image, tangent), j.ApplyTranspose(want, image), j.ApplyGram(got, tangent)); err != nil {
		return err
	}
	for name, w := range want {
		if floats.Distance(got[name].Data(), w.Data(), 2) > 1e-10*(1+floats.Norm(w.Data(), 2)) {
			return fmt.Errorf("ApplyGram differs from its halves in %s", name)
		}
	}
	return nil
}

// checkBound compares the two ways to run a gradient.
func checkBound(f func(ad.Vars) ad.Vars, at tensor.Set) error {
	tape, err := ad.Record(func(in ad.Vars) ad.Value {
		total, out := ad.Scalar(0), f(in)
		for _, name := range slices.Sorted(maps.Keys(out)) {
			total = ops.Add(total, ops.Sum(ops.Sin(out[name])))
		}
		return total
	}, at)
	if err != nil {
		return err
	}
	got, want := at.ZerosLike(), at.ZerosLike()
	bound, err := tape.BindValueAndGrad(got, at)
	if err != nil {
		return err
	}
	_, first := bound() // leaves its scratch memory in use
	value, second := bound()
	wantValue, err := tape.ValueAndGrad(want, at)
	for name, w := range want {
		if !floats.EqualApprox(append(got[name].Data(), value), append(w.Data(), wantValue), 1e-11) {
			return fmt.Errorf("the bound value or gradient in %s differs", name)
		}
	}
	return errors.Join(first, second, err)
}

func TestRandomCompositionsToSecondOrder(t *testing.T) {
	count := uint64(400)
	if testing.Short() {
		count = 30
	}
	for seed := range count {
		random := rand.New(rand.NewPCG(seed, 5))
		shape := make([]int, 1+random.IntN(4))
		for i := range shape {
			shape[i] = 1 + random.IntN(5)
		}
		if err := checkComposition(seed, shape, 2); err != nil {
			t.Errorf("seed %d, shape %v: %v", seed, shape, err)
		}
	}
}

// These shapes take several blocks and several cores, cut along each axis. The last
// is large enough for results to overwrite their arguments.
func TestRandomCompositionsOfLargeArrays(t *testing.T) {
	shapes := [][]int{{33, 65}, {2, 1700}, {20011}, {19, 33, 35}, {3, 2, 900}, {1300, 3, 2}, {70, 1001}}
	count := 60
	if testing.Short() {
		count = 2
	}
	for seed := range count {
		shape := shapes[seed%len(shapes)]
		if err := checkComposition(uint64(seed), shape, 1); err != nil {
			t.Errorf("seed %d, shape %v: %v", seed, shape, err)
		}
	}
}
