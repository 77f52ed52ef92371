package account

import "github.com/postwain/postwain/internal/fault"

// The streams that every server can send on.
const (
	Outbound  = "outbound"
	Broadcast = "broadcast"
)

// SendingStream returns the stream that name stands for. Empty means Outbound.
func SendingStream(name string) (string, error) {
	switch name {
	case "":
		return Outbound, nil
	case Outbound, Broadcast:
		return name, nil
	}
	return "", fault.New(fault.UnknownStream, "stream", "is %s, and must be %s or %s", fault.Quote(name), Outbound, Broadcast).About(name)
}

// IsBroadcast reports whether a stream carries mail that nobody is waiting for.
func IsBroadcast(stream string) bool { return stream == Broadcast }
