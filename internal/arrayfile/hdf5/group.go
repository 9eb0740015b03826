package hdf5

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

const (
	maxSoftLinks = 16 // in one path, as in the HDF5 library
	maxPath      = 4096
	maxListed    = 1 << 16
)

// link is a hard link, unless it has a target or a refusal.
type link struct {
	address int
	target  string
	refusal Refusal
}

func (o *Object) readLinks() map[string]link {
	if o.links != nil {
		return o.links
	}
	links := map[string]link{}
	if table := o.message(symbolTableMessage, "a symbol table"); table != nil {
		o.file.readSymbolTable(table.address(), table.address(), links)
	}
	o.eachStored(storedLinks, func(c *cursor) {
		name, l := parseLink(c)
		links[name] = l
	})
	o.links = links
	return links
}

func (f *file) readSymbolTable(tree, heap int, links map[string]link) {
	const what, isSoftLink = "a symbol table", 2
	names := f.localHeap(heap)
	nameAt := func(offset int) string {
		if offset >= len(names) {
			damagedf("a name lies outside its heap")
		}
		name, _, _ := strings.Cut(names[offset:min(offset+maxPath, len(names))], "\x00")
		return name
	}
	f.eachLeaf(tree, groupTree, f.lengthSize, func(_ *cursor, node int) {
		prefix := f.block(node, 8, what).expect("SNOD")
		prefix.skip(2)
		entries := f.block(node+8, prefix.number(2)*(f.lengthSize+f.offsetSize+24), what)
		for entries.left() > 0 {
			name, l, cached := nameAt(entries.length()), link{address: entries.address()}, entries.number(4)
			entries.skip(4)
			if scratch := entries.part(16); cached == isSoftLink {
				l.target = nameAt(scratch.number(4))
			}
			links[name] = l
		}
	})
}

func parseLink(c *cursor) (name string, l link) {
	const (
		hasOrder, hasType, hasEncoding = 0x04, 0x08, 0x10
		hard, soft, external           = 0, 1, 64
	)
	c.version(1, 1)
	flags, kind := c.number(1), hard
	if flags&hasType != 0 {
		kind = c.number(1)
	}
	c.skipIf(flags&hasOrder != 0, 8)
	c.skipIf(flags&hasEncoding != 0, 1)
	name = string(c.bytes(c.number(1 << (flags & 3))))
	switch kind {
	case hard:
		l.address = c.address()
	case soft:
		l.address, l.target = undefined, string(c.bytes(c.number(2)))
	case external:
		c.skip(3)
		l.refusal = Refusal(fmt.Sprintf("an external link; name %q instead", c.name(1)+":"+c.name(1)))
	default:
		l.refusal = "a user-defined link; name the array that it stands for"
	}
	return name, l
}

// Find returns the object at a path from this group, or nil if there is none.
func (o *Object) Find(path string) (found *Object, err error) {
	err = attempt(func() { found = o.find(path, new(int)) })
	return found, err
}

func (o *Object) find(path string, softLinks *int) *Object {
	if strings.HasPrefix(path, "/") {
		o = o.file.root
	}
	for name := range strings.SplitSeq(path, "/") {
		if name == "" || name == "." {
			continue
		}
		l, exists := o.readLinks()[name]
		if !exists {
			return nil
		}
		o = o.follow(l, softLinks)
	}
	return o
}

func (o *Object) follow(l link, softLinks *int) *Object {
	switch {
	case l.refusal != "":
		panic(l.refusal)
	case l.target == "":
		return o.file.object(l.address)
	}
	if *softLinks++; *softLinks > maxSoftLinks {
		refusef("a soft link that leads in a circle; name the array itself")
	}
	target := o.find(l.target, softLinks)
	if target == nil {
		refusef("a soft link to %q, which does not exist; name the array itself", l.target)
	}
	return target
}

// Member is a name in a group, with its object or with why that cannot be read.
type Member struct {
	Name string
	*Object
	Err    error
	isSoft bool
}

// Members lists a group in the order of the names.
func (o *Object) Members() (members []Member, err error) {
	if err := attempt(func() { o.readLinks() }); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(o.links)) {
		m := Member{Name: name, isSoft: o.links[name].target != ""}
		m.Err = attempt(func() { m.Object = o.follow(o.links[name], new(int)) })
		members = append(members, m)
	}
	return members, nil
}

// Walk visits all that lies below a group, with names that are paths from
// prefix on, joined by a separator. It enters the groups for which visit
// returns true, but each only once, and none through a soft link. A group that
// cannot be listed is visited a second time, with the error.
func (o *Object) Walk(prefix, separator string, visit func(Member) (enter bool)) error {
	entered, listed := map[*Object]bool{}, 0
	var walk func(group *Object, prefix string) error
	walk = func(group *Object, prefix string) error {
		entered[group] = true
		members, err := group.Members()
		for _, m := range members {
			m.Name = prefix + m.Name
			if listed++; listed > maxListed || len(m.Name) > maxPath {
				return Refusal(fmt.Sprintf("too large to list in full (the limits are %d names, of %d bytes each); name the array that you want", maxListed, maxPath))
			}
			if !visit(m) || m.Err != nil || m.isSoft || !m.IsGroup() || entered[m.Object] {
				continue
			}
			if m.Err = walk(m.Object, m.Name+separator); listed > maxListed {
				return m.Err
			} else if m.Err != nil {
				visit(m)
			}
		}
		return err
	}
	return walk(o, prefix)
}
