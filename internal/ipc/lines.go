package ipc

import (
	"encoding/json"
	"io"
)

// WriteLine sends a message as one line of JSON, in a single Write.
func WriteLine(w io.Writer, message any) error { return json.NewEncoder(w).Encode(message) }

// ReadLines hands each message in r to take, until reading or take fails. At the end of r it returns io.EOF.
// A line may have any length.
func ReadLines[Message any](r io.Reader, take func(Message) error) error {
	for lines := json.NewDecoder(r); ; {
		var message Message
		if err := lines.Decode(&message); err != nil {
			return err
		}
		if err := take(message); err != nil {
			return err
		}
	}
}
