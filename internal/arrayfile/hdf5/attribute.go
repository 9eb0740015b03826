package hdf5

// Attributes returns the small arrays that are attached to an object, by name.
// If some cannot be found, it returns the others and the error.
func (o *Object) Attributes() (map[string]*Dataset, error) {
	if o.attributes == nil {
		o.attributes = map[string]*Dataset{}
		o.attributesErr = attempt(func() { o.eachStored(storedAttributes, o.addAttribute) })
	}
	return o.attributes, o.attributesErr
}

func (o *Object) addAttribute(c *cursor) {
	const sharedType, sharedSpace = 1, 2
	version, flags := c.version(1, 3), c.number(1)
	nameSize, typeSize, spaceSize := c.number(2), c.number(2), c.number(2)
	c.skipIf(version == 3, 1)
	alignment := 1
	if version == 1 {
		alignment, flags = 8, 0
	}
	name := untilZero(c.bytes(roundUp(nameSize, alignment)))
	o.attributes[name] = o.file.newDataset(func(d *Dataset) {
		datatype, dataspace := c.part(roundUp(typeSize, alignment)), c.part(roundUp(spaceSize, alignment))
		d.parseDataspace(dataspace.resolveIf(flags&sharedSpace != 0, dataspaceMessage))
		d.datatype = parseDatatype(datatype.resolveIf(flags&sharedType != 0, datatypeMessage))
		d.setCompact(c.bytes(c.left()))
	})
}
