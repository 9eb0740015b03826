package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io"
	"io/fs"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var sample = map[string]file{"tapegrid": {[]byte("binary"), 0o755}, "docs/command.md": {[]byte("manual"), 0o644}}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestArchivesKeepContentsAndModes(t *testing.T) {
	fromTar, fromZip := map[string]file{}, map[string]file{}
	tarball := tar.NewReader(must(gzip.NewReader(bytes.NewReader(must(packTar("top", sample))))))
	for header, err := tarball.Next(); err == nil; header, err = tarball.Next() {
		fromTar[header.Name] = file{must(io.ReadAll(tarball)), fs.FileMode(header.Mode)}
	}
	zipped := must(packZip("top", sample))
	for _, entry := range must(zip.NewReader(bytes.NewReader(zipped), int64(len(zipped)))).File {
		fromZip[entry.Name] = file{must(io.ReadAll(must(entry.Open()))), entry.Mode()}
	}
	want := map[string]file{"top/tapegrid": sample["tapegrid"], "top/docs/command.md": sample["docs/command.md"]}
	for format, got := range map[string]map[string]file{"tar": fromTar, "zip": fromZip} {
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(file{})); diff != "" {
			t.Errorf("%s: %s", format, diff)
		}
	}
}
