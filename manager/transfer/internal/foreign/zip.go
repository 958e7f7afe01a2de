package foreign

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"horcrux/internal/text/bounded"
)

// ReadZip reads a 1Password .1pux file, or a zipped export as Dashlane, Proton
// Pass, Bitwarden and Safari write them.
func ReadZip(file io.ReaderAt, size int64, opts Options) (*Export, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, fmt.Errorf("damaged or incomplete zip file: %w", err)
	}
	files := slices.DeleteFunc(archive.File, isPacking)
	members, dashlane, err := chooseMembers(files)
	if err != nil {
		return nil, err
	}
	opts.anyHeader = dashlane // whose tables of cards and notes have no passwords
	all, budget := &Export{}, int64(MaxBytes)
	var firstErr error
	for _, member := range members {
		data, err := readMember(member, budget)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", member.Name, err)
		}
		budget -= int64(len(data))
		export, err := readText(data, opts)
		if err != nil {
			err = fmt.Errorf("%s: %w", member.Name, err)
			firstErr = cmp.Or(firstErr, err)
			all.leaveOutf("left out %v", err)
			continue
		}
		for _, it := range export.Items {
			if len(members) > 1 {
				it.Where = member.Name + ", " + it.Where
			}
		}
		if all.Items = append(all.Items, export.Items...); len(all.Items) > MaxItems {
			return nil, errTooMany
		}
		if all.Format == "" || all.Format == genericCSV {
			all.Format = export.Format
		}
		all.Warnings, all.LeftOut = append(all.Warnings, export.Warnings...), all.LeftOut || export.LeftOut
	}
	if all.Format == "" {
		return nil, firstErr
	}
	if attached := len(files) - len(members); attached > 0 {
		all.leaveOutf("other files in the archive were not imported (%d)", attached)
	}
	return all, nil
}

func isPacking(member *zip.File) bool {
	return member.FileInfo().IsDir() || strings.HasPrefix(path.Base(member.Name), ".") || member.Name == "export.attributes"
}

// chooseMembers prefers a manager's main file, since the rest are then its attachments.
func chooseMembers(files []*zip.File) (members []*zip.File, dashlane bool, err error) {
	for _, member := range files {
		name := strings.ToLower(member.Name)
		if strings.Contains("/"+name, "/files/") || strings.HasPrefix(name, "attachments/") {
			continue
		}
		switch base := path.Base(name); {
		case base == "export.data" || base == "data.json" || base == "data.1pif":
			return []*zip.File{member}, false, nil
		case base == "data.pgp":
			return nil, false, errProtonLock
		case base == "[content_types].xml" || base == "mimetype":
			return nil, false, errors.New("this is a spreadsheet or document: save it as CSV UTF-8")
		case path.Ext(base) == ".csv" || path.Ext(base) == ".json" || path.Ext(base) == ".xml":
			members, dashlane = append(members, member), dashlane || base == "credentials.csv"
		}
	}
	if len(members) == 0 {
		return nil, false, errors.New("the zip file holds no CSV, JSON or XML export")
	}
	return members, dashlane, nil
}

func readMember(member *zip.File, limit int64) ([]byte, error) {
	if encrypted := member.Flags&1 != 0; encrypted {
		return nil, errors.New("the zip file is encrypted: unpack it first")
	}
	content, err := member.Open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return bounded.ReadAll(content, limit)
}
