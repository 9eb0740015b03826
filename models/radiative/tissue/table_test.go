package tissue

import (
	"encoding/binary"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor"
)

const (
	plainCSV  = "label,mua,mus,g,n\n0,0,0,1,1\n1,0.02,9.125,0.75,1.37\n"
	plainMCX  = `{"Domain": {"LengthUnit": 0.5, "Media": [[0,0,1,1], {"mua": 0.02, "mus": 9.125, "g": 0.75, "n": 1.37}]}}`
	plainTOML = "[0]\nmua = 0\nmus = 0\ng = 1\nn = 1\n[1]\nmua = 0.02\nmus = 9.125\ng = 0.75\nn = 1.37\n"
)

var plainMedia = map[int]Properties{0: {0, 0, 1, 1}, 1: {0.02, 9.125, 0.75, 1.37}}

func replaced(text string, pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(text)
}

func sameTables() map[string]string {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replaced(plainCSV, ",", "\t", "\n", "\r\n"))
	return map[string]string{
		"plain.csv":     plainCSV,
		"bom.CSV":       "\ufeff" + replaced(plainCSV, "\n", "\r\n"),
		"excel.txt":     utf16,
		"case.csv":      strings.ToUpper(plainCSV),
		"spaces.csv":    replaced(plainCSV, ",", " ,\u00a0", "\n", " ,,\n\n,,,\n"),
		"title.csv":     "Tissues at 630 nm: label, mua, mus, g, n\n\n# a comment, with a comma\n" + plainCSV + "# the end\nFrom our own lab\n",
		"german.csv":    "sep=;\n" + replaced(plainCSV, ",", ";", ".", ","),
		"quoted.csv":    "label,mua,mus,g,n\n0,0,0,1,1\n1,\"0,02\",\"9,125\",\"0,75\",\"1,37\"\n",
		"savetxt.txt":   "# " + replaced(plainCSV, ",", "  ", "\n1,", "\n1.0e+00 "),
		"dashes.csv":    replaced(plainCSV, "g,n\n", "g,n\n-,-,-,-,-\n"),
		"reordered.csv": "Name,Refractive index,g,μ_s,µa,ID\nair,1,1,0,0,0\n\"skin,\ndry\",1.37,.75,9.125,2E-2,1\n",
		"codepage.csv":  "label;\xb5a;\xb5s;g;n;name\n0;0;0;1;1\n1;0,02;9,125;0,75;1,37;Sch\xe4del\n",
		"reduced.csv":   replaced(plainCSV, "mus", "mus'", "9.125", "2.28125"),
		"plain.toml":    plainTOML,
		"messy.TOML":    "\ufeffMy tissues\r\nformat_version = 1\r\n" + replaced(strings.ToUpper(plainTOML), "[", "[Label.", "0.", "0,", "\n", " \r\n"),
		"list.toml":     replaced(plainTOML, "[", "[[media]]\nName = 'x'\nLabel = ", "]", ""),
		"named.toml":    "air = {label = 0, mua = 0, mus = 0, g = 1, n = 1}\nskin = {label = 1, mua = 0.02, mus = 9.125, g = 0.75, n = 1.37}\n",
	}
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	for name, text := range sameTables() {
		table, err := ReadTable(save(t, name, []byte(text)))
		check(t, err)
		equal(t, name, table, &Table{Media: plainMedia})
	}
}

func TestTablesThatStateTheirUnit(t *testing.T) {
	for name, text := range map[string]string{
		"brackets.csv": replaced(plainCSV, "mua", "mua (1/mm)", "mus", "mus [mm⁻¹]"),
		"suffix.csv":   replaced(plainCSV, "mua", "mua_per_mm", "mus", "mus in mm^-1"),
		"row.csv":      replaced(plainCSV, "g,n\n", "g,n\n,1/mm,1/mm,-,-\n"),
		"key.toml":     "Unit = 'MM'\n" + plainTOML,
		"inverse.toml": "unit = '1/mm'\n" + plainTOML,
		"mcx.json":     plainMCX,
	} {
		table, err := ReadTable(save(t, name, []byte(text)))
		check(t, err)
		equal(t, name, table, &Table{Media: plainMedia, Unit: Millimetre})
	}
}

