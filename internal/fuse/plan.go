package fuse

import "slices"

// planned is what the compiler learns about a node.
type planned struct {
	stored bool    // something needs the whole array in memory
	uses   []*term // the places in loops that read it
	buffer *buffer
	// source is the size of the largest array that fusing it would read.
	source int
}

// buffer is the memory of a stored node.
type buffer struct {
	size     int
	external bool  // an input or output, not part of the arena
	index    int   // among the externals, or the offset in the arena
	writer   *step // nil for an input
	term     *term // what the writer stores, if it is a loop
	lastRead int   // position of a step
	inPlace  bool  // it takes the memory of one that its writer reads
}

// step is one loop or one call.
type step struct {
	position int
	call     *Node
	shape    []int
	terms    []*term // maps and sums, each after its arguments
	// storedLater is how many values are stored by the steps that follow.
	storedLater int
}

// context is the chain of views through which a loop sees a node.
type context struct {
	step                     *step
	view                     *Node
	outer                    *context
	padded, dilated, repeats bool
}

// term is a node as a loop sees it: the same as another term, a map or sum of
// other terms, or a load.
type term struct {
	context *context
	same    *term
	rule    Rule
	args    []*term
	from    *Node  // of a load
	access  access // of a load, or of the target of a sum
	store   *buffer

	readers int
	value   int // position among the loop's instructions, plus one
}

func (t *term) resolve() *term {
	for t.same != nil {
		t = t.same
	}
	return t
}

// planner splits a graph into steps. It visits every node after its readers,
// so it knows who wants the node when it decides whether to store it.
type planner struct {
	steps  []*step
	stored int
}

func plan(nodes []*Node) []*step {
	for _, n := range nodes {
		n.source = sourceSize(n)
	}
	var p planner
	for _, n := range slices.Backward(nodes) {
		if n.stored || len(n.uses) > 0 {
			p.visit(n)
		}
	}
	for _, n := range nodes {
		if n.stored && n.buffer == nil {
			n.buffer = n.Args[0].buffer
		}
	}
	slices.Reverse(p.steps)
	for _, s := range p.steps {
		slices.Reverse(s.terms)
	}
	return p.steps
}

func (p *planner) visit(n *Node) {
	if !n.stored && p.inlines(n) {
		for _, t := range n.uses {
			expand(n, t)
		}
		return
	}
	n.stored = true
	for _, t := range n.uses {
		t.from, t.access = n, t.context.see(n.Shape)
	}
	if _, renames := n.Rule.(Reshape); renames {
		n.Args[0].stored = true
		return
	}
	n.buffer = &buffer{size: Size(n.Shape)}
	if n.Rule != nil || n.Call != nil {
		p.addStep(n)
	}
}

func (p *planner) inlines(n *Node) bool {
	switch rule := n.Rule.(type) {
	case Reshape:
		return sameLongAxes(n.Shape, n.Args[0].Shape)
	case Slice:
		// Picking values one by one is worth doing once if many loops want them.
		return rule.Step == 1 || Size(n.Shape[rule.Axis+1:]) > 1 || len(n.uses) < 4
	case View:
		return true
	case *Map:
		c := n.uses[0].context
		if len(n.uses) > 1 || c.repeats || c.padded && !rule.KeepsZero {
			return false
		}
		// A function of one number is all latency, which it can share with its neighbours.
		if Size(n.Shape) == 1 && rule.Unary != nil && !rule.Cheap {
			return false
		}
		// Spreading out one result is cheaper than spreading out two arguments.
		if c.dilated && len(n.Args) > 1 && repeatedValue(n.Args[0]) == nil && repeatedValue(n.Args[1]) == nil {
			return false
		}
		// Putting off a running total would keep all its summands alive.
		distant := p.stored-c.step.storedLater > 2*Size(n.Shape)
		return !distant || temporaries(n) < 2
	}
	return false
}

