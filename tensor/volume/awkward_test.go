package volume

import (
	"compress/gzip"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestContradictionsAreSettledWithAWarning(t *testing.T) {
	nifti := func(fields map[int]any) []byte { return patched(little, plainNIfTI, fields) }
	sform := func(rows ...float32) []byte { return nifti(map[int]any{252: []int16{1, 1}, 280: rows}) }
	jnii := func(header, fields string) []byte {
		return fmt.Appendf(nil, `{"NIFTIHeader": {%s}, "NIFTIData": %s}`, header, zippedJData(singles+fields, "base64", rowMajorSingles))
	}
	zipped := compressed(gzip.NewWriter, plainNIfTI)
	stated, fine := []float64{0.55, 2, 3}, []float64{0.2, 0.2, 0.2}
	for source, c := range map[string]struct {
		content []byte
		spacing []float64
		want    string
	}{
		"pixdim.nii":     {nifti(map[int]any{80: []float32{1, 1, 1}, 254: int16(2), 280: []float32{0, 0.2, 0, 5, -0.2, 0, 0, 6, 0, 0, 0.2, 7}}), fine, "sform gives the spacing 0.2, 0.2, 0.2 mm, but its pixdim gives 1, 1, 1 mm"},
		"qform.nii":      {sform(-0.55, 0, 0, 0, 0, 2, 0, 0, 0, 0, 3, 0), stated, "qform and sform"},
		"unset.nii":      {sform(), stated, "sform gives the voxels no size"},
		"nan.nii":        {sform(1, 0, 0, float32(math.NaN()), 0, 1, 0, 0, 0, 0, 1, 0), stated, "it is ignored"},
		"sheared.nii":    {nifti(map[int]any{254: int16(1), 280: []float32{0.55, 1.2, 0, 0, 0, 1.6, 0, 0, 0, 0, 3, 0}}), stated, "right angles"},
		"bitpix.nii":     {nifti(map[int]any{72: int16(32)}), stated, "bitpix is 32"},
		"offset.nii":     {nifti(map[int]any{108: float32(348)}), stated, "vox_offset"},
		"long.nii":       {pack(little, plainNIfTI, make([]byte, 48)), stated, "48 more bytes"},
		"junk.nii.gz":    {pack(little, zipped, "\x00\x00junk"), stated, "end of its gzip stream"},
		"twice.nii.gz":   {pack(little, zipped, zipped), stated, "end of its gzip stream"},
		"long.npy":       {pack(little, plainNPY, plainNPY), nil, "more bytes follow"},
		"twice.mat:v":    {matFile(little, matVariable(little, "v", 6, []int32{1, 1}, matElement(little, 9, 1.0)), matVolume(little, "v")), nil, "the last is used"},
		"dim.jnii":       {jnii(`"Dim": [4,3,2]`, ""), nil, "Dim is 4×3×2"},
		"type.jnii":      {jnii(`"DataType": "double"`, ""), nil, "DataType is float64"},
		"depth.jnii":     {jnii(`"DataType": 16, "BitDepth": 8`, ""), nil, "BitDepth is 8"},
		"zipsize.jnii":   {jnii("", `, "_ArrayZipSize_": [1, 25]`), nil, "_ArrayZipSize_ is 1×25"},
		"affine.jnii":    {jnii(`"VoxelSize": [1,1,1], "SForm": 1, "Affine": [[0.2,0,0,0],[0,0.2,0,0],[0,0,0.2,0]]`, ""), fine, "Affine is used"},
		"identity.jnii":  {jnii(`"VoxelSize": [0.55,2,3], "SForm": 1, "Affine": [[1,0,0,0],[0,1,0,0],[0,0,1,0]]`, ""), stated, "taken as unset"},
		"bool.jdt":       {[]byte(`{"_ArrayType_": "logical", "_ArraySize_": [2,3,4], "_ArrayData_": ` + strings.ReplaceAll(fmt.Sprint(sampleData.Data()), " ", ",") + "}"), nil, "cannot hold"},
		"null.json":      {mcxInput(`"LengthUnit": null`), nil, "no positive length"},
		"step.json":      {mcxInput(`"LengthUnit": 0.2, "Step": [2,2,2]`), fine, "LengthUnit is used"},
		"big-endian.jdb": {pack(big, "[$d#[U\x02U\x03U\x04]", rowMajor[float32]()), nil, "big-endian"},
	} {
		v := mustRead(t, save(t, source, c.content))
		equal(t, source, v.Data, sampleData)
		equal(t, source, v.Spacing, c.spacing)
		if len(v.Warnings) != 1 || !strings.Contains(v.Warnings[0], c.want) {
			t.Errorf("%s: got the warnings %q, want one with %q", source, v.Warnings, c.want)
		}
		if v.Spacing != nil && source != "qform.nii" && source != "sheared.nii" {
			again := filepath.Join(t.TempDir(), "v.nii")
			check(t, Write(again, v))
			equal(t, source+" written again", mustRead(t, again).Warnings, nil)
		}
	}
}

func TestDamagedGzipStaysAnError(t *testing.T) {
	first, second := compressed(gzip.NewWriter, plainNIfTI[:360]), compressed(gzip.NewWriter, plainNIfTI[360:])
	whole, path := pack(little, first, second), filepath.Join(t.TempDir(), "v.nii.gz")
	for length := 1; length < len(whole); length++ {
		for _, tail := range []string{"", "junk that is long enough for a header"} {
			check(t, os.WriteFile(path, pack(little, whole[:length], tail), 0o666))
			if _, err := Read(path); err == nil {
				t.Errorf("%d of %d bytes and %q were read", length, len(whole), tail)
			}
		}
	}
}

func TestAwkwardVariableNames(t *testing.T) {
	other := npyFile("'|u1'", "False", "()", []byte{1})
	for typed, stored := range map[string]string{"a:b": "a:b", "a:0": "a:0", "x/y z\n": "x/y z\n", "\xff": "\xff", "é": "e\u0301", "é:0": "é", "": ""} {
		path := save(t, "v.npz", npzFile(map[string][]byte{"a.npy": other, stored + ".npy": plainNPY}))
		equal(t, typed, mustRead(t, path+":"+typed).Data, sampleData)
	}
	if runtime.GOOS != "windows" {
		_, err := Read(save(t, "v.mat", matFile(little, matVolume(little, "$a"), matVolume(little, "b"))))
		refused(t, "a name that a shell would expand", err, `v.mat:$a'`)
	}
}