var badTables = map[string][2]string{
	"headless.csv":  {"1,0.02,9,0.9\n", "no line names the columns"},
	"only.csv":      {"label,mua,mus,g\n", "lists no media"},
	"nolabel.csv":   {"mua,mus,g\n0,0,1\n", "column label is missing"},
	"commas.csv":    {replaced(plainCSV, ".", ","), "line 3: it has 9 cells under 5 headings"},
	"thousands.csv": {replaced(plainCSV, "9.125", `"9,125"`), `line 3: mus: "9,125" is ambiguous`},
	"mixed.csv":     {"label;mua;mus;g\n1;0,02;1.000;0,9\n", `"1.000" is ambiguous`},
	"words.txt":     {"label tissue type mua mus g\n1 skin 0.1 9 0.9\n", "5 words under 6 headings"},
	"inch.csv":      {replaced(plainCSV, "g,n\n", "g,n\n,1/in,1/in\n"), `"1/in" is no unit`},
	"word.csv":      {replaced(plainCSV, "0.02", "n/a"), `line 3: mua: "n/a"`},
	"gap.csv":       {replaced(plainCSV, "0.02", ""), "line 3: mua is missing"},
	"nan.csv":       {replaced(plainCSV, "0.02", "NaN"), "mua is NaN"},
	"negative.csv":  {replaced(plainCSV, "0.02", "−1"), "mua is -1"},
	"g.csv":         {replaced(plainCSV, "0.75", "75"), "g is 75"},
	"somen.csv":     {replaced(plainCSV, "1.37", ""), "every label or for none"},
	"twice.csv":     {plainCSV + "1,1,1,0,1\n", "label 1 is listed twice"},
	"double.csv":    {"label,mua,absorption,mus,g\n", "both mean mua"},
	"quote.csv":     {"label,mua,mus,g,name\n0,0,0,1,\"air\n1,1,1,0,skin\n", "not closed"},
	"units.csv":     {replaced(plainCSV, "mua", "mua (1/mm)", "mus", "mus (1/cm)"), "both 1/mm and 1/cm"},
	"unit.csv":      {replaced(plainCSV, "mua", "mua (1/inch)"), "unit in"},
	"book.xlsx":     {"PK", "save the sheet as CSV"},
	"typo.toml":     {replaced(plainTOML, "mua = 0.02", "muaa = 0.02"), `in [1]: unknown key "muaa"; the nearest is "mua"`},
	"nolabel.toml":  {"[skin]\nmua = 1\nmus = 1\ng = 0\n", "in [skin]: label is missing"},
	"newer.toml":    {"format_version = 2\n" + plainTOML, "newer tapegrid"},
	"colon.toml":    {"unit: mm\n" + plainTOML, `write unit = "mm"`},
	"short.json":    {`{"Domain": {"Media": [[0, 0, 1]]}}`, "entry 0"},
}

func TestBadTablesNameTheCause(t *testing.T) {
	for name, c := range badTables {
		_, err := ReadTable(save(t, name, []byte(c[0])))
		refused(t, name, err, c[1])
	}
}

func TestFields(t *testing.T) {
	table := &Table{Media: plainMedia, Unit: Millimetre}
	fields, err := table.Fields(tensor.Vector(1, 1, 0), Centimetre)
	check(t, err)
	equal(t, "fields", fields, Fields{
		Mua: tensor.Vector(0.2, 0.2, 0), Mus: tensor.Vector(91.25, 91.25, 0), G: tensor.Vector(0.75, 0.75, 1), N: tensor.Vector(1.37, 1.37, 1),
	})
	_, err = table.Fields(tensor.Vector(0, 2), Centimetre)
	refused(t, "unlisted", err, "label 2, but the table lists only [0 1]")
	_, err = table.Fields(tensor.Vector(0.5), Centimetre)
	refused(t, "fraction", err, "whole numbers")
}

func TestMediaAsMCXMeansThem(t *testing.T) {
	const media = `"Domain": {"Media": [[1e-5, 1e-5, 1, 1.33], [0.02, 9, 0.9, 1.4]]}`
	matrix, err := binary.Append([]byte("{U\x06Domain{U\x05Media[$D#[U\x02U\x04]"), arrayfile.Little, []float64{1e-5, 1e-5, 1, 1.33, 0.02, 9, 0.9, 1.4})
	check(t, err)
	for name, content := range map[string][]byte{"in.json": []byte("{" + media + "}"), "in.jdb": append(matrix, "}}"...)} {
		table, err := ReadTable(save(t, name, content))
		check(t, err)
		equal(t, name, table, &Table{Media: map[int]Properties{0: {0, 0, 1, 1.33}, 1: {0.02, 9, 0.9, 1.4}}, Unit: Millimetre, Ambient: 1.33})
	}
	table, err := ReadTable(save(t, "in.json", []byte(`{"Session": {"DoMismatch": false}, `+media+"}")))
	check(t, err)
	equal(t, "no mismatch", []float64{table.Ambient, table.Media[1].N, float64(len(table.Warnings))}, []float64{0, 0, 1})
}
