package foreign

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"horcrux/internal/text/delimited"
	"horcrux/manager/vault"
)

const maxFolderDepth = 64

// folders are a file's folders by their IDs.
type folders map[string]*folder

type folder struct {
	name, parent string
	used         bool
}

func (f folders) add(id, name, parent string) {
	f[id] = cmp.Or(f[id], &folder{name: name, parent: parent})
}

// path returns the names from the top down to a folder, or "" if there is no such folder.
func (f folders) path(id string) string {
	var names []string
	for at := f[id]; id != "" && at != nil && len(names) < maxFolderDepth; at = f[id] {
		names, id = append(names, at.name), at.parent
	}
	slices.Reverse(names)
	return strings.TrimPrefix(strings.Join(names, "/"), "/") // the top may have no name
}

// file puts an item into folders, and marks those and the ones above them as used.
func (f folders) file(it *Item, ids ...string) {
	for _, id := range ids {
		it.addTags(f.path(id))
		for at := f[id]; at != nil && !at.used; at = f[at.parent] {
			at.used = true
		}
	}
}

func (f folders) unused() (paths []string) {
	for id, folder := range f {
		if path := f.path(id); !folder.used && path != "" {
			paths = append(paths, path)
		}
	}
	slices.Sort(paths)
	return paths
}

// folderRows are the rows of a table that declare a folder and are no entry.
type folderRows struct {
	ids folders
	// rows is false for a row with only a name, which is a folder only if entries are in one of that name.
	rows map[*Item]bool
}

func (f *folderRows) note(t table, it *Item, r delimited.Row) {
	kind := delimited.Fold(t.header.cell(r, "type"))
	it.folderID = t.header.cell(r, "groupid")
	marked := kind == "folder" || kind == "group" || slices.Equal(it.URLs, []string{"http://group"})
	if it.Username+it.Password+it.Notes+it.TOTP != "" || len(it.URLs) > 0 && it.URLs[0] != "http://group" {
		return
	}
	switch {
	case marked && !slices.ContainsFunc(it.Fields, func(field vault.Field) bool { return delimited.Fold(field.Value) != kind }):
		f.rows[it] = true
		f.ids.add(it.folderID, cmp.Or(it.Title, it.folder), t.header.cell(r, "groupparent"))
	case kind == "" && it.folder == "" && len(it.Fields)+len(it.Tags) == 0:
		f.rows[it] = false
	}
}

// resolve files the entries, and leaves of the folder rows only those of empty folders, as skipped.
func (f *folderRows) resolve(items []*Item) []*Item {
	used := map[string]bool{}
	for _, it := range items {
		it.folder = cmp.Or(f.ids.path(it.folderID), it.folder)
		if !f.rows[it] {
			parts := strings.SplitN(it.folder, "/", maxFolderDepth)
			for i := range parts {
				used[strings.Join(parts[:i+1], "/")] = true
			}
		}
	}
	return slices.DeleteFunc(items, func(it *Item) bool {
		certain, candidate := f.rows[it]
		name := cmp.Or(it.folder, it.Title)
		if it.Title != "" && it.folder != "" && path.Base(it.folder) != it.Title {
			name = it.folder + "/" + it.Title
		}
		if certain {
			it.Title, it.Skip = name, EmptyFolder
		}
		return candidate && name != "" && used[name]
	})
}
