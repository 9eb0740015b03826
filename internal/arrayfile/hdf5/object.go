package hdf5

// The types of header message that matter to a reader.
const (
	dataspaceMessage     = 0x01
	linkInfoMessage      = 0x02
	datatypeMessage      = 0x03
	oldFillMessage       = 0x04
	fillMessage          = 0x05
	linkMessage          = 0x06
	externalFilesMessage = 0x07
	layoutMessage        = 0x08
	filtersMessage       = 0x0b
	attributeMessage     = 0x0c
	continuationMessage  = 0x10
	symbolTableMessage   = 0x11
	attributeInfoMessage = 0x15
	lastKnownMessage     = 0x18

	sharedFlag    = 0x02
	essentialFlag = 0x80 // a reader that does not know the message must stop
)

// Object is a group, a data set or a named type.
type Object struct {
	file     *file
	messages map[int][]message // by kind
	// These are read when first needed.
	links         map[string]link
	attributes    map[string]*Dataset
	attributesErr error
}

type message struct {
	kind, flags int
	body        []byte
}

// IsGroup reports whether the object holds links to others.
func (o *Object) IsGroup() bool { return o.has(symbolTableMessage) || o.has(linkInfoMessage) }

func (o *Object) has(kind int) bool { return len(o.messages[kind]) > 0 }

// message returns the first message of a kind, or nil.
func (o *Object) message(kind int, what string) *cursor {
	if !o.has(kind) {
		return nil
	}
	return o.file.open(o.messages[kind][0], what)
}

func (f *file) open(m message, what string) *cursor {
	return f.cursor(m.body, what).resolveIf(m.flags&sharedFlag != 0, m.kind)
}

func (o *Object) requiredMessage(kind int, what string) *cursor {
	c := o.message(kind, what)
	if c == nil {
		damagedf("%s is missing", what)
	}
	return c
}

const sharedTableRefusal Refusal = "described in a table of shared messages; " + saveAgain

// resolveIf follows a shared message to the object that holds its content.
func (c *cursor) resolveIf(shared bool, kind int) *cursor {
	if !shared {
		return c
	}
	const inHeap = 1
	version, place := c.version(1, 3), c.number(1)
	if version == 3 && place == inHeap {
		panic(sharedTableRefusal)
	}
	c.skipIf(version == 1, 6+c.file.lengthSize)
	found := c.file.object(c.address()).messages[kind]
	if len(found) == 0 || found[0].flags&sharedFlag != 0 {
		damagedf("%s is not where it is said to be", c.what)
	}
	return c.file.cursor(found[0].body, c.what)
}

const objectHeader = "an object header"

func (f *file) object(address int) *Object {
	if o := f.objects[address]; o != nil {
		return o
	}
	o := &Object{file: f, messages: map[int][]message{}}
	first, headerFlags, isOld := f.firstMessages(address)
	seen := visited{}
	for blocks := []*cursor{first}; len(blocks) > 0; blocks = blocks[1:] {
		for _, m := range splitMessages(blocks[0], headerFlags, isOld) {
			if m.kind > lastKnownMessage && m.flags&essentialFlag != 0 {
				refusef("newer than this reader (it has a header message of type %d); %s", m.kind, saveAgain)
			}
			if m.kind != continuationMessage {
				o.messages[m.kind] = append(o.messages[m.kind], m)
				continue
			}
			c := f.cursor(m.body, objectHeader)
			next, size := c.address(), c.length()
			seen.enter(next, objectHeader)
			if isOld {
				blocks = append(blocks, f.block(next, size, objectHeader))
			} else {
				blocks = append(blocks, f.checkedBlock(next, size-checksumSize, objectHeader).expect("OCHK"))
			}
		}
	}
	f.objects[address] = o
	return o
}

// Flags of an object header of version 2.
const (
	tracksOrder      = 0x04
	storesThresholds = 0x10
	storesTimes      = 0x20
)

// firstMessages returns the messages that follow the prefix of a header.
func (f *file) firstMessages(address int) (messages *cursor, headerFlags int, isOld bool) {
	prefix := f.upTo(address, 34, objectHeader)
	if prefix.raw[0] == 1 {
		prefix.skip(8)
		return f.block(address+16, prefix.number(4), objectHeader), 0, true
	}
	prefix.expect("OHDR").version(2, 2)
	headerFlags = prefix.number(1)
	prefix.skipIf(headerFlags&storesTimes != 0, 16)
	prefix.skipIf(headerFlags&storesThresholds != 0, 4)
	size := prefix.number(1 << (headerFlags & 3))
	messages = f.checkedBlock(address, prefix.position+size, objectHeader)
	messages.skip(prefix.position)
	return messages, headerFlags, false
}

func splitMessages(c *cursor, headerFlags int, isOld bool) (messages []message) {
	kindSize, unused := 1, 0
	if isOld {
		kindSize, unused = 2, 3
	} else if headerFlags&tracksOrder != 0 {
		unused = 2
	}
	for c.left() >= kindSize+3+unused {
		kind, size, flags := c.number(kindSize), c.number(2), c.number(1)
		c.skip(unused)
		if body := c.bytes(size); kind != 0 {
			messages = append(messages, message{kind, flags, body})
		}
	}
	return messages
}

// eachStored visits the links or the attributes of an object: those in its
// header, and those in the dense storage that its info message points to.
func (o *Object) eachStored(s storedKind, visit func(*cursor)) {
	f := o.file
	for _, m := range o.messages[s.message] {
		visit(f.open(m, s.what))
	}
	info := o.message(s.infoMessage, s.what)
	if info == nil {
		return
	}
	info.version(0, 0)
	info.skipIf(info.number(1)&1 != 0, s.orderSize)
	heapAddress, names := info.address(), info.address()
	if heapAddress == undefined {
		return
	}
	heap := f.fractalHeap(heapAddress)
	f.eachRecord(names, s.treeType, func(record *cursor) {
		record.skip(s.beforeID)
		id := record.part(heap.idSize)
		if s.message == attributeMessage && record.number(1)&sharedFlag != 0 {
			panic(sharedTableRefusal)
		}
		visit(f.cursor(heap.object(id), s.what))
	})
}

// storedKind holds what differs between the storage of links and of attributes.
type storedKind struct {
	what                 string
	message, infoMessage int
	orderSize            int // of the greatest creation index, in the info message
	treeType             int
	beforeID             int // bytes of a record before its heap ID
}

var (
	storedLinks      = storedKind{"a link", linkMessage, linkInfoMessage, 8, linkNameTree, 4}
	storedAttributes = storedKind{"an attribute", attributeMessage, attributeInfoMessage, 2, attributeNameTree, 0}
)
