package fuse

// Slot holds what the module's own ops tell the engine, inside a public type,
// without exporting anything.
type Slot struct {
	rule       Rule
	sums       bool
	summands   int
	overwrites bool
	inPlace    bool
	adds       bool
	role       Role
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

// MarkInPlace is MarkOverwrites for an op whose output may also be its first argument.
func MarkInPlace[H Holder](h H) H {
	h.slot().inPlace = true
	return MarkOverwrites(h)
}

// InPlace returns what MarkInPlace noted.
func InPlace(h Holder) bool { return h.slot().inPlace }

// MarkAdds notes that h adds its result to whatever its output holds, and returns h.
func MarkAdds[H Holder](h H) H {
	h.slot().adds = true
	return h
}

// Adds returns what MarkAdds noted.
func Adds(h Holder) bool { return h.slot().adds }

// MarkSummands notes that h is linear in its arguments from first on only
// when they are taken together, as an addition is, and returns h.
func MarkSummands[H Holder](h H, first int) H {
	h.slot().sums, h.slot().summands = true, first
	return h
}

// Summands returns what MarkSummands noted.
func Summands(h Holder) (first int, ok bool) { return h.slot().summands, h.slot().sums }

// Role says how an op makes and passes on zeros, for the checking mode.
type Role int

// The roles. An op with none may pass on anything.
const (
	Comparison    Role = iota + 1 // does not move with its arguments
	Choice                        // the second argument where the first holds, else the third
	KeepIfTrue                    // the second argument where the first holds, else 0
	KeepIfFalse                   // the reverse
	PlainProduct                  // of two arguments, elementwise or as matrices
	ChainProduct                  // the same, with 0·∞ taken as 0
	PlainQuotient                 // elementwise
	ChainQuotient                 // the same, with 0/0 taken as 0
)

// MarkRole notes the role of h, and returns h.
func MarkRole[H Holder](h H, role Role) H {
	h.slot().role = role
	return h
}

// RoleOf returns what MarkRole noted.
func RoleOf(h Holder) Role { return h.slot().role }
