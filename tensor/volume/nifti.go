package volume

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/tapegrid/tapegrid/internal/textfile"
)

func isNIfTI(file *io.SectionReader) bool {
	source, err := maybeGzipped(file).open()
	if err != nil {
		return false
	}
	_, _, err = readNIfTIHeader(source)
	return !errors.Is(err, errNotNIfTI)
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
		if first := int64(header.Size) + niftiExtenderSize; offset < first {
			if offset != 0 { // which leaves it unset
				in.warnings = append(in.warnings, fmt.Sprintf("the header's vox_offset does not lie past the header; the values are read from byte %d", first))
			}
			offset = first
		}
	case !strings.HasPrefix(extension(path), ".hdr"):
		return nil, errors.New("its header does not mark it as a single NIfTI file; if it is half of a pair, name the two NAME.hdr and NAME.img")
	default:
		if magic != "ni1\x00" && magic != "ni2\x00" { // Analyze 7.5 has other fields in these places
			header.QformCode, header.SformCode, header.Units = 0, 0, 0
		}
		if _, _, err := finish(source, textfile.MaxBytes); err != nil {
			return nil, damaged(err)
		}
		if values, err = in.imageOfPair(path); err != nil {
			return nil, err
		}
	}
	if offset < 0 {
		return nil, errors.New("the header is damaged: its vox_offset is negative or no number")
	}
	values.skip, values.capacity, values.whole = offset, max(values.capacity-offset, 0), true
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
	} else if int(h.Bitpix) != 8*a.element.size {
		a.warnf("the header's bitpix is %d, but its datatype is %s; the datatype is used", h.Bitpix, a.element.name())
	}
	a.setScaling(h.Slope, h.Intercept)
	a.setGeometry(h.Pixdim[1:], niftiUnits[h.Units&7], Orientation{
		qform: placement{int(max(h.QformCode, 0)), h.qform()},
		sform: placement{int(max(h.SformCode, 0)), h.Srow},
	}, "pixdim", "sform")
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
