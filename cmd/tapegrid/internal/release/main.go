// Release builds the archives that users download: the command for one
// platform, with the manual and the licences. Run it from the repository's root:
//
//	go run ./cmd/tapegrid/internal/release -version v0.1.0 -targets linux/amd64,windows/amd64
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
)

const commandPackage = "./cmd/tapegrid"

// release is one version for one platform.
type release struct {
	version, goos, goarch string
	trimpath              bool
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("release: ")
	version := flag.String("version", "", "the version to stamp (default: from git describe)")
	targets := flag.String("targets", runtime.GOOS+"/"+runtime.GOARCH, "comma-separated `GOOS/GOARCH` pairs")
	out := flag.String("out", "dist", "the `folder` for the archives")
	trimpath := flag.Bool("trimpath", true, "keep this machine's paths out of the binary; false reuses the usual build cache")
	flag.Parse()
	if _, err := os.Stat(commandPackage); err != nil {
		log.Fatal("run this from the root of the repository")
	}
	if *version == "" {
		described, err := output(exec.Command("git", "describe", "--tags", "--always", "--dirty"))
		if err != nil {
			log.Fatalf("%v; give -version", err)
		}
		*version = described
	}
	for target := range strings.SplitSeq(*targets, ",") {
		goos, goarch, ok := strings.Cut(strings.TrimSpace(target), "/")
		if !ok {
			log.Fatalf("the target %q is not of the form linux/amd64", target)
		}
		path, err := release{*version, goos, goarch, *trimpath}.write(*out)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(path)
	}
}

// write saves the archive and its checksum in dir, and returns the archive's path.
func (r release) write(dir string) (string, error) {
	files, err := r.contents()
	if err != nil {
		return "", err
	}
	folder := strings.Join([]string{"tapegrid", r.version, r.goos, r.goarch}, "-")
	name, pack := folder+".tar.gz", packTar
	if r.goos == "windows" {
		name, pack = folder+".zip", packZip
	}
	archive, err := pack(folder, files)
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return "", err
	}
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, archive, 0o666); err != nil {
		return "", err
	}
	return path, os.WriteFile(path+".sha256", fmt.Appendf(nil, "%x  %s\n", sha256.Sum256(archive), name), 0o666)
}

// contents returns the archive's files by their paths in it.
func (r release) contents() (map[string]file, error) {
	sources, err := r.licences()
	if err != nil {
		return nil, err
	}
	sources["LICENSE"], sources["README.md"] = "LICENSE", "README.md"
	err = fs.WalkDir(os.DirFS("."), "docs", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			sources[path] = path
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	files := map[string]file{}
	for name, source := range sources {
		content, err := os.ReadFile(source)
		if err != nil {
			return nil, err
		}
		files[name] = file{content, 0o644}
	}
	name := "tapegrid"
	if r.goos == "windows" {
		name += ".exe"
	}
	binary, err := r.build()
	files[name] = file{binary, 0o755}
	return files, err
}

func (r release) build() ([]byte, error) {
	dir, err := os.MkdirTemp("", "tapegrid-release")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	binary := filepath.Join(dir, "tapegrid")
	_, err = r.goTool("build", "-trimpath="+strconv.FormatBool(r.trimpath), "-ldflags=-s -w -X main.release="+r.version, "-o", binary, commandPackage)
	if err != nil {
		return nil, err
	}
	return os.ReadFile(binary)
}

// licences finds the terms of every module that is linked in, which ask to
// travel with a binary.
func (r release) licences() (map[string]string, error) {
	listing, err := r.goTool("list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}", commandPackage)
	if err != nil {
		return nil, err
	}
	goroot, err := r.goTool("env", "GOROOT")
	if err != nil {
		return nil, err
	}
	sources := map[string]string{}
	for line := range strings.SplitSeq(listing+"\ngo "+goroot, "\n") {
		module, dir, _ := strings.Cut(line, " ")
		for _, pattern := range []string{"LICEN[CS]E*", "COPYING*", "NOTICE*", "licenses/*", "THIRD_PARTY_LICENSES/*"} {
			names, _ := fs.Glob(os.DirFS(dir), pattern)
			for _, name := range names {
				sources["licences/"+module+"/"+name] = filepath.Join(dir, name)
			}
		}
	}
	return sources, nil
}

func (r release) goTool(args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "GOOS="+r.goos, "GOARCH="+r.goarch, "CGO_ENABLED=0")
	return output(cmd)
}

func output(cmd *exec.Cmd) (string, error) {
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", cmd.Args[0], cmd.Args[1], err)
	}
	return strings.TrimSpace(string(out)), nil
}
