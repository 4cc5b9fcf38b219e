package parallel

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
)

func TestEachIndexIsDoneOnceAndNoThreadDoesTwoAtATime(t *testing.T) {
	for _, c := range []struct{ threads, n int }{{1, 5}, {4, 1000}, {8, 3}, {4, 0}} {
		calls := make([]atomic.Int32, c.n)
		busy := make([]atomic.Bool, c.threads)
		err := For(c.threads, c.n, func(thread, i int) error {
			if busy[thread].Swap(true) {
				return fmt.Errorf("thread %d is in two calls", thread)
			}
			defer busy[thread].Store(false)
			calls[i].Add(1)
			runtime.Gosched()
			return nil
		})
		if err != nil {
			t.Error(err)
		}
		for i := range calls {
			if count := calls[i].Load(); count != 1 {
				t.Errorf("%+v: index %d was done %d times", c, i, count)
			}
		}
	}
}

func TestTheErrorIsThatOfTheLowestIndex(t *testing.T) {
	laterHasFailed := make(chan struct{})
	err := For(2, 100, func(_, i int) error {
		switch i {
		case 0:
			<-laterHasFailed
		case 1:
			defer close(laterHasFailed)
		default:
			t.Errorf("index %d was started after an error", i)
		}
		return fmt.Errorf("index %d", i)
	})
	if err == nil || err.Error() != "index 0" {
		t.Errorf("got %v", err)
	}
}
