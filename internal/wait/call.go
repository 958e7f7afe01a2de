package wait

import "context"

// Call returns what do returns, or ctx's error as soon as it has one. It is for work that no context can stop, which then runs on.
func Call[T any](ctx context.Context, do func() (T, error)) (none T, _ error) {
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = do()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
