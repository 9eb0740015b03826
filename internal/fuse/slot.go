package fuse

// Slot holds what the module's own ops tell the engine, inside a public type,
// without exporting anything.
type Slot struct {
	rule       Rule
	sums       bool
	summands   int
	overwrites bool
}

func (s *Slot) slot() *Slot { return s }

// Holder is a type that embeds a Slot.
type Holder interface{ slot() *Slot }

// Attach stores rule in h and returns h.
func Attach[H Holder](h H, rule Rule) H {
	h.slot().rule = rule
	return h
}

// RuleOf returns the rule attached to h, or nil.
func RuleOf(h Holder) Rule { return h.slot().rule }

// MarkOverwrites notes that h needs no zeros in its output, and returns h.
func MarkOverwrites[H Holder](h H) H {
	h.slot().overwrites = true
	return h
}

// Overwrites returns what MarkOverwrites noted.
func Overwrites(h Holder) bool { return h.slot().overwrites }

// MarkSummands notes that h is linear in its arguments from first on only
// when they are taken together, as an addition is, and returns h.
func MarkSummands[H Holder](h H, first int) H {
	h.slot().sums, h.slot().summands = true, first
	return h
}

// Summands returns what MarkSummands noted.
func Summands(h Holder) (first int, ok bool) { return h.slot().summands, h.slot().sums }
