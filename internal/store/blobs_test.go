package store

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/testbed"
)

// memoryBucket stands in for S3, so that a test can step in at a delete.
type memoryBucket struct {
	objects  sync.Map
	onDelete func() error
}

func (*memoryBucket) String() string { return "memory/" }

func (b *memoryBucket) Put(_ context.Context, name string, content *io.SectionReader) error {
	b.objects.Store(name, must(io.ReadAll(content)))
	return nil
}

func (b *memoryBucket) Get(_ context.Context, name string, p []byte, offset int64) error {
	object, ok := b.objects.Load(name)
	if !ok {
		return fs.ErrNotExist
	}
	return failure(bytes.NewReader(object.([]byte)).ReadAt(p, offset))
}

func (b *memoryBucket) Delete(_ context.Context, name string) error {
	if b.onDelete != nil {
		if err := b.onDelete(); err != nil {
			return err
		}
	}
	b.objects.Delete(name)
	return nil
}

func (b *memoryBucket) count() (n int) {
	for range b.objects.Range {
		n++
	}
	return n
}

type blobFixture struct {
	fixture
	*memoryBucket
	server Server
}

func eachBucket(t *testing.T, test func(*testing.T, blobFixture)) {
	eachDB(t, func(t *testing.T, f fixture) {
		bucket := new(memoryBucket)
		same(t, f.UseBucket(t.Context(), bucket), nil)
		test(t, blobFixture{f, bucket, f.addServer("a")})
	})
}

func (f blobFixture) upload(size int) (*Body, []byte) {
	body, raw := NewBody(spool.Dir(f.t.TempDir())), make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(raw))
	must(body.Write(raw))
	must(body.Finish())
	same(f.t, f.Upload(f.t.Context(), body), nil)
	return body, raw
}

func (f blobFixture) add(body *Body) (Message, error) {
	m := newMessage(f.server, "a")
	m.Size = body.size
	return m, f.try(func(tx *Tx) error { return tx.AddMessage(m, body, nil) })
}

// sweep returns how many objects are left.
func (f blobFixture) sweep(graceOver bool) int {
	now := Now()
	if graceOver {
		now = now.Add(blobGrace)
	}
	same(f.t, f.SweepBlobs(f.t.Context(), now), nil)
	return f.count()
}

func TestBlobHoldsOnlyALargeBodyAndGivesItBack(t *testing.T) {
	eachBucket(t, func(t *testing.T, f blobFixture) {
		var last Message
		for objects, size := range []int{largeBody / 2, largeBody + 1, piecesPerGet * pieceSize, 2*piecesPerGet*pieceSize + 1} {
			body, raw := f.upload(size)
			last = must(f.add(body))
			body.Close()
			same(t, f.sweep(true), objects)
			same(t, bytes.Equal(must(io.ReadAll(f.Body(last))), raw), true)
		}
		same(t, must(one(f.Reader, single[int], `SELECT count(*) FROM bodies`)), 1)
		for _, object := range f.objects.Range {
			object.([]byte)[1000]++
		}
		same(t, failure(io.ReadAll(f.Body(last))) != nil, true)
		f.objects.Clear()
		if _, err := io.ReadAll(f.Body(last)); err == nil || errors.Is(err, ErrNotFound) {
			t.Errorf("a lost object gave %v", err)
		}
	})
}

func TestBlobGoesWithTheLastOfItsMessages(t *testing.T) {
	eachBucket(t, func(t *testing.T, f blobFixture) {
		body, _ := f.upload(2 * largeBody)
		first, _ := must(f.add(body)), must(f.add(body))
		f.do(func(tx *Tx) error { return tx.DeleteMessage(first) })
		same(t, f.sweep(true), 1)
		same(t, must(f.BlobPlace()), "memory/")

		f.do(func(tx *Tx) error { return tx.write(`DELETE FROM messages`) })
		f.onDelete = func() error { return errors.New("down") }
		same(t, f.SweepBlobs(t.Context(), Now()) != nil, true)
		f.onDelete = nil
		var sweeps sync.WaitGroup
		for range 3 {
			sweeps.Go(func() { same(t, f.sweep(false), 0) })
		}
		sweeps.Wait()
		same(t, must(f.BlobPlace()), "")
	})
}

func TestBlobWithoutACommitIsSwept(t *testing.T) {
	eachBucket(t, func(t *testing.T, f blobFixture) {
		refused, _ := f.upload(2 * largeBody)
		same(t, f.try(func(tx *Tx) error {
			return errors.Join(tx.AddMessage(newMessage(f.server, "a"), refused, nil), errors.New("refused"))
		}) != nil, true)
		refused.Close()
		testbed.Eventually(t, "the object to go", func() bool { return f.sweep(false) == 0 })

		// A process that was killed closes nothing. One that was only paused comes back too late.
		late, _ := f.upload(2 * largeBody)
		same(t, f.sweep(false), 1)
		f.onDelete = func() error {
			same(t, failure(f.add(late)) != nil, true)
			return nil
		}
		same(t, f.sweep(true), 0)
		same(t, failure(f.add(late)) != nil, true)
	})
}

func TestBlobThatIsUsedAfterASweepFoundItStays(t *testing.T) {
	eachBucket(t, func(t *testing.T, f blobFixture) {
		body, _ := f.upload(2 * largeBody)
		must(f.add(body))
		same(t, f.removeBlob(t.Context(), f.memoryBucket, body.blob), nil)
		same(t, f.count(), 1)
	})
}
