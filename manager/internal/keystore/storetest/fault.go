package storetest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
)

// ErrInjected is what a call returns when a Fault strikes it.
var ErrInjected = errors.New("injected fault")

// Fate is what becomes of a call.
type Fate string

// A call that is not Served fails.
const (
	Served     Fate = "served"
	Lost       Fate = "lost"       // never arrives
	Unanswered Fate = "unanswered" // takes effect
	Torn       Fate = "torn"       // takes effect in part
	Late       Fate = "late"       // takes effect at DeliverLate
)

// Fault strikes each keystore's call with a given number, counted from 0.
type Fault struct {
	Call  int
	Fates []Fate // by keystore
	// Kill loses every later call too, as if the process had died.
	Kill bool

	mutex  sync.Mutex
	counts map[int]int
	// writes says of each number that a call has had whether any such call was a write.
	writes []bool
	late   []func() error
}

func (f *Fault) String() string { return fmt.Sprintf("call %d %v, kill %t:", f.Call, f.Fates, f.Kill) }

// Hook is a Hooked's Hook for the keystore with the given index.
func (f *Fault) Hook(_ context.Context, member int, call Call) error {
	f.mutex.Lock()
	if f.counts == nil {
		f.counts = map[int]int{}
	}
	number, fate := f.counts[member], Served
	f.counts[member]++
	if number == len(f.writes) {
		f.writes = append(f.writes, false)
	}
	f.writes[number] = f.writes[number] || call.Name != "Get" && call.Name != "Areas" && call.Name != "Prepare"
	switch {
	case number == f.Call:
		fate = f.Fates[member]
	case number > f.Call && f.Kill:
		fate = Lost
	}
	if fate == Late {
		f.late = append(f.late, call.Do)
	}
	f.mutex.Unlock()

	switch fate {
	case Served:
		return call.Do()
	case Unanswered:
		_ = call.Do()
	case Torn:
		call.DoPart()
	}
	return ErrInjected
}

func (f *Fault) callsSeen() (writes []bool) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return slices.Clone(f.writes)
}

// DeliverLate makes the calls that were held back.
func (f *Fault) DeliverLate() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for _, do := range f.late {
		_ = do()
	}
}

// EveryFault runs an operation again and again, until a fault has struck each of
// its calls. At each it kills the process and fails one keystore alone. At a write
// it also kills with the call done on some keystores and lost, torn or late on the rest.
func EveryFault(members int, run func(*Fault)) {
	for call := 0; ; call++ {
		try := func(kill bool, some int, fate, others Fate) (writes []bool) {
			f := &Fault{Call: call, Kill: kill, Fates: make([]Fate, members)}
			for i := range members {
				// Which keystores come first turns with the call.
				if f.Fates[(i+call)%members] = others; i < some {
					f.Fates[(i+call)%members] = fate
				}
			}
			run(f)
			return f.callsSeen()
		}
		writes := try(true, 0, Lost, Lost)
		if len(writes) <= call {
			return
		}
		try(false, 1, Lost, Served)
		if !writes[call] {
			continue
		}
		try(false, 1, Unanswered, Served)
		try(true, 1, Unanswered, Torn)
		try(true, 0, Unanswered, Late)
		for some := 1; some < members; some++ {
			try(true, some, Unanswered, Lost)
			try(true, some, Unanswered, Late)
		}
	}
}

// EveryCall is EveryFault for slow keystores. It strikes each call once, and kills with the call done on none of them,
// on one, on two and so on by turns. Of several reads in a row it strikes the first, since the others leave the same rows.
func EveryCall(members int, run func(*Fault)) {
	never := &Fault{Call: 1 << 20}
	run(never)
	writes := never.callsSeen()
	for call, write := range writes {
		if !write && call > 0 && !writes[call-1] {
			continue
		}
		f := &Fault{Call: call, Kill: true, Fates: slices.Repeat([]Fate{Lost}, members)}
		for i := range call % (members + 1) {
			f.Fates[(i+call)%members] = Unanswered
		}
		run(f)
	}
}
