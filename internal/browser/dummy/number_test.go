package dummy

import "testing"

func TestNumbersFillTheirMaskAndNeverCheckOut(t *testing.T) {
	for number, want := range map[string]bool{"4111 1111 1111 1111": true, "111.444.777-35": true, "943 476 5919": true, "4111 1111 1111 1113": false} {
		if checksOut(number) != want {
			t.Errorf("%s: got %v", number, !want)
		}
	}
	for shape, length := range map[Shape]int{
		{Digits: true, Mask: "0000 0000 0000 0000", MinLength: 19, MaxLength: 19}: 16,
		{Digits: true, Mask: "___.___.___-__"}:                                    11,
		{Digits: true, Mask: "Customer number", MaxLength: 7}:                     7,
		{Digits: true, Pattern: `\d{3}-\d{4}`}:                                    8,
	} {
		for range 50 {
			if got := Username(shape); len(got) != length || checksOut(got) || !CouldBeSomebodys(got) {
				t.Fatalf("%+v: got %s", shape, got)
			}
		}
	}
}
