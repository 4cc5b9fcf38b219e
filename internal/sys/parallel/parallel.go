// Package parallel shares a loop among the threads of a rank.
package parallel

import (
	"sync"
	"sync/atomic"
)

// For calls do for each i below n, on up to the given number of threads, which
// it numbers from 0. After an error it starts no more calls, and returns the
// error of the lowest i, so the outcome does not depend on the threads.
func For(threads, n int, do func(thread, i int) error) error {
	var (
		next     atomic.Int64
		mutex    sync.Mutex
		failedAt = n
		failure  error
	)
	work := func(thread int) {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			if err := do(thread, i); err != nil {
				next.Store(int64(n))
				mutex.Lock()
				if i < failedAt {
					failedAt, failure = i, err
				}
				mutex.Unlock()
			}
		}
	}
	var others sync.WaitGroup
	for thread := 1; thread < min(threads, n); thread++ {
		others.Go(func() { work(thread) })
	}
	work(0)
	others.Wait()
	return failure
}
