// Package live serves the page of a report for a testbed that is running, with controls for its clock and links.
//
// This package is for users: it is what 'airbed ui' runs.
package live

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu"
)

// Serve listens on 127.0.0.1 at the port, or at a free one if that is 0, and
// gives ready the page's address, whose token is the only key to it.
// It returns nil when ctx or the testbed ends.
func Serve(ctx context.Context, testbed *emu.Testbed, port uint16, ready func(url string)) error {
	listener, err := net.Listen("tcp4", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return fmt.Errorf("%w; choose another port", err)
	}
	token := rand.Text()
	server := &http.Server{Handler: guard(token, routes(testbed)), ReadHeaderTimeout: 10 * time.Second}
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	ready(fmt.Sprintf("http://%s/?token=%s", listener.Addr(), token))
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case <-time.After(time.Second):
			if _, err := emu.Open(testbed.Name()); errors.Is(err, emu.ErrNotRunning) {
				return nil
			}
		}
	}
}

// guard keeps out the machine's other users, who lack the token, and other sites open in the same browser.
// There is no cookie, since a browser would send it to every port of the host.
func guard(token string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("X-Frame-Options", "DENY")
		offered := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
		if r.URL.Path == "/" {
			offered = r.URL.Query().Get("token")
		}
		// Any port will do, since a tunnel may have another at its near end.
		host, origin := (&url.URL{Host: r.Host}).Hostname(), r.Header.Get("Origin")
		switch {
		case host != "127.0.0.1" && host != "localhost" && host != "::1":
			http.Error(w, "this page is served only as 127.0.0.1 or localhost", http.StatusForbidden)
		case origin != "" && origin != "http://"+r.Host:
			http.Error(w, "other sites may not use this page", http.StatusForbidden)
		case subtle.ConstantTimeCompare([]byte(offered), []byte(token)) != 1:
			http.Error(w, "open the whole address that 'airbed ui' printed, with its token", http.StatusUnauthorized)
		default:
			next.ServeHTTP(w, r)
		}
	})
}
