package emu_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu"
)

// TestMain leaves out the examples where they cannot run, since an example has no way to skip. In CI they must run.
func TestMain(m *testing.M) {
	flag.Parse()
	if _, strict := os.LookupEnv("AIRBED_MAY_SKIP"); !strict {
		_, noTestbed := emu.Probe(context.Background())
		_, noPing := exec.LookPath("ping")
		if err := errors.Join(noTestbed, noPing); err != nil {
			fmt.Println("skipping the examples:", err)
			skip := flag.Lookup("test.skip").Value
			_ = skip.Set(strings.TrimPrefix(skip.String()+"|^Example", "|"))
		}
	}
	m.Run()
}
