package fuse

import "slices"

const (
	// blockLimit is the most values in a block: a few blocks fit the L1 cache.
	blockLimit = 768
	// chunkWork is the least number of operations worth a core's while.
	chunkWork = 1 << 16
	maxChunks = 64
)

// loop runs its code on one block after another. A block is a range of the
// axis split, with all of the axes after it.
type loop struct {
	shape     []int
	split     int
	inner     int // values in one place of the axis split
	rows      int // places of the axis split in a block
	pieces    int // blocks along the axis split
	blocks    int
	blockSize int
	grain     int // blocks in a chunk, the work that a core takes at a time
	code      []instruction
	sums      []*instruction
	repeated  []int // the instructions that load once for each chunk
	registers int

	longestFormula int
}

type opcode uint8

const (
	loadPlain    opcode = iota // the block is at its own place in the buffer
	loadUniform                // the block is one value, which is not repeated
	loadRepeated               // every block is the same, so it keeps a register of its own
	loadView
	mapUnary
	mapBinary
	mapTernary
	mapUniform
	mapFormula
	addUp
)

// instruction yields one block. Its arguments are earlier instructions.
type instruction struct {
	opcode   opcode
	stores   bool // a map writes to place, not to a register
	dense    bool // the rows of a view follow each other in the buffer
	cutOut   bool // they lie a little apart, as those of a box in a larger one do
	args     []int
	register int
	place    place
	access   access
	// partials is where each chunk of a sum has its own total, if chunks
	// would otherwise add to the same places.
	partials place
	// ahead, unless empty, is what to prefetch before the instruction runs.
	ahead stream

	unary   func(dst, a []float64)
	binary  func(dst, a, b []float64)
	ternary func(dst, a, b, c []float64)
	uniform func(dst, a []float64, s float64)
	steps   []formulaStep
}

func newLoop(s *step, arena *layout) *loop {
	l := &loop{}
	l.cut(collapse(s.shape, s.accesses()))
	for _, t := range s.terms {
		if !t.private() {
			l.emit(t)
		}
	}
	for _, t := range s.terms { // only now is the block no longer read that these overwrite
		if t.store != nil && t.store.inPlace {
			l.code = append(l.code, instruction{opcode: mapUnary, unary: copyMap.Unary, args: []int{t.value - 1}, stores: true, place: t.store.place()})
		}
	}
	l.assignRegisters()
	l.divide(arena)
	l.planStreams()
	return l
}

// accesses also resolves the arguments of all terms and counts their readers.
func (s *step) accesses() (all []*access) {
	for _, t := range s.terms {
		if t.rule == (Sum{}) {
			all = append(all, &t.access)
		}
		for i, arg := range t.args {
			arg = arg.resolve()
			t.args[i] = arg
			if arg.readers++; arg.from != nil && arg.readers == 1 {
				all = append(all, &arg.access)
			}
		}
	}
	return all
}

