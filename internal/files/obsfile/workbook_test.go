package obsfile

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strings"
	"testing"
)

func zipped(parts map[string]string) string {
	var content bytes.Buffer
	archive := zip.NewWriter(&content)
	for name, text := range parts {
		part, _ := archive.Create(name)
		_, _ = part.Write([]byte(text))
	}
	_ = archive.Close()
	return content.String()
}

// workbookOf has the styles: general, a date and time, a time of day, and a number whose literal has a "d".
func workbookOf(from1904 bool, sheets ...string) string {
	parts := map[string]string{
		"xl/sharedStrings.xml": `<sst><si><t>lon</t></si><si><r><t>l</t></r><r><t>at</t></r></si><si><t>t</t></si></sst>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[$-F400]h:mm"/>` +
			`<numFmt numFmtId="165" formatCode="[Red]0.0&quot; deg&quot;"/></numFmts>` +
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>`,
	}
	listed := ""
	links := `<Relationship Id="a" Type="x/sharedStrings" Target="sharedStrings.xml"/>` +
		`<Relationship Id="b" Type="x/styles" Target="/xl/styles.xml"/>`
	for k, rows := range sheets {
		listed += fmt.Sprintf(`<sheet name="Sheet%d" r:id="s%[1]d"/>`, k+1)
		links += fmt.Sprintf(`<Relationship Id="s%d" Type="x/worksheet" Target="worksheets/%[1]d.xml"/>`, k+1)
		parts[fmt.Sprintf("xl/worksheets/%d.xml", k+1)] = "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"
	}
	parts["xl/workbook.xml"] = fmt.Sprintf(
		`<workbook xmlns:r="r"><workbookPr date1904="%v"/><sheets>%s</sheets></workbook>`, from1904, listed)
	parts["xl/_rels/workbook.xml.rels"] = "<Relationships>" + links + "</Relationships>"
	return zipped(parts)
}

func inline(texts ...string) (cells string) {
	for _, text := range texts {
		cells += `<c t="inlineStr"><is><t>` + text + `</t></is></c>`
	}
	return cells
}

var sampleSheet = `<row r="1">` + inline("Stations, 2020") + `</row>` +
	`<row r="3"><c r="A3" t="s"><v>0</v></c><c r="B3" t="s"><v>1</v></c>` +
	inline("date", "time", "variable", "value\n(K)", "error_std") + `</row>` +
	`<row r="4"><c r="A4"><v>1.5</v></c><c r="B4" s="3"><v>2</v></c><c r="C4" s="1"><v>43862</v></c>` +
	`<c r="D4" s="2"><v>0.77083333333333337</v></c><c r="E4" t="s"><v>2</v></c>` +
	`<c r="F4"><f>280+5</f><v>285</v></c><c r="G4"><v>1E-3</v></c></row>` +
	`<row r="7"><c r="A7"><v>3</v></c><c r="C7" s="1"><v>43862.041666666664</v></c><c r="E7" t="str"><v>t</v></c>` +
	`<c r="F7" t="e"><v>#DIV/0!</v></c><c r="H7" s="1"/></row>`

func TestWorkbook(t *testing.T) {
	const want = "lon,lat,date,time,variable,value,error_std,units\n" +
		"1.5,2,2020-02-01,18:30:00,t,285,1E-3,K\n3,,2020-02-01T01:00:00,,t,#DIV/0!,,K\n"
	notes := `<row>` + inline("Read me") + `</row>`
	if got, warnings, err := asPlainCSV(t, workbookOf(false, notes, sampleSheet)); got != want || warnings != "" {
		t.Errorf("got %q, %q, %v", got, warnings, err)
	}
	got, warnings, err := asPlainCSV(t, workbookOf(true, sampleSheet, sampleSheet))
	if got != strings.ReplaceAll(want, "2020-02-01", "2024-02-02") || !strings.Contains(warnings, `only the sheet "Sheet1"`) {
		t.Errorf("from 1904: got %q, %q, %v", got, warnings, err)
	}
}

func TestWorkbooksAndArchivesThatAreRefused(t *testing.T) {
	changed := func(from, to string) string { return workbookOf(false, strings.Replace(sampleSheet, from, to, 1)) }
	whole := workbookOf(false, sampleSheet)
	for content, want := range map[string]string{
		changed(`"A7"><v>3`, `"A7" t="str"><v>east`):  `row 7: lon is "east"`,
		changed(`t="s"><v>2`, `t="s"><v>9`):           "row 4: the workbook lacks the text of the cell E4",
		changed(`r="G4"`, `r="ZZZZZZZZZZZZZZ4"`):      "there can be no cell",
		changed(`r="7"`, `r="2000000000"`):            "damaged after row 4",
		changed(`</row>`, ``):                         "damaged",
		whole[:len(whole)/2]:                          "damaged or cut short",
		zipped(map[string]string{"obs.csv": clean}):   "a zip archive is not read; unpack it",
		zipped(map[string]string{"content.xml": "x"}): ".ods",
		"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1":            "an old .xls workbook",
	} {
		if _, err := readText(t, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
