package escape

import (
	"encoding/json"
	"testing"
)

func TestJSONDecodesToTheSameTextAndShowsNoneThatActs(t *testing.T) {
	const text = "a&b=é \\u0026 </script>\x1b[2J\u009b\x7f\u202e"
	encoded, err := JSON(text, "")
	if want := `"a&b=é \\u0026 \u003c/script>\u001b[2J\u009b\u007f\u202e"` + "\n"; err != nil || string(encoded) != want {
		t.Fatalf("got %s, %v", encoded, err)
	}
	var decoded string
	if err := json.Unmarshal(encoded, &decoded); err != nil || decoded != text {
		t.Errorf("decoded %q, %v", decoded, err)
	}
}
