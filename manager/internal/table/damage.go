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
	// LostSlots are known to be missing, with LostBytes of the record. Without the first slot, the last may be missing unnoticed.
	LostSlots, LostBytes int
}

func (s *snapshot) findDamage() Damage {
	found := Damage{Slots: len(s.lost)}
	for _, pieces := range s.piecesByRecord() {
		if isWhole(pieces) {
			continue
		}
		var remnant Remnant
		seen := pieceNumber(pieces[len(pieces)-1]) + 1
		size := seen * pieceBytes
		if first := pieces[0][labelBytes:]; pieceNumber(pieces[0]) == 0 {
			name, value := recordLengths(first)
			remnant.Name, size = string(first[6:min(6+name, len(first))]), max(size, 6+name+value)
		}
		remnant.LostBytes = size - len(pieces)*pieceBytes
		remnant.LostSlots = (remnant.LostBytes + pieceBytes - 1) / pieceBytes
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
