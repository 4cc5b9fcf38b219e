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
		boxes   = make([]mailbox, size)
		once    sync.Once
		first   error
		running sync.WaitGroup
	)
	for r := range boxes {
		boxes[r].changed.L = &boxes[r].lock
	}
	for r := range boxes {
		running.Go(func() {
			c := &inProcess{rank: r, boxes: boxes, expected: map[int][]byte{}, early: map[int][]byte{}}
			if err := rank(c); err != nil {
				once.Do(func() {
					first = err
					for i := range boxes {
						boxes[i].update(func(n *news) { n.isAbandoned = true })
					}
				})
			}
		})
	}
	running.Wait()
	return first
}

// news is what other ranks have told a rank since it last looked.
type news struct {
	offers      []Message // by sender
	taken       int       // how many of the rank's own messages have been copied
	isAbandoned bool
}

// A mailbox holds one rank's news. It grows only with the messages that are on their way.
type mailbox struct {
	lock    sync.Mutex
	changed sync.Cond
	news    news
}

func (b *mailbox) update(change func(*news)) {
	b.lock.Lock()
	change(&b.news)
	b.lock.Unlock()
	b.changed.Signal()
}

// await waits for news and removes them. The mailbox keeps spare as the room for further offers.
func (b *mailbox) await(spare []Message) (news, error) {
	b.lock.Lock()
	defer b.lock.Unlock()
	for len(b.news.offers) == 0 && b.news.taken == 0 {
		if b.news.isAbandoned {
			return news{}, errAbandoned
		}
		b.changed.Wait()
	}
	latest := b.news
	b.news = news{offers: spare[:0], isAbandoned: latest.isAbandoned}
	return latest, nil
}

// An inProcess is a rank that is a goroutine. A receiver copies straight from the sender's buffer, and the sender
// waits for that, so at most one message is on its way from one rank to another.
type inProcess struct {
	rank     int
	boxes    []mailbox
	expected map[int][]byte // the room for each message that has yet to come, by sender
	early    map[int][]byte // from ranks that are an exchange ahead
	spare    []Message
}

func (c *inProcess) Rank() int { return c.rank }
func (c *inProcess) Size() int { return len(c.boxes) }

func (c *inProcess) AllToAll(send, recv [][]byte) error {
	return c.SendRecv(listed(send), listed(recv))
}

func listed(byRank [][]byte) (messages []Message) {
	for rank, data := range byRank {
		if len(data) > 0 {
			messages = append(messages, Message{Rank: rank, Data: data})
		}
	}
	return messages
}

func (c *inProcess) SendRecv(send, recv []Message) error {
	untaken := 0
	for _, m := range send {
		if len(m.Data) > 0 {
			c.boxes[m.Rank].update(func(n *news) { n.offers = append(n.offers, Message{Rank: c.rank, Data: m.Data}) })
			untaken++
		}
	}
	var mismatch error
	for _, m := range recv {
		if len(m.Data) == 0 {
			continue
		}
		c.expected[m.Rank] = m.Data
		if data, hasCome := c.early[m.Rank]; hasCome {
			delete(c.early, m.Rank)
			mismatch = errors.Join(mismatch, c.take(m.Rank, data))
		}
	}
	for len(c.expected) > 0 || untaken > 0 {
		latest, err := c.boxes[c.rank].await(c.spare)
		if err != nil {
			clear(c.expected)
			return err
		}
		untaken -= latest.taken
		for _, m := range latest.offers {
			mismatch = errors.Join(mismatch, c.take(m.Rank, m.Data))
		}
		clear(latest.offers) // lest they keep the senders' buffers alive
		c.spare = latest.offers
	}
	return mismatch
}

// take copies a message and tells its sender, or sets the message aside if it belongs to a later exchange.
func (c *inProcess) take(from int, data []byte) error {
	room, isExpected := c.expected[from]
	if !isExpected {
		c.early[from] = data
		return nil
	}
	copy(room, data)
	delete(c.expected, from)
	c.boxes[from].update(func(n *news) { n.taken++ })
	if len(data) != len(room) {
		return fmt.Errorf("rank %d sent %d bytes to rank %d, which expected %d", from, len(data), c.rank, len(room))
	}
	return nil
}
