package volume

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz/lzma"
)

const singles = `"_ArrayType_": "single", "_ArraySize_": [2,3,4]`

var rowMajorSingles = pack(little, rowMajor[float32]())

func lzmaStream(raw []byte) []byte {
	return compressed(func(w io.Writer) *lzma.Writer {
		zipped, _ := lzma.WriterConfig{DictCap: 1 << 12}.NewWriter(w)
		return zipped
	}, raw)
}

// lzipStream is in version 0, which MCX writes, or in version 1, with its longer trailer.
func lzipStream(raw []byte, version uint8) []byte {
	member := pack(little, "LZIP", version, uint8(12), lzmaStream(raw)[13:], crc32.ChecksumIEEE(raw), uint64(len(raw)))
	if version == 1 {
		member = pack(little, member, uint64(len(member)+8))
	}
	return member
}

func lz4Block(raw []byte) []byte {
	block := make([]byte, lz4.CompressBlockBound(len(raw)))
	n, _ := lz4.CompressBlock(raw, block, nil)
	return block[:n]
}

// bjObject packs keys and the bytes of their values.
func bjObject(members ...any) []byte {
	raw := []byte("{")
	for member := range slices.Chunk(members, 2) {
		raw = pack(little, raw, bjString(member[0].(string))[1:], member[1])
	}
	return append(raw, '}')
}

func bjString(text string) []byte { return pack(little, "SU", uint8(len(text)), text) }

// bniiFile has the header of MCX's binary writer, with its offset of 1.
func bniiFile(order binary.ByteOrder, data []byte) []byte {
	row := func(values ...int32) []byte { return pack(order, "[$l#i\x04", values) }
	return bjObject(
		"_DataInfo_", bjObject("Comment", bjString("Created by MCX (https://mcx.space)"), "Python", "[$S#i\x02i\x01ai\x01b"),
		"NIFTIHeader", bjObject("Dim", pack(order, "[$m#i\x05", []uint32{2, 3, 4, 1, 1}), "DataType", bjString("single"), "BitDepth", "U\x20",
			"VoxelSize", pack(order, "[$d#i\x04", []float32{0.55, 2, 3, 5e-9}), "ScaleSlope", "U\x01", "ScaleOffset", "U\x01",
			"Unit", "{#i\x02i\x01LSi\x02mmi\x01TCs", "SForm", "NU\x01", "Affine", pack(order, "[", row(1, 0, 0, 0), row(0, 1, 0, 0), row(0, 0, 1, 0), "]")),
		"NIFTIData", data)
}

func bjAnnotated(members ...any) []byte {
	return bjObject(append([]any{"_ArrayType_", bjString("single"), "_ArraySize_", "[U\x02U\x03U\x04]"}, members...)...)
}

// jdataSamples hold sampleData, as those of samples do.
func jdataSamples() map[string][]byte {
	text := func(raw []byte) string { return base64.StdEncoding.EncodeToString(raw) }
	zipped := func(method string, raw []byte) []byte { return jniiFile(zippedJData(singles, method, raw)) }
	packed := func(order binary.ByteOrder, method string, raw []byte) []byte {
		return bniiFile(order, bjAnnotated("_ArrayZipType_", bjString(method), "_ArrayZipData_", pack(order, "[$U#I", int16(len(raw)), raw)))
	}
	var rows []byte
	for row := range slices.Chunk(rowMajor[uint8](), 12) {
		rows = pack(little, rows, "[#U\x03[$U#U\x04", row[:4], "[$B#U\x04", row[4:8], "[$U#U\x04", row[8:])
	}
	return map[string][]byte{
		"2026.jnii":      jniiFile(fmt.Sprintf(`{%s, "_ArrayOrder_": "c", "_ArrayData_": %q}`, singles, text(pack(little, columnMajor[float32]())))),
		"2023.jnii":      zipped("base64", []byte(text(rowMajorSingles)+"\n")),
		"lzma.jnii":      zipped("lzma", lzmaStream(rowMajorSingles)),
		"lzip0.jnii":     zipped("lzip", lzipStream(rowMajorSingles, 0)),
		"lzip1.jnii":     zipped("lzip", lzipStream(rowMajorSingles, 1)),
		"block.jnii":     zipped("lz4hc", lz4Block(rowMajorSingles)),
		"frame.jnii":     zipped("lz4", compressed(lz4.NewWriter, rowMajorSingles)),
		"padded.jnii":    zipped("gzip", append(compressed(gzip.NewWriter, rowMajorSingles), 0, 0, 0)),
		"structure.jnii": jniiFile(`{"_DataInfo_": {}, "Data": ` + zippedJData(singles, "base64", rowMajorSingles) + `, "Properties": [NaN, -Infinity]}`),
		"named.jdt:b":    fmt.Appendf(nil, `{"a": %s, "b": %[1]s, "c": 1}`, zippedJData(singles, "base64", rowMajorSingles)),
		"zlib.bnii":      packed(little, "zlib", compressed(zlib.NewWriter, rowMajorSingles)),
		"draft1.bnii":    packed(big, "zlib", compressed(zlib.NewWriter, rowMajorSingles)),
		"2023.bnii":      packed(little, "base64", []byte(text(rowMajorSingles))),
		"plain.bnii":     bniiFile(little, bjAnnotated("_ArrayOrder_", "Cc", "_ArrayData_", pack(little, "[$d#U\x18", columnMajor[float32]()))),
		"plain1.bnii":    bniiFile(big, bjAnnotated("_ArrayData_", pack(big, "[$d#I\x00\x18", rowMajor[float32]()))),
		"direct.bnii":    bniiFile(little, pack(little, "[$I#[$U#U\x03\x02\x03\x04", rowMajor[int16]())),
		"column.jdb":     pack(little, "[$D#[[U\x02U\x03U\x04]]", columnMajor[float64]()),
		"rows.bjd":       bytes.Join([][]byte{[]byte("["), rows, []byte("]")}, nil),
	}
}
