package table

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"slices"

	"horcrux/manager/internal/keystore"
)

const (
	sealedFloorBytes = 12 + 8 + tagBytes
	maxHeadCells     = 3
	// queuedFlag is set in the length of a queued change, and not in that of a cell.
	queuedFlag = 1 << 31
)

// head is one keystore's head row.
type head struct {
	// sealedFloor is a sequence number that reached every keystore. It lets one
	// up-to-date keystore, which alone can open nothing, expose all the others as rolled back.
	sealedFloor []byte
	// cells are of roots, newest first.
	cells [][]byte
	// queue holds sealed changes. It shares the row so that no commit can succeed without having seen them.
	queue [][]byte
}

// parseHead returns as much as is well-formed.
func parseHead(data []byte) (h head) {
	rest := bytes.NewBuffer(data)
	h.sealedFloor = rest.Next(sealedFloorBytes)
	for rest.Len() > 4 && len(h.queue) < maxQueueBytes/queueUnit {
		length := binary.BigEndian.Uint32(rest.Next(4))
		part := slices.Clip(rest.Next(int(min(length&^queuedFlag, keystore.MaxHeadBytes))))
		if length&queuedFlag != 0 {
			h.queue = append(h.queue, part)
		} else if len(h.cells) < maxHeadCells {
			h.cells = append(h.cells, part)
		}
	}
	return h
}

func (h head) encode() []byte {
	row := slices.Clone(h.sealedFloor)
	for _, cell := range h.cells {
		if len(cell) > 0 {
			row = append(binary.BigEndian.AppendUint32(row, uint32(len(cell))), cell...)
		}
	}
	for _, change := range h.queue {
		row = append(binary.BigEndian.AppendUint32(row, uint32(len(change))|queuedFlag), change...)
	}
	return row
}

func randomNonceGCM(key []byte) cipher.AEAD {
	return must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(key))))
}

// sealFloor differs at every call, and so gives a head a version that it never had.
func (r *root) sealFloor(sequence uint64) []byte {
	return randomNonceGCM(r.FloorKey[:]).Seal(nil, nil, binary.BigEndian.AppendUint64(nil, sequence), nil)
}

func (r *root) openFloor(sealed []byte) (sequence uint64, ok bool) {
	return openFloor(r.FloorKey[:], sealed)
}

func openFloor(key, sealed []byte) (sequence uint64, ok bool) {
	data, err := randomNonceGCM(key).Open(nil, nil, sealed, nil)
	if err != nil || len(data) != 8 {
		return 0, false
	}
	return binary.BigEndian.Uint64(data), true
}
