package ad

import (
	"fmt"
	"strings"
)

// listing numbers the nodes that the outputs need, after all the inputs.
func (t *Tape) listing() (nodes []*node, number map[*node]int) {
	nodes = sorted(append(t.inputs(), t.outputs()...), nil)
	number = make(map[*node]int, len(nodes))
	for i, n := range nodes {
		number[n] = i
	}
	return nodes, number
}

func (n *node) caption() string {
	switch {
	case n.op == nil && n.data == nil:
		return fmt.Sprintf("input %q", n.name)
	case n.data != nil && n.size() == 1:
		return fmt.Sprintf("const %g", n.data.Item())
	}
	return n.label()
}

// String lists the tape, one op a line with the shape of its result.
func (t *Tape) String() string {
	var text strings.Builder
	nodes, number := t.listing()
	for i, n := range nodes {
		fmt.Fprintf(&text, "v%d %v = %s", i, n.shape, n.caption())
		for _, arg := range n.args {
			fmt.Fprintf(&text, " v%d", number[arg.n])
		}
		text.WriteByte('\n')
	}
	for _, name := range namesOf(t.out) {
		fmt.Fprintf(&text, "output %q = v%d\n", name, number[t.out[name].n])
	}
	return text.String()
}

// Graphviz returns the tape as a graph in the DOT language.
func (t *Tape) Graphviz() string {
	var text strings.Builder
	quote := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace
	text.WriteString("digraph tape {\n")
	nodes, number := t.listing()
	for i, n := range nodes {
		outline := "box"
		if n.op == nil {
			outline = "ellipse"
		}
		fmt.Fprintf(&text, "  v%d [shape=%s, label=\"%s\\n%v\"];\n", i, outline, quote(n.caption()), n.shape)
		for _, arg := range n.args {
			fmt.Fprintf(&text, "  v%d -> v%d;\n", number[arg.n], i)
		}
	}
	for i, name := range namesOf(t.out) {
		fmt.Fprintf(&text, "  out%d [shape=plaintext, label=\"%s\"];\n", i, quote(name))
		fmt.Fprintf(&text, "  v%d -> out%d;\n", number[t.out[name].n], i)
	}
	text.WriteString("}\n")
	return text.String()
}
