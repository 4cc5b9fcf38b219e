package obsfile

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
)

// A workbook is an .xlsx file: a zip archive of XML parts, as ECMA-376 describes it.
// The small libraries for it know no 1904 system, and the large one would add to every start of the program.
type workbook struct {
	parts    map[string]*zip.File // by name in lower case
	sheets   []sheet
	strings  []string
	isDate   []bool // for each style
	from1904 bool
}

type sheet struct{ name, part string }

// readWorkbook returns as CSV the first visible sheet that has a header of observations, or else the first.
func (f *File) readWorkbook(data []byte) (string, error) {
	book, err := openWorkbook(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", f.path, err)
	}
	f.times.from1904 = book.from1904
	var chosen, chosenName string
	for k, s := range book.sheets {
		text, err := book.sheetAsCSV(s.part)
		if err != nil {
			return "", fmt.Errorf("%s, sheet %q: %w", f.path, s.name, err)
		}
		_, err = findHeader(text, f.exemptions)
		switch {
		case err == nil && chosenName != "":
			f.warnf("only the sheet %q is read; to use %q as well, save it as a file of its own", chosenName, s.name)
		case err == nil:
			chosen = text
			chosenName = s.name
		case k == 0:
			chosen = text
		}
	}
	return chosen, nil
}

func openWorkbook(data []byte) (*workbook, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, fmt.Errorf("a zip archive or a workbook that is damaged or cut short (%w)", err)
	}
	w := &workbook{parts: map[string]*zip.File{}}
	for _, part := range archive.File {
		w.parts[strings.ToLower(part.Name)] = part
	}
	switch {
	case w.parts["xl/workbook.xml"] != nil:
		return w, w.readContents()
	case w.parts["xl/workbook.bin"] != nil:
		return nil, errors.New("a binary .xlsb workbook is not read; save it as .xlsx or CSV")
	case w.parts["content.xml"] != nil:
		return nil, errors.New("an OpenDocument spreadsheet (.ods) is not read; save it as .xlsx or CSV")
	}
	return nil, errors.New("a zip archive is not read; unpack it, and name the file within")
}

// open refuses a part that could not be held. Package zip sees to it that none is longer than it claims.
func (w *workbook) open(name string) (io.ReadCloser, error) {
	part := w.parts[strings.ToLower(name)]
	if part == nil {
		return nil, fmt.Errorf("the workbook lacks its part %s", name)
	}
	const markup = 8 // about the bytes of XML for each that is kept
	if err := limit.Fit(float64(part.UncompressedSize64) / markup); err != nil {
		return nil, fmt.Errorf("its part %s %w", name, err)
	}
	return part.Open()
}

func (w *workbook) decode(name string, into any) error {
	part, err := w.open(name)
	if err != nil {
		return err
	}
	defer func() { _ = part.Close() }()
	if err := xml.NewDecoder(part).Decode(into); err != nil {
		return fmt.Errorf("its part %s is damaged (%w)", name, err)
	}
	return nil
}

func (w *workbook) readContents() error {
	var book struct {
		Properties struct {
			From1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []struct {
			Name  string `xml:"name,attr"`
			State string `xml:"state,attr"`
			Link  string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	var links struct {
		Each []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if err := w.decode("xl/workbook.xml", &book); err != nil {
		return err
	}
	if err := w.decode("xl/_rels/workbook.xml.rels", &links); err != nil {
		return err
	}
	w.from1904 = book.Properties.From1904
	sheetParts := map[string]string{}
	for _, link := range links.Each {
		part, isAbsolute := strings.CutPrefix(link.Target, "/")
		if !isAbsolute {
			part = path.Join("xl", part)
		}
		var err error
		switch path.Base(link.Type) {
		case "worksheet":
			sheetParts[link.ID] = part
		case "sharedStrings":
			err = w.readStrings(part)
		case "styles":
			err = w.readStyles(part)
		}
		if err != nil {
			return err
		}
	}
	for _, s := range book.Sheets {
		if part := sheetParts[s.Link]; part != "" && (s.State == "" || s.State == "visible") {
			w.sheets = append(w.sheets, sheet{s.Name, part})
		}
	}
	return nil
}

// A richText is a string, in one piece or in runs of different fonts.
type richText struct {
	Text string   `xml:"t"`
	Runs []string `xml:"r>t"`
}

func (t richText) String() string { return t.Text + strings.Join(t.Runs, "") }

func (w *workbook) readStrings(part string) error {
	var table struct {
		Items []richText `xml:"si"`
	}
	err := w.decode(part, &table)
	for _, item := range table.Items {
		w.strings = append(w.strings, item.String())
	}
	return err
}

// readStyles finds the styles that show a number as a date or a time, which is all that marks one.
func (w *workbook) readStyles(part string) error {
	type numberFormat struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Formats []numberFormat `xml:"numFmts>numFmt"`
		Cells   []numberFormat `xml:"cellXfs>xf"`
	}
	err := w.decode(part, &styles)
	literals := regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)`)
	custom := map[int]bool{}
	for _, format := range styles.Formats {
		custom[format.ID] = strings.ContainsAny(literals.ReplaceAllString(format.Code, ""), "ymdhsYMDHS")
	}
	for _, cell := range styles.Cells {
		isDate, found := custom[cell.ID]
		if !found {
			isDate = slices.ContainsFunc(builtInDates, func(ids [2]int) bool { return ids[0] <= cell.ID && cell.ID <= ids[1] })
		}
		w.isDate = append(w.isDate, isDate)
	}
	return err
}

// builtInDates are the ranges of the numbered formats of dates and times.
var builtInDates = [][2]int{{14, 22}, {27, 36}, {45, 47}, {50, 58}}
