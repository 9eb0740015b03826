// Package nifti reads and writes NIfTI-1 and NIfTI-2, and reads Analyze 7.5.
package nifti

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/textfile"
)

var Format = arrayfile.Format{
	Names:      []string{".nii", ".nii.gz", ".hdr with .img"},
	Resembles:  func(in *arrayfile.Input) bool { return isImage(in) || hasHeader(in) },
	Extensions: []string{".nii", ".nii.gz", ".hdr", ".hdr.gz"},
	List:       listNIfTI,
	Writers:    map[string]func(io.Writer, *arrayfile.Volume) error{".nii": writeNIfTI, ".nii.gz": writeGzippedNIfTI},
}

func listNIfTI(in *arrayfile.Input) ([]*arrayfile.Array, error) {
	switch {
	case isImage(in):
		path, header, err := openPartner(in, in.Path, ".hdr")
		if err != nil {
			return nil, err
		}
		return arrayfile.Single(parseNIfTI(in, path, header))
	case hasHeader(in):
		return arrayfile.Single(parseNIfTI(in, in.Path, in.File))
	}
	return nil, errNotNIfTI
}

// isImage finds the half of a pair that holds only values.
func isImage(in *arrayfile.Input) bool {
	return strings.TrimSuffix(arrayfile.Extension(in.Path), ".gz") == ".img"
}

func hasHeader(in *arrayfile.Input) bool {
	source, err := arrayfile.MaybeGzipped(in.File).Open()
	if err != nil {
		return false
	}
	_, _, err = readNIfTIHeader(source)
	return !errors.Is(err, errNotNIfTI)
}

// parseNIfTI describes a single file, or a pair by its header file.
func parseNIfTI(in *arrayfile.Input, path string, file *io.SectionReader) (*arrayfile.Array, error) {
	values := arrayfile.MaybeGzipped(file)
	source, err := values.Open()
	if err != nil {
		return nil, arrayfile.Damaged(err)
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
				in.Warnings = append(in.Warnings, fmt.Sprintf("the header's vox_offset does not lie past the header; the values are read from byte %d", first))
			}
			offset = first
		}
	case !strings.HasPrefix(arrayfile.Extension(path), ".hdr"):
		return nil, errors.New("its header does not mark it as a single NIfTI file; if it is half of a pair, name the two NAME.hdr and NAME.img")
	default:
		if magic != "ni1\x00" && magic != "ni2\x00" { // Analyze 7.5 has other fields in these places
			header.QformCode, header.SformCode, header.Units = 0, 0, 0
		}
		if _, _, err := arrayfile.Finish(source, textfile.MaxBytes); err != nil {
			return nil, arrayfile.Damaged(err)
		}
		imagePath, image, err := openPartner(in, path, ".img")
		if err != nil {
			return nil, err
		}
		if values = arrayfile.PlainPayload(image, 0); arrayfile.Extension(imagePath) != ".img" { // raw values may look like gzip by chance
			values = arrayfile.MaybeGzipped(image)
		}
	}
	if offset < 0 {
		return nil, errors.New("the header is damaged: its vox_offset is negative or no number")
	}
	values.Skip, values.Capacity, values.Whole = offset, max(values.Capacity-offset, 0), true
	return header.describe(values, bigEndian)
}

// openPartner opens the other file of a pair, gzipped or not, in any letter case.
func openPartner(in *arrayfile.Input, path, want string) (string, *io.SectionReader, error) {
	dir, name := filepath.Split(path)
	stem := name[:len(name)-len(arrayfile.Extension(name))]
	partner := stem + want
	entries, _ := os.ReadDir(filepath.Clean(dir))
	for _, entry := range entries {
		rest, sameStem := strings.CutPrefix(entry.Name(), stem)
		if sameStem && (strings.EqualFold(rest, want) || strings.EqualFold(rest, want+".gz")) {
			partner = entry.Name()
			break
		}
	}
	file, err := in.Open(dir + partner)
	if errors.Is(err, os.ErrNotExist) {
		return "", nil, fmt.Errorf("it is half of a header and image pair, and %s is missing; put it in the same folder", partner)
	} else if err != nil {
		return "", nil, fmt.Errorf("the other half of the pair, %s: %w", partner, err)
	}
	return dir + partner, file, nil
}

func (h *niftiHeader) describe(values arrayfile.Payload, bigEndian bool) (*arrayfile.Array, error) {
	axes := h.Dim[0]
	if axes < 1 || axes > 7 {
		return nil, fmt.Errorf("the header is damaged: it claims %d axes, and NIfTI allows 1 to 7", axes)
	}
	a := &arrayfile.Array{Payload: values, ColumnMajor: true, SpaceFirst: true}
	for _, length := range h.Dim[1 : axes+1] {
		a.Shape = append(a.Shape, int(length))
	}
	var known bool
	if a.Element, known = arrayfile.ElementNamed(Types[h.Datatype], bigEndian); !known {
		switch h.Datatype {
		case 32, 1792, 2048:
			a.Refusal = arrayfile.ComplexRefusal
		case 128, 2304:
			a.Refusal = "a colour image; save one channel"
		default:
			a.Refusal = fmt.Sprintf("of NIfTI's data type %d, which is not supported; save it as float32", h.Datatype)
		}
	} else if int(h.Bitpix) != 8*a.Element.Size {
		a.Warnf("the header's bitpix is %d, but its datatype is %s; the datatype is used", h.Bitpix, a.Element.Name())
	}
	a.SetScaling(h.Slope, h.Intercept)
	a.SetGeometry(h.Pixdim[1:], Units[h.Units&7], arrayfile.Orientation{
		Qform: arrayfile.Placement{Space: int(max(h.QformCode, 0)), Affine: h.qform()},
		Sform: arrayfile.Placement{Space: int(max(h.SformCode, 0)), Affine: h.Srow},
	}, "pixdim", "sform")
	return a, nil
}