func sourceSize(n *Node) (size int) {
	switch n.Rule.(type) {
	case Broadcast:
		return Size(n.Args[0].Shape)
	case *Map, View:
		for _, arg := range n.Args {
			size = max(size, arg.source)
		}
		return size
	}
	return Size(n.Shape)
}

// temporaries counts the arguments of n that are computed from large arrays.
func temporaries(n *Node) int {
	count := 0
	for _, arg := range n.Args {
		for isView(arg) {
			arg = arg.Args[0]
		}
		if len(arg.Args) > 0 && 2*arg.source >= Size(n.Shape) {
			count++
		}
	}
	return count
}

func isView(n *Node) bool {
	_, ok := n.Rule.(View)
	return ok
}

func (p *planner) addStep(n *Node) {
	p.stored += n.buffer.size
	s := &step{shape: n.Shape, storedLater: p.stored}
	p.steps = append(p.steps, s)
	n.buffer.writer = s
	root := &term{context: &context{step: s}, store: n.buffer}
	switch n.Rule.(type) {
	case nil:
		s.call = n
		for _, arg := range n.Args {
			arg.stored = true
		}
	case Sum:
		s.shape = n.Args[0].Shape
		root.access = contiguous(n.Shape)
		Broadcast{}.apply(&root.access, s.shape)
		expand(n, root)
	case View:
		viewed := &term{context: root.context}
		root.rule, root.args = copyMap, []*term{viewed}
		s.terms = append(s.terms, root)
		expand(n, viewed)
		n.buffer.term = root
	default:
		expand(n, root)
		n.buffer.term = root
	}
}

// expand makes t compute n from its arguments.
func expand(n *Node, t *term) {
	c := t.context
	if isView(n) {
		t.same = use(n.Args[0], c.through(n))
		return
	}
	t.rule = n.Rule
	c.step.terms = append(c.step.terms, t)
	m, _ := n.Rule.(*Map)
	spare := c.padded && m != nil
	for _, arg := range n.Args {
		single := repeatedValue(arg)
		if spare && single != nil && (m.AbsorbsZero || m.Arithmetic == Product && single.Positive) {
			// The other factor brings the zeros, so this one stays uniform.
			everywhere := &Node{Shape: c.step.shape, Args: []*Node{single}, Rule: fill{}}
			t.args = append(t.args, use(single, (&context{step: c.step}).through(everywhere)))
			spare = false
			continue
		}
		t.args = append(t.args, use(arg, c))
	}
}

// fill is Broadcast for one value of any rank.
type fill struct{ Broadcast }

func (fill) apply(a *access, shape []int) {
	a.axes = nil
	Broadcast{}.apply(a, shape)
}

func repeatedValue(n *Node) *Node {
	if _, ok := n.Rule.(Broadcast); ok && Size(n.Args[0].Shape) == 1 {
		return n.Args[0]
	}
	return nil
}

// use returns the term for n in a context. A loop's requests come close
// together, so only the latest are searched for a repeat.
func use(n *Node, c *context) *term {
	for _, t := range n.uses[max(0, len(n.uses)-8):] {
		if t.context == c {
			return t
		}
	}
	t := &term{context: c}
	n.uses = append(n.uses, t)
	return t
}

func (c *context) through(view *Node) *context {
	inner := &context{step: c.step, view: view, outer: c, padded: c.padded, dilated: c.dilated, repeats: c.repeats}
	switch rule := view.Rule.(type) {
	case Reshape:
		if slices.Equal(view.Shape, view.Args[0].Shape) {
			return c
		}
	case Embed:
		inner.padded, inner.dilated = true, c.dilated || rule.Step > 1
	case Broadcast, fill:
		inner.repeats = c.repeats || Size(view.Shape) > Size(view.Args[0].Shape)
	}
	return inner
}

// see returns how the loop reads a stored array of a shape.
func (c *context) see(shape []int) access {
	a := contiguous(shape)
	for ; c.view != nil; c = c.outer {
		c.view.Rule.(View).apply(&a, c.view.Shape)
	}
	return a
}
