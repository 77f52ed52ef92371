package spool

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestLargeMessagesTakeTurnsAndSmallOnesPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const mb = 1 << 20
		room, begin := newTurns(10*mb), time.Now()
		sizes := []int64{6 * mb, 4 * mb, 40 * mb, mb, memoryLimit}
		started := make([]time.Duration, len(sizes))
		for i, size := range sizes {
			go func() {
				_ = room.run(t.Context(), size, func() error {
					started[i] = time.Since(begin) / time.Second
					time.Sleep(time.Second)
					return nil
				})
			}()
			synctest.Wait()
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if err := room.run(ctx, mb, func() error { return nil }); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("one that gave up waiting got %v", err)
		}
		time.Sleep(time.Hour)
		synctest.Wait()
		if want := []time.Duration{0, 0, 1, 2, 0}; !slices.Equal(started, want) {
			t.Errorf("they started in the seconds %d, want %d", started, want)
		}
	})
}

func TestATurnThatDoesNotComeIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		room, begin := newTurns(1<<20), time.Now()
		err := room.run(t.Context(), room.room, func() error {
			return room.run(t.Context(), room.room, func() error { return nil })
		})
		if waited := time.Since(begin); !errors.Is(err, ErrBusy) || waited != 2*time.Minute {
			t.Errorf("got %v after %v", err, waited)
		}
	})
}

func TestAPanicGivesItsRoomBack(t *testing.T) {
	room := newTurns(1 << 20)
	defer func() {
		if recover() == nil || !room.sem.TryAcquire(room.room) {
			t.Error("the panic was lost, or its room was")
		}
	}()
	_ = room.run(t.Context(), room.room, func() error { panic("in a parser") })
}
