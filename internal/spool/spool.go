// Package spool holds bytes on their way to the database: in memory while
// they are few, then in a temporary file, so that memory does not follow the
// size of messages. Nothing here is durable.
package spool

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
)

const memoryLimit = 256 << 10

// Dir is the folder for temporary files. Empty means the system's.
type Dir string

// Buffer is an append-only byte store for one goroutine. Close it when done.
type Buffer struct {
	dir    Dir
	memory []byte
	file   *os.File
	writer *bufio.Writer
	size   int64
}

// New returns an empty Buffer.
func (d Dir) New() *Buffer { return &Buffer{dir: d} }

// Size returns the number of bytes written.
func (b *Buffer) Size() int64 { return b.size }

func (b *Buffer) Write(p []byte) (int, error) {
	if b.file == nil {
		if len(b.memory)+len(p) <= memoryLimit {
			if len(p) > cap(b.memory)-len(b.memory) {
				b.memory = slices.Grow(b.memory, max(len(p), len(b.memory))) // append would grow by only a quarter
			}
			b.memory = append(b.memory, p...)
			b.size += int64(len(p))
			return len(p), nil
		}
		if err := b.spill(); err != nil {
			return 0, fmt.Errorf("spool: %w", err)
		}
	}
	n, err := b.writer.Write(p)
	b.size += int64(n)
	return n, err
}

func (b *Buffer) spill() error {
	file, err := os.CreateTemp(string(b.dir), "spool-")
	if err != nil {
		return err
	}
	b.file, b.writer = file, bufio.NewWriterSize(file, 64<<10)
	// With no name, the file cannot outlive the process, however that ends.
	if err := os.Remove(file.Name()); err != nil {
		return err
	}
	_, err = b.writer.Write(b.memory)
	b.memory = nil
	return err
}

// ReadAt implements io.ReaderAt.
func (b *Buffer) ReadAt(p []byte, offset int64) (int, error) {
	if b.file == nil {
		return bytes.NewReader(b.memory).ReadAt(p, offset)
	}
	if err := b.writer.Flush(); err != nil {
		return 0, fmt.Errorf("spool: %w", err)
	}
	return b.file.ReadAt(p, offset)
}

// From returns a reader of all that was written from offset until now.
func (b *Buffer) From(offset int64) *io.SectionReader {
	return io.NewSectionReader(b, offset, b.size-offset)
}

// Close gives the space back.
func (b *Buffer) Close() {
	if b.file != nil {
		_ = b.file.Close() // nobody will read it again
	}
	b.memory = nil
}
