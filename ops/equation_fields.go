package ops

import (
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
)

// A fieldLayout places the fields of an unknown in one array. A single field is
// that array; several are flattened and joined in the order of their names.
type fieldLayout[U ad.Result] struct {
	op     string
	names  []string
	shapes [][]int
	starts []int // of each field, and the end
}

func asVars[U ad.Result](fields U) ad.Vars {
	if v, ok := any(fields).(ad.Value); ok {
		return ad.Vars{ad.Out: v}
	}
	return any(fields).(ad.Vars)
}

func layoutOf[U ad.Result](op string, like U) fieldLayout[U] {
	return layoutOfVars[U](op, asVars(like))
}

func layoutOfVars[U ad.Result](op string, fields ad.Vars) fieldLayout[U] {
	l := fieldLayout[U]{op: op, names: slices.Sorted(maps.Keys(fields)), starts: []int{0}}
	if len(fields) == 0 {
		fail(op, "there is no field to solve for")
	}
	for i, name := range l.names {
		shape := shapeOf(op, fields[name])
		l.shapes, l.starts = append(l.shapes, shape), append(l.starts, l.starts[i]+size(shape))
	}
	return l
}

// shape is that of the array.
func (l fieldLayout[U]) shape() []int {
	if len(l.names) == 1 {
		return l.shapes[0]
	}
	return l.starts[len(l.names):]
}

func (l fieldLayout[U]) join(role string, fields U) ad.Value { return l.joinVars(role, asVars(fields)) }

func (l fieldLayout[U]) joinVars(role string, fields ad.Vars) ad.Value {
	if names := slices.Sorted(maps.Keys(fields)); !slices.Equal(names, l.names) {
		fail(l.op, "the %s has the fields %q, but the unknown has %q", role, names, l.names)
	}
	parts := make([]ad.Value, len(l.names))
	for i, name := range l.names {
		switch shape := shapeOf(l.op, fields[name]); {
		case slices.Equal(shape, l.shapes[i]):
		case name == ad.Out:
			fail(l.op, "the %s has shape %v, but the unknown has shape %v", role, shape, l.shapes[i])
		default:
			fail(l.op, "field %q of the %s has shape %v, but that of the unknown has shape %v", name, role, shape, l.shapes[i])
		}
		if len(parts) == 1 {
			return fields[name]
		}
		parts[i] = Reshape(fields[name], size(l.shapes[i]))
	}
	return Concatenate(0, parts...)
}

func (l fieldLayout[U]) split(array ad.Value) U {
	if single, ok := any(array).(U); ok {
		return single
	}
	fields := ad.Vars{l.names[0]: array}
	for i := 0; i < len(l.names) && len(l.names) > 1; i++ {
		fields[l.names[i]] = Reshape(Slice(array, 0, l.starts[i], l.starts[i+1], 1), l.shapes[i]...)
	}
	return any(fields).(U)
}

// fixedEntries are those of the array that are no unknowns.
type fixedEntries struct {
	mask ad.Value // the zero Value if there are none
	runs [][2]int
}

func (l fieldLayout[U]) fixed(given U) (f fixedEntries) {
	masks := ad.Vars{}
	maps.Copy(masks, asVars(given))
	if !slices.ContainsFunc(slices.Collect(maps.Values(masks)), func(v ad.Value) bool { return !v.IsZero() }) {
		return f
	}
	for i, name := range l.names {
		if masks[name].IsZero() {
			masks[name] = ad.Scalar(0)
		}
		if broadcastsTo(masks[name].Shape(), l.shapes[i]) {
			masks[name] = BroadcastTo(masks[name], l.shapes[i]...)
		}
	}
	mask := l.joinVars("option Fixed", masks).Tensor()
	for i, value := range mask.Data() {
		switch last := len(f.runs) - 1; {
		case value == 0:
		case last >= 0 && f.runs[last][1] == i:
			f.runs[last][1]++
		default:
			f.runs = append(f.runs, [2]int{i, i + 1})
		}
	}
	f.mask = ad.Const(mask)
	return f
}

func broadcastsTo(from, to []int) bool {
	shape, err := broadcastShape([][]int{from, to})
	return err == nil && slices.Equal(shape, to)
}

func (f fixedEntries) copy(dst, src []float64) {
	for _, run := range f.runs {
		copy(dst[run[0]:run[1]], src[run[0]:])
	}
}

func (f fixedEntries) clear(v []float64) {
	for _, run := range f.runs {
		clear(v[run[0]:run[1]])
	}
}

func (f fixedEntries) areZero(v []float64) bool {
	return !slices.ContainsFunc(f.runs, func(run [2]int) bool {
		return slices.ContainsFunc(v[run[0]:run[1]], func(x float64) bool { return x != 0 })
	})
}
