package fuse

import "slices"

// View is a Rule that only moves values, so a loop reads through it for free.
type View interface {
	Rule
	// apply turns an access to the argument into one to the result.
	apply(a *access, shape []int)
}

// Reshape keeps the values in order under the node's shape.
type Reshape struct{}

// Broadcast repeats its argument to the node's shape.
type Broadcast struct{}

// Permute makes axis i of the result from axis Axes[i] of the argument.
type Permute struct{ Axes []int }

// Slice takes the places Start, Start+Step, … of an axis.
type Slice struct{ Axis, Start, Step int }

// Embed is the transpose of a Slice with a positive step: it puts its
// argument at Start, Start+Step, … of an axis of zeros.
type Embed struct{ Axis, Start, Step int }

func (Reshape) fusable()   {}
func (Broadcast) fusable() {}
func (Permute) fusable()   {}
func (Slice) fusable()     {}
func (Embed) fusable()     {}

// access describes an array in terms of a buffer.
type access struct {
	offset int
	axes   []axis
	empty  bool // all zeros
}

// axis holds, at place first+k·gap for k below count, the value k·stride
// further into the buffer. Its other places are zero.
type axis struct{ length, first, gap, count, stride int }

func wholeAxis(length, stride int) axis { return axis{length, 0, 1, length, stride} }

func (x axis) whole() bool { return x.count == x.length }

// before returns how many values lie before a place.
func (x axis) before(place int) int {
	k := place - x.first
	if x.gap > 1 {
		k = (k + x.gap - 1) / x.gap
	}
	return max(0, min(k, x.count))
}

// find returns which value is at a place, if any.
func (x axis) find(place int) (int, bool) {
	k := x.before(place)
	return k, k < x.count && x.first+k*x.gap == place
}

func contiguous(shape []int) access {
	axes := make([]axis, len(shape))
	stride := 1
	for i := len(shape) - 1; i >= 0; i-- {
		axes[i] = wholeAxis(shape[i], stride)
		stride *= shape[i]
	}
	return access{axes: axes, empty: stride == 0}
}

// inOrder reports whether the axes read one run of the buffer, forwards.
func inOrder(axes []axis) bool {
	stride := 1
	for _, x := range slices.Backward(axes) {
		if !x.whole() || x.length > 1 && x.stride != stride {
			return false
		}
		stride *= x.length
	}
	return true
}

// apply handles only axes of length 1; the planner stores the argument of any
// other reshape.
func (Reshape) apply(a *access, shape []int) {
	long := slices.DeleteFunc(a.axes, func(x axis) bool { return x.length == 1 })
	a.axes = make([]axis, len(shape))
	for i, length := range shape {
		a.axes[i] = wholeAxis(1, 0)
		if length != 1 {
			a.axes[i], long = long[0], long[1:]
		}
	}
}

func sameLongAxes(a, b []int) bool {
	unit := func(length int) bool { return length == 1 }
	return slices.Equal(slices.DeleteFunc(slices.Clone(a), unit), slices.DeleteFunc(slices.Clone(b), unit))
}

func (Broadcast) apply(a *access, shape []int) {
	axes := make([]axis, len(shape))
	added := len(shape) - len(a.axes)
	for i, length := range shape {
		axes[i] = wholeAxis(length, 0)
		if i >= added && a.axes[i-added].length == length {
			axes[i] = a.axes[i-added]
		}
	}
	a.axes = axes
}

func (p Permute) apply(a *access, _ []int) {
	axes := make([]axis, len(p.Axes))
	for i, from := range p.Axes {
		axes[i] = a.axes[from]
	}
	a.axes = axes
}

func (s Slice) apply(a *access, shape []int) {
	old, length := a.axes[s.Axis], shape[s.Axis]
	// The result's places from lo to hi fall between the first and last value.
	near, far := old.first-s.Start, old.first+(old.count-1)*old.gap-s.Start
	step := s.Step
	if step < 0 {
		near, far, step = -far, -near, -step
	}
	lo, hi := (max(near, 0)+step-1)/step, min(length-1, far/step)
	gap := old.gap / gcd(old.gap, step)
	for place := lo; far >= 0 && place <= min(hi, lo+gap-1); place++ {
		if k, ok := old.find(s.Start + place*s.Step); ok {
			a.offset += k * old.stride
			a.axes[s.Axis] = axis{length, place, gap, (hi-place)/gap + 1, gap * s.Step / old.gap * old.stride}
			return
		}
	}
	a.axes[s.Axis], a.empty = wholeAxis(length, 0), true
}

func (e Embed) apply(a *access, shape []int) {
	old := a.axes[e.Axis]
	a.axes[e.Axis] = axis{shape[e.Axis], e.Start + old.first*e.Step, old.gap * e.Step, old.count, old.stride}
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// collapse joins neighbouring axes wherever every access allows it, for
// longer runs, and returns the new shape, which has at least one axis.
func collapse(shape []int, accesses []*access) []int {
	var joined []int
	for i, length := range shape {
		if length == 1 {
			continue
		}
		last := len(joined) - 1
		join := last >= 0 && !slices.ContainsFunc(accesses, func(a *access) bool {
			return !a.empty && !joinable(a.axes[last], a.axes[i])
		})
		if join {
			joined[last] *= length
		} else {
			joined = append(joined, length)
		}
		for _, a := range accesses {
			if outer := a.axes[max(last, 0)]; join {
				a.axes[last] = axis{outer.length * length, outer.first * length, 1, outer.count * length, a.axes[i].stride}
			} else {
				a.axes[last+1] = a.axes[i]
			}
		}
	}
	for _, a := range accesses {
		if a.axes = a.axes[:len(joined)]; len(joined) == 0 {
			a.axes = []axis{wholeAxis(1, 0)}
		}
	}
	if len(joined) == 0 {
		return []int{1}
	}
	return joined
}

func joinable(outer, inner axis) bool {
	return inner.whole() && (outer.count == 1 || outer.gap == 1 && outer.stride == inner.stride*inner.length)
}
