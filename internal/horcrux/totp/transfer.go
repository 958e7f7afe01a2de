package totp

import (
	"encoding/base32"
	"encoding/base64"
	"errors"
	"net/url"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
)

// Transfer is what one QR code of Google Authenticator's "Transfer accounts" holds.
type Transfer struct {
	URIs []string // an otpauth URI for each account
	// Many accounts take a batch of several codes. Index counts from 0.
	Batch, Size, Index uint64
}

// The numbers of the fields in the code's protocol buffer, and in each of its accounts.
const (
	transferAccount, transferSize, transferIndex, transferBatch = 1, 3, 4, 5

	accountSecret, accountName, accountIssuer                    = 1, 2, 3
	accountAlgorithm, accountDigits, accountKind, accountCounter = 4, 5, 6, 7
)

var errDamagedTransfer = errors.New("the transfer code is damaged or cut short: scan it again")

// IsTransfer reports whether text is meant as a transfer code.
func IsTransfer(text string) bool {
	return strings.HasPrefix(strings.ToLower(text), "otpauth-migration://")
}

// ReadTransfer decodes otpauth-migration://offline?data=...
func ReadTransfer(code string) (Transfer, error) {
	_, data, _ := strings.Cut(code, "data=")
	data, _, _ = strings.Cut(data, "&")
	data, err := url.PathUnescape(strings.ReplaceAll(data, "%25", "%")) // a link to the code escapes it again
	if err != nil {
		return Transfer{}, errDamagedTransfer
	}
	// Scanners unescape the code once or twice, and some use the alphabet for URLs.
	data = strings.NewReplacer(" ", "+", "-", "+", "_", "/", "=", "").Replace(data)
	raw, err := base64.RawStdEncoding.DecodeString(data)
	payload, whole := parseMessage(raw)
	if err != nil || !whole || len(payload.texts[transferAccount]) == 0 {
		return Transfer{}, errDamagedTransfer
	}
	t := Transfer{Batch: payload.numbers[transferBatch], Size: payload.numbers[transferSize], Index: payload.numbers[transferIndex]}
	for _, encoded := range payload.texts[transferAccount] {
		account, whole := parseMessage([]byte(encoded))
		if !whole {
			return Transfer{}, errDamagedTransfer
		}
		t.URIs = append(t.URIs, account.uri())
	}
	return t, nil
}

// message is a protocol buffer, by the numbers of its fields.
type message struct {
	texts   map[protowire.Number][]string
	numbers map[protowire.Number]uint64
}

func parseMessage(data []byte) (m message, whole bool) {
	m = message{map[protowire.Number][]string{}, map[protowire.Number]uint64{}}
	for len(data) > 0 {
		field, kind, length := protowire.ConsumeField(data)
		if length < 0 {
			return m, false
		}
		_, _, tagLength := protowire.ConsumeTag(data)
		if value := data[tagLength:]; kind == protowire.BytesType {
			text, _ := protowire.ConsumeString(value)
			m.texts[field] = append(m.texts[field], text)
		} else if kind == protowire.VarintType {
			m.numbers[field], _ = protowire.ConsumeVarint(value)
		}
		data = data[length:]
	}
	return m, true
}

func (m message) text(field protowire.Number) string { return strings.Join(m.texts[field], "") }

// choice names the value of an enumeration. One that is not known gives a URI that yields no codes.
func (m message) choice(field protowire.Number, names ...string) string {
	if number := m.numbers[field]; number < uint64(len(names)) {
		return names[number]
	}
	return "unknown"
}

func (m message) uri() string {
	settings := url.Values{
		"secret":    {base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString([]byte(m.text(accountSecret)))},
		"algorithm": {m.choice(accountAlgorithm, "SHA1", "SHA1", "SHA256", "SHA512", "MD5")},
		"digits":    {m.choice(accountDigits, "6", "6", "8", "7")},
	}
	label := m.text(accountName)
	if issuer := m.text(accountIssuer); issuer != "" {
		label = issuer + ":" + strings.TrimPrefix(label, issuer+":")
		settings.Set("issuer", issuer)
	}
	kind := m.choice(accountKind, "totp", "hotp", "totp")
	if kind == "hotp" {
		settings.Set("counter", strconv.FormatUint(m.numbers[accountCounter], 10))
	}
	return "otpauth://" + kind + "/" + url.PathEscape(label) + "?" + strings.ReplaceAll(settings.Encode(), "+", "%20")
}
