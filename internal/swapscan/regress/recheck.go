package regress

import (
	"fmt"
	"iter"
	"runtime"
	"slices"
	"sync"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/manager/swap"
)

// Results is a stream of tested sites, each with its verdict and its capture.
type Results = iter.Seq2[scan.Result, error]

// Outcome is a site judged again. Its Result holds the new verdict.
type Outcome struct {
	scan.Result
	Before    analyze.Verdict
	Direction Direction
	Why       []string
}

// Recheck judges each capture with today's engine, on all cores, and keeps their order.
func Recheck(results Results, rules *swap.Rules) iter.Seq2[Outcome, error] {
	return inParallel(judged(results), func(r scan.Result) Outcome {
		before, after := *r.Verdict, analyze.Judge(*r.Capture, rules)
		r.Verdict = &after
		direction, why := Compare(before, after)
		return Outcome{r, before, direction, why}
	})
}

// judged turns a result that lacks its verdict or its capture into an error.
func judged(results Results) Results {
	return func(yield func(scan.Result, error) bool) {
		for result, err := range results {
			if err == nil && (result.Verdict == nil || result.Capture == nil) {
				err = fmt.Errorf("the stored result of %s is damaged: it has no capture or no verdict", result.URL)
			}
			if !yield(result, err) {
				return
			}
		}
	}
}

// Advice holds the rules that reproduce what a site sent as its password. It may hold none.
type Advice struct {
	scan.Site
	Suggestions []analyze.Suggestion
}

// Suggest searches each capture whose password today's engine does not recognise under rules.
func Suggest(results Results, rules *swap.Rules) iter.Seq2[Advice, error] {
	unrecognised := func(yield func(scan.Result, error) bool) {
		for outcome, err := range Recheck(results, rules) {
			if (err != nil || slices.Contains(outcome.Verdict.Reasons, analyze.PasswordNotSeen)) && !yield(outcome.Result, err) {
				return
			}
		}
	}
	return inParallel(unrecognised, func(r scan.Result) Advice { return Advice{r.Site, analyze.Suggest(*r.Capture)} })
}

// inFlight bounds the captures in memory, yet lets the workers go on while the next page is read.
const inFlight = 256

// inParallel applies work to the results on all cores, and yields in their order up to the first error.
func inParallel[T any](results Results, work func(scan.Result) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		jobs := make(chan func(), inFlight)
		var workers sync.WaitGroup
		for range runtime.GOMAXPROCS(0) {
			workers.Go(func() {
				for job := range jobs {
					job()
				}
			})
		}
		defer workers.Wait()
		defer close(jobs)

		var queue []chan T
		drainTo := func(length int) bool {
			for ; len(queue) > length; queue = queue[1:] {
				if !yield(<-queue[0], nil) {
					return false
				}
			}
			return true
		}
		for result, err := range results {
			if err != nil {
				if drainTo(0) {
					yield(*new(T), err)
				}
				return
			}
			done := make(chan T, 1)
			queue = append(queue, done)
			jobs <- func() { done <- work(result) }
			if !drainTo(inFlight) {
				return
			}
		}
		drainTo(0)
	}
}
