package main

import (
	"strings"
	"testing"
)

func TestEachCommandIsListedUnderAJob(t *testing.T) {
	for _, cmd := range newRootCommand().Commands() {
		if cmd.GroupID == "" && !cmd.Hidden {
			t.Errorf("add %s to a job in help.go", cmd.Name())
		}
	}
}

func TestTheFlagsForConnectingStandApart(t *testing.T) {
	cmd, _, err := newRootCommand().Find([]string{"faults"})
	if err != nil {
		t.Fatal(err)
	}
	own, connecting, _ := strings.Cut(cmd.UsageString(), "Flags for connecting:")
	if !strings.Contains(own, "--suspected") || strings.Contains(own, "--token") || !strings.Contains(connecting, "--token") {
		t.Errorf("the usage is\n%s", cmd.UsageString())
	}
}
