package config

import (
	"bytes"
	"compress/zlib"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"horcrux/internal/text/bounded"
)

// A kit is compressed data in Crockford's base 32, on numbered lines that each
// end in a check, so that it survives being printed and typed in again. The
// checks cover only masked bytes, and so say nothing of the master password.
const (
	kitAlphabet    = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
	kitLineLetters = 40
	kitGroup       = 5
)

var (
	kitEncoding = base32.NewEncoding(kitAlphabet).WithPadding(base32.NoPadding)
	lookAlikes  = strings.NewReplacer("O", "0", "I", "1", "L", "1", "-", "")
)

// EncodeKit returns data as the lines of a recovery kit.
func EncodeKit(data []byte) string {
	var packed bytes.Buffer
	packer, _ := zlib.NewWriterLevel(&packed, zlib.BestCompression) // fails only on a bad level
	_, _ = packer.Write(data)
	_ = packer.Close()
	lines := slices.Collect(slices.Chunk([]byte(kitEncoding.EncodeToString(packed.Bytes())), kitLineLetters))
	var kit strings.Builder
	for i, line := range lines {
		fmt.Fprintf(&kit, "%02d/%02d:", i+1, len(lines))
		for group := range slices.Chunk(line, kitGroup) {
			fmt.Fprintf(&kit, " %s", group)
		}
		fmt.Fprintf(&kit, "  %s\n", kitCheck(i+1, len(lines), string(line)))
	}
	return kit.String()
}

const kitCheckLetters = 3

func kitCheck(number, total int, letters string) string {
	sum := crc32.ChecksumIEEE(fmt.Appendf(nil, "%d/%d:%s", number, total, letters))
	return kitEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, sum))[:kitCheckLetters]
}

// DecodeKit undoes EncodeKit. It passes over other text, and names a line that is missing or mistyped.
func DecodeKit(text string) ([]byte, error) {
	// Anything may come before a line's number, such as the quote marks of an email.
	kitLine := regexp.MustCompile(`(?:^|[^0-9A-Z])([0-9]{1,4})/([0-9]{1,4}):([0-9A-Z\s\p{Z}-]+)$`)
	lines, total := map[int]string{}, 0
	for _, line := range strings.FieldsFunc(strings.ToUpper(text), func(r rune) bool { return r == '\n' || r == '\r' }) {
		match := kitLine.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		number, _ := strconv.Atoi(match[1])
		total, _ = strconv.Atoi(match[2])
		letters := lookAlikes.Replace(strings.Join(strings.Fields(match[3]), ""))
		end := max(0, len(letters)-kitCheckLetters)
		if number < total && end != kitLineLetters || letters[end:] != kitCheck(number, total, letters[:end]) {
			return nil, fmt.Errorf("line %d is mistyped", number)
		}
		if earlier, ok := lines[number]; ok && earlier != letters[:end] {
			return nil, errors.New("it holds two different kits")
		}
		lines[number] = letters[:end]
	}
	if total == 0 {
		return nil, errors.New("it has none of a kit's numbered lines")
	}
	var letters strings.Builder
	for number := 1; number <= total; number++ {
		if lines[number] == "" {
			return nil, fmt.Errorf("line %d of %d is missing or mistyped", number, total)
		}
		letters.WriteString(lines[number])
	}
	var data []byte
	unpacker, err := zlib.NewReader(base32.NewDecoder(kitEncoding, strings.NewReader(letters.String())))
	if err == nil {
		data, err = bounded.ReadAll(unpacker, MaxBytes)
	}
	if err != nil {
		return nil, errors.New("its lines do not fit together")
	}
	return data, nil
}
