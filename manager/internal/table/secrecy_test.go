package table

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/folder"
)

// alarm is a deviation that chance reaches in fewer than one of a million runs of all these checks together.
const alarm = 7.5

// distinguish returns the largest deviation, in standard errors, between two
// groups of rows: in how often any one bit is set, and in their histograms of bytes.
func distinguish(a, b [][]byte) (worst float64) {
	tally := func(rows [][]byte) (ones []float64, histogram [256]float64) {
		ones = make([]float64, 8*keystore.SlotBytes)
		for _, row := range rows {
			for i, value := range row {
				histogram[value]++
				for bit := range 8 {
					ones[8*i+bit] += float64(value >> bit & 1)
				}
			}
		}
		return ones, histogram
	}
	onesA, histogramA := tally(a)
	onesB, histogramB := tally(b)
	sizeA, sizeB := float64(len(a)), float64(len(b))
	spread := math.Sqrt(1/sizeA + 1/sizeB)
	for i := range onesA {
		worst = max(worst, math.Abs(onesA[i]/sizeA-onesB[i]/sizeB)/(0.5*spread))
	}
	for i := range histogramA {
		worst = max(worst, math.Abs(histogramA[i]/sizeA-histogramB[i]/sizeB)/(math.Sqrt(keystore.SlotBytes/256.0)*spread))
	}
	return worst
}

func TestFewerThanThresholdFoldersShowNothing(t *testing.T) {
	const slots = 401
	dirs := []string{t.TempDir(), t.TempDir(), t.TempDir()}
	layout := Layout{Vault: NewID(), ID: NewID(), Key: []byte("key"), Threshold: 3}
	for _, dir := range dirs {
		layout.Members = append(layout.Members, Member{Store: folder.Store(dir), Local: true})
	}
	table, c := Open(layout, Options{}), cluster{TB: t}
	dump := func(dir, pattern string) []byte {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		if len(paths) != 1 {
			t.Fatalf("files: %v", paths)
		}
		return must(os.ReadFile(paths[0]))
	}
	c.check(table.Create(t.Context(), slots, nil))
	emptySize := len(dump(dirs[0], "*.head")) + len(dump(dirs[0], "*.slots"))
	c.check(table.Update(t.Context(), set(numbered(150))))
	c.check(table.Update(t.Context(), set(with(numbered(40), Records{"site-0": []byte("password-edited")}))))
	c.check(table.Update(t.Context(), set(Records{"site-x": long("password-", 7), "site-y": long("password-", 40)})))
	s, err := table.read(t.Context(), nil)
	c.check(err)
	table.Close()

	var heads []memberCell
	// The two keystores are looked at one by one, and then as the difference between their rows.
	views := [][]byte{dump(dirs[0], "*.slots"), dump(dirs[1], "*.slots"), nil}
	for i := range views[0] {
		views[2] = append(views[2], views[0][i]^views[1][i])
	}
	for member, dir := range dirs[:2] {
		head := dump(dir, "*.head")
		heads = append(heads, memberCell{member, parseHead(head).cells[0]})
		if size := len(head) + len(views[member]); size != emptySize {
			t.Errorf("keystore %d has %d bytes, and had %d when empty", member, size, emptySize)
		}
		if all := slices.Concat(head, views[member]); bytes.Contains(all, []byte("site-")) || bytes.Contains(all, []byte("password")) {
			t.Errorf("keystore %d holds plain text", member)
		}
	}
	if len(generations(table.headKey().Area, 2, heads)) > 0 {
		t.Error("two shares of three give the head's key")
	}
	for view, data := range views {
		groups := map[bool][][]byte{}
		for slot, row := range slices.Collect(slices.Chunk(data, keystore.SlotBytes)) {
			groups[s.root.used(slot)] = append(groups[s.root.used(slot)], row)
		}
		if deviation := distinguish(groups[true], groups[false]); !(deviation < alarm) {
			t.Errorf("view %d: %d used slots differ from free ones by %.1f standard errors", view, len(groups[true]), deviation)
		}
		for _, row := range groups[true] {
			row[5] |= 1
		}
		for _, row := range groups[false] {
			row[5] &^= 1
		}
		if distinguish(groups[true], groups[false]) < alarm {
			t.Error("the statistic misses even a flag for used slots")
		}
	}
}

func TestEqualRecordsLeaveNoEqualBytes(t *testing.T) {
	c := newCluster(t, 2, 3, MinSlots)
	c.write(Records{"a": long("same", 3), "b": long("same", 3)})
	seen := map[string]bool{}
	for key, row := range c.stores[0].Dump() {
		for block := range slices.Chunk(row[:len(row)/16*16], 16) {
			if seen[string(block)] {
				t.Fatalf("row %v repeats a block", key)
			}
			seen[string(block)] = true
		}
	}
}
