package chrome

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"strings"
)

// TrustFlag returns the flag that makes Chrome accept chains with these certificates' keys.
func TrustFlag(certificates ...*x509.Certificate) string {
	var hashes []string
	for _, certificate := range certificates {
		hash := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
		hashes = append(hashes, base64.StdEncoding.EncodeToString(hash[:]))
	}
	return "--ignore-certificate-errors-spki-list=" + strings.Join(hashes, ",")
}

// ParseCertificates returns the certificates in PEM text, and ignores keys beside them.
func ParseCertificates(text []byte) (certificates []*x509.Certificate, err error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, err
		}
		certificates = append(certificates, certificate)
	}
	if len(certificates) == 0 {
		return nil, errors.New("it holds no PEM certificate")
	}
	return certificates, nil
}
