//go:build linux

package main

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// runWords runs a command line that must succeed, and print only whole, plain lines.
func runWords(t *testing.T, words ...string) (stdout string) {
	t.Helper()
	var out, errs bytes.Buffer
	if code := execute(t.Context(), newRootCommand(), words, &out, &errs); code != exitDone {
		t.Fatalf("%q: exit %d: %s", words, code, &errs)
	}
	return out.String()
}

var awkwardNames = []string{
	"my run", `it's "$HOME" \t`, "two\nlines ", "1,5", "a:0", "-n", "*?[a]{b,c}#~", "caf\xe9 %41", strings.Repeat("é", 127),
}

func TestPrintedCommandsAndSavedSettingsKeepAwkwardPaths(t *testing.T) {
	for _, name := range awkwardNames {
		home := t.TempDir()
		t.Chdir(home)
		advice := runWords(t, "simulate", "--shape", "4,4,4", "--photons", "50", "--out", name)
		_, line, _ := strings.Cut(advice, "  tapegrid ")
		pasted, err := exec.Command("sh", "-c", `printf '%s\0' `+line).Output()
		words := strings.Split(string(pasted), "\x00")
		if err != nil || strings.Count(line, "\n") != 1 || len(words) != 15 {
			t.Fatalf("%q: the shell reads %q as %q: %v", name, line, words, err)
		}
		runWords(t, "info", words[2])

		// The saved settings find the inputs, and the place of the result, from elsewhere.
		again := name + "/" + name
		runWords(t, "simulate", "--mua", words[4], "--mus", words[6], "--g", words[8], "--spacing", "1", "--photons", "50", "--out", again)
		if err := os.Rename(again, "first"); err != nil {
			t.Fatal(err)
		}
		t.Chdir(t.TempDir())
		runWords(t, "simulate", "--config", home+"/first/"+settingsName)
		first, _ := os.ReadFile(home + "/first/absorbed.npy")
		if second, err := os.ReadFile(home + "/" + again + "/absorbed.npy"); err != nil || !bytes.Equal(first, second) {
			t.Errorf("%q: the settings do not repeat the run: %v", name, err)
		}
	}
}

func TestSettingsTakeAnExistingPathToTheLetter(t *testing.T) {
	t.Chdir(t.TempDir())
	runWords(t, "simulate", "--shape", "4,4,4", "--photons", "50", "--out", " a\tb")
	if err := os.WriteFile("s.toml", []byte(`arguments = [" a\tb/mua.npy"]`), 0o666); err != nil {
		t.Fatal(err)
	}
	if out := runWords(t, "info", "--config", "s.toml"); !strings.Contains(out, "4 × 4 × 4") {
		t.Errorf("got %q", out)
	}
}

func TestMessagesAboutAwkwardPathsStayOnOneLine(t *testing.T) {
	var errs bytes.Buffer
	execute(t.Context(), newRootCommand(), []string{"info", "a\nb\rc\x1b\xff"}, &errs, &errs)
	if want := `tapegrid: a b\015c\033\377: no such file or directory` + "\n"; errs.String() != want {
		t.Errorf("got %q, want %q", &errs, want)
	}
}

func TestARunFindsItsAwkwardInputsAgain(t *testing.T) {
	if testing.Short() {
		t.Skip("runs a reconstruction")
	}
	home := t.TempDir()
	t.Chdir(home)
	name := strings.Join(awkwardNames[:len(awkwardNames)-1], "")
	runWords(t, "simulate", "--shape", "12,8,8", "--photons", "3000", "--out", name)
	out := runWords(t, "reconstruct", "--data", name+"/absorbed.npy", "--mua", name+"/mua.npy", "--mus", name+"/mus.npy", "--g", "0.9",
		"--spacing", "0.625,0.4375,0.4375", "--add-noise", "--method", "map", "--iterations", "1", "--out", "-"+name)
	if strings.Contains(out, name) {
		t.Errorf("the run's name is not quoted: %q", out)
	}
	t.Chdir(t.TempDir())
	run := home + "/-" + name
	runWords(t, "reconstruct", "--resume", "--out", run)
	runWords(t, "validate", "--phantoms", "1", "--photons", "500", run)
	runWords(t, "validate", "--config", run+"/validation/"+settingsName)
}
