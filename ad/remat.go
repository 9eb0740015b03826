package ad

import "slices"

// Remat returns f as a function that trades time for memory: derivatives keep
// only what goes into it, and compute the values inside it again.
func Remat[R Result](f func(Vars) R) func(Vars) R {
	return func(in Vars) R {
		args := variables("remat", in)
		out := toVars(f(zip(namesOf(in), args)))
		names := namesOf(out)
		results := pick(out, names)
		markInside(args, results)
		return fromVars[R](zip(names, variables("remat", out)))
	}
}

func markInside(args, results []Value) {
	inside := map[*node]bool{}
	for _, arg := range args {
		inside[arg.n] = arg.n.trace != nil
	}
	for _, n := range sorted(results, func(n *node) bool { return inside[n] }) {
		if slices.ContainsFunc(n.args, func(arg Value) bool { return inside[arg.n] }) {
			inside[n], n.recompute = true, true
		}
	}
}

// recomputation copies the inside of a Remat to the end of the tape, each node once.
type recomputation map[*node]Value

func (r recomputation) of(v Value) Value {
	if !v.n.recompute {
		return v
	}
	return r.copy(v)
}

func (r recomputation) copy(v Value) Value {
	switch {
	case v.n.trace == nil:
		return v
	case !r[v.n].IsZero():
	case v.n.recompute:
		args := make([]Value, len(v.n.args))
		for i, arg := range v.n.args {
			args[i] = r.copy(arg)
		}
		r[v.n] = v.n.op.Apply(args...)
	default:
		r[v.n] = barrierOp.Apply(v)
	}
	return r[v.n]
}

// recomputing returns m as a map that takes nothing from inside a Remat.
func (m linearMap) recomputing() linearMap {
	nodes, linear := m.nodes()
	if !slices.ContainsFunc(nodes, func(n *node) bool { return n.recompute }) {
		return m
	}
	again, rebuilt := recomputation{}, map[*node]Value{}
	for _, input := range m.inputs {
		rebuilt[input.n] = input
	}
	for _, n := range nodes {
		derive(n, true, func() {
			args := lookUp(rebuilt, n.args)
			for i, arg := range n.args {
				if !linear[arg.n] {
					args[i] = again.of(arg)
				}
			}
			rebuilt[n] = n.op.Apply(args...)
			rebuilt[n].n.origin = n.origin
		})
	}
	return linearMap{m.inputs, lookUp(rebuilt, m.outputs)}
}
