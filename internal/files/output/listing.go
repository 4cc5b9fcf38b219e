package output

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
)

// A listing is files and folders that several ranks have written, and now sync or check together.
type listing struct {
	root  string
	names []string // from the root; that of a folder ends with a slash
}

// list finds all within some entries of a folder, and the folders above those.
func list(root string, entries []string) (listing, error) {
	l := listing{root: root}
	for _, entry := range entries {
		for above := entry; above != "."; {
			above = filepath.Dir(above)
			l.names = append(l.names, above+"/")
		}
		err := walk(root, entry, func(name string, info fs.FileInfo) {
			if info.IsDir() {
				l.names = append(l.names, name+"/")
			} else if info.Mode().IsRegular() && !isLitter(name) {
				l.names = append(l.names, name)
			}
		})
		if err != nil {
			return l, err
		}
	}
	slices.Sort(l.names)
	l.names = slices.Compact(l.names)
	return l, nil
}

// listTogether gives every rank the leader's listing of some staged entries. All ranks must have closed their files.
func listTogether(rank *launch.Process, folder string, entries []string) (listing, error) {
	l := listing{root: Staged(folder, "")}
	err := rank.OnLeader(func() (err error) {
		l, err = list(l.root, entries)
		return err
	})
	if err != nil {
		return l, err
	}
	text := []byte(strings.Join(l.names, "\x00"))
	length := []int{len(text)}
	if err := collective.Broadcast(rank, 0, length); err != nil {
		return l, err
	}
	if !rank.Leads() {
		text = make([]byte, length[0])
	}
	err = collective.Broadcast(rank, 0, text)
	l.names = strings.FieldsFunc(string(text), func(r rune) bool { return r == 0 })
	return l, err
}

// SyncStaged gets the staged entries of a run onto the disk. Every rank calls it, once all have closed their files.
// Meanwhile the leader takes a step of its own, which must itself sync what it writes.
func SyncStaged(rank *launch.Process, folder string, meanwhile func()) error {
	l, err := listTogether(rank, folder, entries)
	if err != nil {
		return err
	}
	synced := make(chan error)
	go func() { synced <- l.sync(rank) }()
	if rank.Leads() {
		meanwhile()
	}
	return collective.Agree(rank, <-synced)
}

// sync takes this rank's share. Unwritten data wait in the memory of the node that wrote them, which no other node
// can flush, so the ranks of each node share the whole listing among them.
func (l listing) sync(rank *launch.Process) error {
	return l.syncShare(rank.LocalRank(), rank.Neighbours())
}

func (l listing) syncShare(share, shares int) error {
	first, end := decomp.Even(len(l.names), shares).Range(share)
	var paths []string
	for _, name := range l.names[first:end] {
		paths = append(paths, filepath.Join(l.root, name))
	}
	return syncPaths(paths)
}

// checksums returns on the leader the checksum of each piece (see checksumKey): the sum of the hashes of its files'
// names and contents. Every rank calls it, and reads a share of the files.
func (l listing) checksums(rank *launch.Process) (map[string]string, error) {
	files := slices.DeleteFunc(slices.Clone(l.names), func(name string) bool { return strings.HasSuffix(name, "/") })
	shares := rank.Spread(len(files))
	first, end := shares.Range(rank.Rank())
	own := make([]uint64, end-first)
	err := rank.Together(func() error {
		return parallel.For(rank.Threads, len(own), func(_, i int) (err error) {
			own[i], err = l.hash(files[first+i])
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	all, err := collective.Gather(rank, shares, own)
	if err != nil || !rank.Leads() {
		return nil, err
	}
	sums, texts := map[string]uint64{}, map[string]string{}
	for i, name := range files {
		piece := checksumKey(name)
		sums[piece] += all[i]
		texts[piece] = formatChecksum(sums[piece])
	}
	return texts, nil
}

func (l listing) hash(name string) (uint64, error) {
	path := filepath.Join(l.root, name)
	file, err := os.Open(path)
	if err != nil {
		return 0, fault.Input("%s, of the checkpoint: %w", path, fault.Cause(err))
	}
	defer file.Close()
	hash := xxh3.New()
	_, _ = hash.WriteString(name) // a hash cannot fail
	_, err = io.Copy(hash, file)
	return hash.Sum64(), err
}

func formatChecksum(sum uint64) string { return fmt.Sprintf("%016x", sum) }
