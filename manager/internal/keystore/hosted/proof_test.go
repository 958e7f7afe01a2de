package hosted

import (
	"crypto/ed25519"
	"testing"
)

func FuzzAProofHoldsOnlyForItsToken(f *testing.F) {
	public, private, _ := ed25519.GenerateKey(nil)
	header := proof(private, []byte("token"))
	if !public.Equal(ProvenKey(header, []byte("token"))) {
		f.Fatal("a proof does not hold")
	}
	f.Add(header)
	f.Add(header[2:])
	f.Fuzz(func(t *testing.T, header string) {
		if public.Equal(ProvenKey(header, []byte("another server's"))) {
			t.Error("it holds for another token")
		}
	})
}