func (l *loop) cut(shape []int) {
	l.shape, l.split, l.inner = shape, len(shape)-1, 1
	if Size(shape) == 0 {
		return
	}
	for l.split > 0 && l.inner*shape[l.split] <= blockLimit {
		l.inner *= shape[l.split]
		l.split--
	}
	length := shape[l.split]
	l.rows = ceilDiv(length, ceilDiv(length, blockLimit/l.inner))
	if l.inner == 1 {
		l.rows = min(length, (l.rows+31)&^31) // whole vectors
	}
	l.pieces = ceilDiv(length, l.rows)
	l.blocks = Size(shape[:l.split]) * l.pieces
	l.blockSize = wholeLines(l.rows * l.inner)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func (l *loop) emit(t *term) {
	var in instruction
	switch m, _ := t.rule.(*Map); {
	case t.from != nil:
		in = l.load(t)
		if same := slices.IndexFunc(l.code, in.copiesTheSame); same >= 0 {
			t.value = same + 1
			return
		}
	case m == nil:
		in = instruction{opcode: addUp, access: t.access, args: l.operands(t.args)}
	case m.Arithmetic != 0:
		in = l.formula(t)
	case m.Unary != nil:
		in = instruction{opcode: mapUnary, unary: m.Unary, args: l.operands(t.args)}
	case m.Ternary != nil:
		in = instruction{opcode: mapTernary, ternary: m.Ternary, args: l.operands(t.args)}
	case m.Uniform != nil && l.isUniform(t.args[1]):
		in = instruction{opcode: mapUniform, uniform: m.Uniform, args: []int{l.operand(t.args[0]), l.single(t.args[1])}}
	default:
		in = instruction{opcode: mapBinary, binary: m.Binary, args: l.operands(t.args)}
	}
	if t.store != nil && !t.store.inPlace {
		in.stores, in.place = true, t.store.place()
	}
	l.code = append(l.code, in)
	t.value = len(l.code)
}

func (l *loop) isUniform(t *term) bool {
	return t.from != nil && !slices.ContainsFunc(t.access.axes[l.split:], func(x axis) bool {
		return !x.whole() || x.stride != 0
	})
}

func (l *loop) single(t *term) int {
	l.code = append(l.code, instruction{opcode: loadUniform, place: t.from.buffer.place(), access: t.access})
	return len(l.code) - 1
}

// operand returns the instruction that yields t. Loads and private arithmetic
// are emitted only now, so that they hold a register as briefly as possible.
func (l *loop) operand(t *term) int {
	if t.value == 0 {
		l.emit(t)
	}
	return t.value - 1
}

func (l *loop) operands(terms []*term) []int {
	args := make([]int, len(terms))
	for i, t := range terms {
		args[i] = l.operand(t)
	}
	return args
}

func (l *loop) load(t *term) instruction {
	in := instruction{opcode: loadView, place: t.from.buffer.place(), access: t.access}
	if !t.access.empty && inOrder(t.access.axes) {
		in.opcode = loadPlain
	}
	varies := func(x axis) bool { return !x.whole() || x.stride != 0 }
	if l.blocks > 1 && !t.access.empty && !slices.ContainsFunc(t.access.axes[:l.split+1], varies) {
		in.opcode = loadRepeated
	}
	x := t.access.axes[l.split]
	in.dense = x.gap == 1 && x.stride == l.inner && inOrder(t.access.axes[l.split+1:])
	return in
}

// copiesTheSame reports whether two loads would fill a register alike.
func (in *instruction) copiesTheSame(other instruction) bool {
	return in.opcode != loadPlain && !in.dense && in.opcode == other.opcode && in.place == other.place &&
		in.access.offset == other.access.offset && in.access.empty == other.access.empty && slices.Equal(in.access.axes, other.access.axes)
}

func (l *loop) assignRegisters() {
	lastUse := make([]int, len(l.code))
	for i, in := range l.code {
		for _, arg := range in.args {
			lastUse[arg] = i
		}
	}
	var free []int
	for i := range l.code {
		in := &l.code[i]
		release := func() {
			for _, arg := range in.args {
				if lastUse[arg] == i && l.code[arg].needsRegister() {
					free = append(free, l.code[arg].register)
					lastUse[arg] = -1
				}
			}
		}
		if in.opcode != mapFormula { // which cannot work in place
			release()
		}
		if in.opcode == loadRepeated {
			in.register, l.repeated = l.registers, append(l.repeated, i)
			l.registers++
		}
		if in.needsRegister() {
			if len(free) == 0 {
				free = append(free, l.registers)
				l.registers++
			}
			in.register, free = free[len(free)-1], free[:len(free)-1]
		}
		release()
	}
}

func (in *instruction) needsRegister() bool { return in.opcode >= loadView && !in.stores }

// divide fixes the chunks from the shape alone, so that sums have the same
// bits on any number of cores.
func (l *loop) divide(arena *layout) {
	size := Size(l.shape)
	chunks := min(size*len(l.code)/chunkWork, maxChunks)
	var shared []*instruction
	for i := range l.code {
		if in := &l.code[i]; in.opcode == addUp {
			l.sums = append(l.sums, in)
			if slices.ContainsFunc(in.access.axes[:l.split+1], func(x axis) bool { return x.stride == 0 }) {
				shared = append(shared, in)
				chunks = min(chunks, size/(4*max(1, in.place.size)))
			}
		}
	}
	l.grain = max(1, ceilDiv(l.blocks, max(1, chunks)))
	if chunks = ceilDiv(l.blocks, l.grain); chunks <= 1 {
		return
	}
	for _, in := range shared {
		in.partials.size = chunks * wholeLines(in.place.size)
		in.partials.index = arena.take(in.partials.size)
	}
	for _, in := range shared {
		arena.release(in.partials.index, in.partials.size)
	}
}
