package volume

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
)

// maybeGzipped returns a whole file as a payload, decompressing it if need be.
func maybeGzipped(file *io.SectionReader) payload {
	if peek(file, 0, 3) != "\x1f\x8b\x08" {
		return plainPayload(file, 0)
	}
	return payload{
		open:       func() (io.Reader, error) { return gzip.NewReader(io.NewSectionReader(file, 0, file.Size())) },
		capacity:   file.Size() * maxInflation,
		compressed: true,
	}
}

func isNIfTI(file *io.SectionReader) bool {
	source, err := maybeGzipped(file).open()
	if err == nil {
		_, _, err = readNIfTIHeader(source)
	}
	return source != nil && !errors.Is(err, errNotNIfTI)
}

// parseNIfTI describes a single file, or a pair by its header file.
func (in *input) parseNIfTI(path string, file *io.SectionReader) (*array, error) {
	values := maybeGzipped(file)
	source, err := values.open()
	if err != nil {
		return nil, damaged(err)
	}
	header, bigEndian, err := readNIfTIHeader(source)
	if err != nil {
		return nil, err
	}
	offset := header.VoxOffset
	switch magic := string(header.Magic[:4]); {
	case magic == nifti1Magic, magic == nifti2Magic[:4]:
		offset = max(offset, int64(header.Size)+niftiExtenderSize)
	case !strings.HasPrefix(extension(path), ".hdr"):
		return nil, errors.New("its header does not mark it as a single NIfTI file; if it is half of a pair, name the two NAME.hdr and NAME.img")
	default:
		if magic != "ni1\x00" && magic != "ni2\x00" { // Analyze 7.5 has other fields in these places
			header.QformCode, header.SformCode, header.Units = 0, 0, 0
		}
		if values, err = in.imageOfPair(path); err != nil {
			return nil, err
		}
	}
	if offset < 0 {
		return nil, errors.New("the header is damaged: its vox_offset is negative or no number")
	}
	values.skip, values.capacity = offset, max(values.capacity-offset, 0)
	return header.describe(values, bigEndian)
}

func (in *input) imageOfPair(headerPath string) (payload, error) {
	path, file, err := in.openPartner(headerPath, ".img")
	if err != nil {
		return payload{}, err
	}
	if extension(path) == ".img" { // raw values may look like gzip by chance
		return plainPayload(file, 0), nil
	}
	return maybeGzipped(file), nil
}

func (in *input) parseImageOfPair() (*array, error) {
	path, file, err := in.openPartner(in.path, ".hdr")
	if err != nil {
		return nil, err
	}
	return in.parseNIfTI(path, file)
}

// openPartner opens the other file of a pair, gzipped or not, in any letter case.
func (in *input) openPartner(path, want string) (string, *io.SectionReader, error) {
	dir, name := filepath.Split(path)
	stem := name[:len(name)-len(extension(name))]
	partner := stem + want
	entries, _ := os.ReadDir(filepath.Clean(dir))
	for _, entry := range entries {
		rest, sameStem := strings.CutPrefix(entry.Name(), stem)
		if sameStem && (strings.EqualFold(rest, want) || strings.EqualFold(rest, want+".gz")) {
			partner = entry.Name()
			break
		}
	}
	file, err := in.open(dir + partner)
	if errors.Is(err, os.ErrNotExist) {
		return "", nil, fmt.Errorf("it is half of a header and image pair, and %s is missing; put it in the same folder", partner)
	} else if err != nil {
		return "", nil, fmt.Errorf("the other half of the pair, %s: %w", partner, err)
	}
	return dir + partner, file, nil
}

func (h *niftiHeader) describe(values payload, bigEndian bool) (*array, error) {
	axes := h.Dim[0]
	if axes < 1 || axes > 7 {
		return nil, fmt.Errorf("the header is damaged: it claims %d axes, and NIfTI allows 1 to 7", axes)
	}
	a := &array{payload: values, columnMajor: true, spaceFirst: true}
	for _, length := range h.Dim[1 : axes+1] {
		a.shape = append(a.shape, int(length))
	}
	var known bool
	if a.element, known = elementNamed(niftiTypes[h.Datatype], bigEndian); !known {
		switch h.Datatype {
		case 32, 1792, 2048:
			a.refusal = complexRefusal
		case 128, 2304:
			a.refusal = "a colour image; save one channel"
		default:
			a.refusal = fmt.Sprintf("of NIfTI's data type %d, which is not supported; save it as float32", h.Datatype)
		}
	}
	a.setScaling(h.Slope, h.Intercept)
	a.setSpacing(h.Pixdim[1:], niftiUnits[h.Units&7])
	a.meta.Orientation = &Orientation{
		qform: placement{int(max(h.QformCode, 0)), h.qform()},
		sform: placement{int(max(h.SformCode, 0)), h.Srow},
	}
	return a, nil
}

// setScaling follows NIfTI, where a slope of 0 or NaN means none.
func (a *array) setScaling(slope, intercept float64) {
	if math.IsNaN(intercept) || math.IsInf(intercept, 0) {
		intercept = 0
	}
	if isLength(math.Abs(slope)) && (slope != 1 || intercept != 0) {
		a.slope, a.intercept = slope, intercept
	}
}

// setSpacing takes a header's voxel size, unless an axis that counts has none.
func (a *array) setSpacing(lengths []float64, unit Unit) {
	a.meta.Unit = unit
	spacing := make([]float64, min(len(a.shape), spatialAxes))
	for axis := range spacing {
		switch {
		case axis < len(lengths) && isLength(math.Abs(lengths[axis])):
			spacing[axis] = math.Abs(lengths[axis])
		case a.shape[axis] == 1:
			spacing[axis] = 1
		default:
			return
		}
	}
	a.meta.Spacing = spacing
}
