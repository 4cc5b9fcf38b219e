package comm

import (
	"errors"
	"fmt"
	"sync"
)

var errAbandoned = errors.New("another rank has failed")

// Run calls rank on size goroutines, which are connected to each other, and
// waits for them. It returns the first error, after which exchanges fail rather
// than wait.
func Run(size int, rank func(Comm) error) error {
	var (
		ranks   = make([]inProcess, size)
		failed  = make(chan struct{})
		once    sync.Once
		first   error
		running sync.WaitGroup
	)
	for r := range ranks {
		// A sender waits for its messages to be taken, so the channels never fill.
		ranks[r] = inProcess{
			rank:   r,
			ranks:  ranks,
			inbox:  make(chan message, size),
			taken:  make(chan struct{}, size),
			early:  map[int][]byte{},
			failed: failed,
		}
	}
	for r := range ranks {
		running.Go(func() {
			if err := rank(&ranks[r]); err != nil {
				once.Do(func() {
					first = err
					close(failed)
				})
			}
		})
	}
	running.Wait()
	return first
}

type message struct {
	from int
	data []byte
}

// An inProcess is a rank that is a goroutine. A receiver copies straight from the sender's buffer, and then signals
// on the sender's channel taken.
type inProcess struct {
	rank   int
	ranks  []inProcess
	inbox  chan message
	taken  chan struct{}
	early  map[int][]byte // from ranks that are an exchange ahead
	failed chan struct{}
}

func (c *inProcess) Rank() int { return c.rank }
func (c *inProcess) Size() int { return len(c.ranks) }

func (c *inProcess) AllToAll(send, recv [][]byte) error {
	sent, expected := 0, 0
	for r, data := range send {
		if len(data) > 0 {
			select {
			case c.ranks[r].inbox <- message{c.rank, data}:
			case <-c.failed:
				return errAbandoned
			}
			sent++
		}
		if len(recv[r]) > 0 {
			expected++
		}
	}

	filled := make([]bool, len(recv))
	var mismatch error
	take := func(from int, data []byte) {
		if filled[from] || len(recv[from]) == 0 {
			c.early[from] = data
			return
		}
		if len(data) != len(recv[from]) {
			mismatch = fmt.Errorf("rank %d sent %d bytes to rank %d, which expected %d", from, len(data), c.rank, len(recv[from]))
		}
		copy(recv[from], data)
		delete(c.early, from)
		filled[from] = true
		expected--
		c.ranks[from].taken <- struct{}{}
	}
	for from, data := range c.early {
		take(from, data)
	}
	for expected > 0 || sent > 0 {
		select {
		case m := <-c.inbox:
			take(m.from, m.data)
		case <-c.taken:
			sent--
		case <-c.failed:
			return errAbandoned
		}
	}
	return mismatch
}
