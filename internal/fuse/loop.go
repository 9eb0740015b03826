package fuse

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// worker is one core's state in a loop.
type worker struct {
	scratch []float64   // the registers
	values  [][]float64 // what each instruction yielded for this block
	steps   []vec.Step  // the formula that is running
	outer   []int       // the block's place on the axes before the split
	lo, hi  int         // its range on the split axis
	_       par.Gap
}

var (
	zeros [blockLimit]float64
	ones  = slices.Repeat([]float64{1}, len(zeros))
)

// Zeros returns a block of zeros for a kernel to read.
func Zeros(n int) []float64 { return zeros[:n] }

// Ones returns a block of ones for a kernel to read.
func Ones(n int) []float64 { return ones[:n] }

func (l *loop) run(w *workspace) error {
	for _, sum := range l.sums {
		clear(w.at(sum.place))
		clear(w.at(sum.partials))
	}
	if l.blocks <= l.grain {
		l.runChunk(w, w.workers[0], 0, l.blocks)
		return nil
	}
	par.ForWorker(l.blocks, l.grain, func(worker, lo, hi int) { l.runChunk(w, w.workers[worker], lo, hi) })
	for _, sum := range l.sums {
		total := w.at(sum.place)
		for rest := w.at(sum.partials); len(rest) > 0; rest = rest[wholeLines(len(total)):] {
			vec.Add(total, total, rest[:len(total)])
		}
	}
	return nil
}

func (l *loop) runChunk(w *workspace, k *worker, first, end int) {
	k.outer = grow(k.outer, l.split)
	k.steps = grow(k.steps, l.longestFormula)
	for _, i := range l.repeated {
		in := &l.code[i]
		gather(k.scratch[in.register*l.blockSize:][:l.rows*l.inner], w.at(in.place), in.access.offset, in.access.axes[l.split:], 0, l.rows)
	}
	length := l.shape[l.split]
	for block := first; block < end; block++ {
		line, piece := block/l.pieces, block%l.pieces
		k.lo, k.hi = piece*l.rows, min(length, (piece+1)*l.rows)
		start := (line*length + k.lo) * l.inner
		for axis := l.split - 1; axis >= 0; axis-- {
			line, k.outer[axis] = line/l.shape[axis], line%l.shape[axis]
		}
		l.runBlock(w, k, start, first/l.grain)
	}
}

func (l *loop) runBlock(w *workspace, k *worker, start, chunk int) {
	n := (k.hi - k.lo) * l.inner
	values := k.values
	for i := range l.code {
		in := &l.code[i]
		if in.ahead.place.size > 0 {
			in.ahead.request(w, start, n)
		}
		switch in.opcode {
		case loadPlain:
			values[i] = w.at(in.place)[in.access.offset+start:][:n]
			continue
		case loadUniform:
			values[i] = zeros[:1]
			if offset, ok := in.access.locate(k.outer[:l.split]); ok {
				values[i] = w.at(in.place)[offset:]
			}
			continue
		case loadRepeated:
			values[i] = k.scratch[in.register*l.blockSize:][:n]
			continue
		case loadView:
			values[i] = l.view(in, w.at(in.place), k, n)
			continue
		case addUp:
			l.addUp(in, w, k, chunk)
			continue
		}
		var dst []float64
		if in.stores {
			dst = w.at(in.place)[start:][:n]
		} else {
			dst = k.scratch[in.register*l.blockSize:][:n]
		}
		in.apply(dst, k)
		values[i] = dst
	}
}

func (in *instruction) apply(dst []float64, k *worker) {
	values := k.values
	switch a := values[in.args[0]]; in.opcode {
	case mapUnary:
		in.unary(dst, a)
	case mapBinary:
		in.binary(dst, a, values[in.args[1]])
	case mapTernary:
		in.ternary(dst, a, values[in.args[1]], values[in.args[2]])
	case mapUniform:
		in.uniform(dst, a, values[in.args[1]][0])
	case mapFormula:
		in.runFormula(dst, k)
	}
}

// locate returns the offset of a place on the leading axes, unless all is zero there.
func (a *access) locate(outer []int) (int, bool) {
	offset := a.offset
	for i, place := range outer {
		k, ok := a.axes[i].find(place)
		if !ok {
			return 0, false
		}
		offset += k * a.axes[i].stride
	}
	return offset, !a.empty
}

// view returns a block of a view, without a copy where it can.
func (l *loop) view(in *instruction, src []float64, k *worker, n int) []float64 {
	offset, ok := in.access.locate(k.outer[:l.split])
	if !ok {
		return zeros[:n]
	}
	axes := in.access.axes[l.split:]
	if x := &axes[0]; in.dense && k.lo >= x.first && k.hi <= x.first+x.count {
		return src[offset+(k.lo-x.first)*x.stride:][:n]
	}
	dst := k.scratch[in.register*l.blockSize:][:n]
	gather(dst, src, offset, axes, k.lo, k.hi)
	if in.cutOut {
		l.requestNextRows(src, offset, &axes[0], k.hi)
	}
	return dst
}

func (l *loop) addUp(in *instruction, w *workspace, k *worker, chunk int) {
	total := w.at(in.place)
	if in.partials.size > 0 {
		total = w.at(in.partials)[chunk*wholeLines(len(total)):]
	}
	offset, _ := in.access.locate(k.outer[:l.split])
	axes := in.access.axes[l.split:]
	accumulate(total[offset+k.lo*axes[0].stride:], k.values[in.args[0]], axes, k.hi-k.lo)
}

// accumulate adds a block, which has rows places on its first axis, to total.
func accumulate(total, block []float64, axes []axis, rows int) {
	stride := axes[0].stride
	switch {
	case len(axes) == 2:
		add, cols := vec.AddRows, axes[1].length
		if axes[1].stride == 0 {
			add = vec.SumRows
		}
		add(total, block, rows, cols, stride, cols)
	case len(axes) > 2:
		inner := len(block) / rows
		for row := range rows {
			accumulate(total[row*stride:], block[row*inner:][:inner], axes[1:], axes[1].length)
		}
	case stride == 0:
		total[0] += vec.Sum(block)
	default:
		vec.Add(total[:rows], total[:rows], block)
	}
}
