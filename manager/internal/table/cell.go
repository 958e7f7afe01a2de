package table

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"slices"

	"github.com/hashicorp/vault/shamir"
)

// A cell is one keystore's part of a value: a share of a fresh key, a check under that key, and the sealed value.
const (
	keyBytes   = 32
	shareBytes = keyBytes + 1
	checkBytes = 16
	bodyOffset = shareBytes + checkBytes
	tagBytes   = 16
)

type subkeys struct{ position, name, seal []byte }

func deriveSubkeys(vaultKey []byte) subkeys {
	return subkeys{derive(vaultKey, "position"), derive(vaultKey, "name"), derive(vaultKey, "seal")}
}

func derive(secret []byte, purpose string) []byte {
	return must(hkdf.Key(sha256.New, secret, nil, "horcrux/1 "+purpose, keyBytes))
}

func mac(key []byte, parts ...[]byte) []byte {
	h := hmac.New(sha256.New, key)
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// must is for calls that fail only on a wrong constant.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// generation is one write of a row. Its place names the row, so that cells cannot be moved or replayed.
type generation struct {
	place     string
	key, body []byte
}

// check does not depend on the vault key, or one keystore's rows would test a guess at the master password.
func (g *generation) check(member int, share []byte) []byte {
	return mac(g.key, []byte(g.place), []byte{0, byte(member)}, share, g.body)[:checkBytes]
}

// cellOf returns the first of a member's cells that is intact and of this generation, or nil.
func (g *generation) cellOf(member int, cells ...[]byte) []byte {
	for _, cell := range cells {
		if len(cell) > bodyOffset && bytes.Equal(cell[bodyOffset:], g.body) &&
			hmac.Equal(cell[shareBytes:bodyOffset], g.check(member, cell[:shareBytes])) {
			return cell
		}
	}
	return nil
}

// zeroNonce is safe because each generation's key seals one value.
var zeroNonce = make([]byte, 12)

func (g *generation) aead(secret []byte) cipher.AEAD {
	return must(cipher.NewGCM(must(aes.NewCipher(derive(slices.Concat(g.key, secret), "cell")))))
}

func (g *generation) open(secret []byte) ([]byte, error) {
	return g.aead(secret).Open(nil, zeroNonce, g.body, []byte(g.place))
}

type memberCell struct {
	member int
	cell   []byte
}

// byBody groups cells by their sealed value, and leaves out those that have none.
func byBody(cells []memberCell) (groups [][]memberCell) {
	for _, c := range cells {
		if len(c.cell) <= bodyOffset {
			continue
		}
		i := slices.IndexFunc(groups, func(same []memberCell) bool { return bytes.Equal(same[0].cell[bodyOffset:], c.cell[bodyOffset:]) })
		if i < 0 {
			i, groups = len(groups), append(groups, make([]memberCell, 0, len(cells)))
		}
		groups[i] = append(groups[i], c)
	}
	return groups
}

// generations returns each generation of which at least threshold members hold an intact cell.
func generations(place string, threshold int, cells []memberCell) (found []*generation) {
	for _, same := range byBody(cells) {
		if g := combine(place, threshold, nil, same); g != nil {
			found = append(found, g)
		}
	}
	return found
}

// combine tries each way to complete chosen from rest. Shamir's scheme turns a
// bad share into a wrong key without complaint, so only the checks can tell.
func combine(place string, threshold int, chosen, rest []memberCell) *generation {
	if len(chosen) < threshold {
		for i, c := range rest[:max(0, len(rest)+len(chosen)+1-threshold)] {
			if len(chosen) > 0 && chosen[len(chosen)-1].member == c.member {
				continue // one member, one vote
			}
			if g := combine(place, threshold, append(chosen, c), rest[i+1:]); g != nil {
				return g
			}
		}
		return nil
	}
	g := recombine(place, chosen)
	if g == nil || slices.ContainsFunc(chosen, func(c memberCell) bool { return g.cellOf(c.member, c.cell) == nil }) {
		return nil
	}
	return g
}

// recombine returns the generation that cells of one body would have if their shares are good, or nil.
func recombine(place string, cells []memberCell) *generation {
	shares := make([][]byte, len(cells))
	for i, c := range cells {
		shares[i] = c.cell[:shareBytes]
	}
	key, err := shamir.Combine(shares)
	if err != nil {
		return nil
	}
	return &generation{place: place, key: key, body: cells[0].cell[bodyOffset:]}
}
