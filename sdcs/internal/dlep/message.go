package dlep

import (
	"bytes"
	"slices"
)

const (
	headerSize = 4 // of a message or an item: type and length
	signature  = "DLEP"
)

// A Signal is one UDP datagram of peer discovery.
type Signal struct {
	Type  SignalType
	Items []Item
}

// A Message is one unit of the TCP session.
type Message struct {
	Type  MessageType
	Items []Item
}

// NewMessage makes a message. Its items must come to less than 64 KiB.
func NewMessage(t MessageType, items ...Item) Message { return Message{t, items} }

// Find gives the first item that is a T.
func Find[T Item](items []Item) (found T, ok bool) {
	for _, item := range items {
		if found, ok = item.(T); ok {
			break
		}
	}
	return found, ok
}

// Append adds the encoded signal to b.
func (s Signal) Append(b []byte) []byte {
	return appendUnit(append(b, signature...), uint16(s.Type), s.Items)
}

// Append adds the encoded message to b.
func (m Message) Append(b []byte) []byte { return appendUnit(b, uint16(m.Type), m.Items) }

func appendUnit(b []byte, kind uint16, items []Item) []byte {
	return appendTLV(b, kind, func(b []byte) []byte {
		for _, item := range items {
			b = appendTLV(b, uint16(item.Type()), item.appendValue)
		}
		return b
	})
}

func appendTLV(b []byte, kind uint16, appendValue func([]byte) []byte) []byte {
	start := len(b)
	b = appendValue(append(wire.AppendUint16(b, kind), 0, 0))
	wire.PutUint16(b[start+2:], uint16(len(b)-start-headerSize))
	return b
}

// Size is how many bytes of a stream its first message needs, as far as b tells.
func Size(b []byte) int {
	if len(b) < headerSize {
		return headerSize
	}
	return headerSize + int(wire.Uint16(b[2:]))
}

// ParseSignal decodes a datagram. Its error is a Status.
func ParseSignal(b []byte) (Signal, error) {
	b, signed := bytes.CutPrefix(b, []byte(signature))
	if !signed || Size(b) != len(b) {
		return Signal{}, Errorf(InvalidData, "a signal must begin with %s and be as long as it says", signature)
	}
	t := SignalType(wire.Uint16(b))
	if t != PeerDiscovery && t != PeerOffer {
		return Signal{}, Errorf(UnknownMessage, "signal %d is unknown", t)
	}
	items, err := parseItems(b[headerSize:], nil)
	if err != nil {
		return Signal{}, err
	}
	return Signal{t, items}, signalGrammars[t].check(items, false)
}

// ParseMessage decodes one whole message under a session's extensions: the agreed
// ones or, for the two messages that agree on them, the receiver's own. Its error is a Status.
func ParseMessage(b []byte, ours Extensions) (Message, error) {
	if Size(b) != len(b) {
		return Message{}, Errorf(InvalidData, "a message of %d bytes says that it has %d", len(b), Size(b))
	}
	m := Message{Type: MessageType(wire.Uint16(b))}
	g, known := messageGrammar(m.Type)
	if !known || m.Type == ControlFrame && !ours.Has(EDLEP) {
		return m, Errorf(UnknownMessage, "message %d is neither in RFC 8175 nor in an agreed extension", uint16(m.Type))
	}
	foreign := false
	if m.Type == SessionInit || m.Type == SessionInitResponse {
		// A peer may add the items of its own extensions before it knows ours (section 12.5).
		standard, _ := parseItems(b[headerSize:], nil)
		theirs, _ := Find[Extensions](standard)
		foreign = slices.ContainsFunc(theirs, func(e Extension) bool { return !ours.Has(e) })
		ours = ours.Shared(theirs)
	}
	var err error
	if m.Items, err = parseItems(b[headerSize:], ours); err != nil {
		return m, err
	}
	if _, asks := Find[Metric](m.Items); m.Type == LinkCharacteristicsRequest && !asks {
		return m, Errorf(InvalidData, "%s asks for no rate and no latency", g.name)
	}
	return m, g.check(m.Items, foreign)
}

func parseItems(b []byte, agreed Extensions) ([]Item, error) {
	var items []Item
	for len(b) > 0 {
		size := Size(b)
		if size > len(b) {
			return nil, Errorf(InvalidData, "a data item runs %d bytes past the end", size-len(b))
		}
		kind := ItemType(wire.Uint16(b))
		item, ok := agreed.parseItem(kind, b[headerSize:size])
		if !ok {
			return nil, Errorf(InvalidData, "data item %d has a wrong length (%d) or value", kind, size-headerSize)
		}
		items, b = append(items, item), b[size:]
	}
	return items, nil
}
