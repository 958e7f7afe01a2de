package table

// Damage is what a snapshot of every slot lacks.
type Damage struct {
	// Slots counts the used slots that do not open.
	Slots    int
	Remnants []Remnant
}

// Remnant is what is left of a record that has lost some of its slots.
type Remnant struct {
	// Name is empty if it went with the first slot.
	Name string
	// Runs are the unbroken stretches, in order.
	Runs [][]byte
	// Slots are left. LostSlots are known to be missing; without the first, the last may be missing unnoticed.
	Slots, LostSlots int
}

func (s *snapshot) findDamage() Damage {
	found := Damage{Slots: len(s.lost)}
	for _, pieces := range s.piecesByRecord() {
		if isWhole(pieces) {
			continue
		}
		remnant, total := Remnant{Slots: len(pieces)}, pieceNumber(pieces[len(pieces)-1])+1
		if first := pieces[0][labelBytes:]; pieceNumber(pieces[0]) == 0 {
			nameBytes, _ := recordLengths(first)
			remnant.Name, total = string(first[6:min(6+nameBytes, len(first))]), piecesOf(first)
		}
		remnant.LostSlots = total - len(pieces)
		for i, piece := range pieces {
			if i == 0 || pieceNumber(piece) != pieceNumber(pieces[i-1])+1 {
				remnant.Runs = append(remnant.Runs, nil)
			}
			last := len(remnant.Runs) - 1
			remnant.Runs[last] = append(remnant.Runs[last], piece[labelBytes:]...)
		}
		found.Remnants = append(found.Remnants, remnant)
	}
	return found
}
