package treecast_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/test/released"
)

func TestReleasedMetricsAndLogAreKept(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	nodePEM, clientPEM := credentials()
	root, log := t.TempDir(), must(os.Create(filepath.Join(t.TempDir(), "log")))
	defer log.Close()
	relay := must(treecast.NewRelay(treecast.RelayConfig{Credential: nodePEM, Listen: "127.0.0.1:0", Metrics: "127.0.0.1:0",
		Roots: []string{root}, StateDir: t.TempDir(), Log: log, LogFormat: "json"}))
	var serving sync.WaitGroup
	serving.Go(func() { _ = relay.Serve(ctx) })
	stop := func() { cancel(); serving.Wait() }
	defer stop()

	address := regexp.MustCompile(`"serving metrics".*"address":"([^"]+)"`).FindSubmatch(must(os.ReadFile(log.Name())))[1]
	surface := metrics(fetch(t, "http://"+string(address)+"/metrics"))
	fetch(t, "http://"+string(address)+"/healthz")

	// The second transfer fails at the node, where the first has put a file in a folder's way.
	client := must(treecast.NewClient(treecast.ClientConfig{Credential: clientPEM, ConfigFiles: []string{}, StateDir: t.TempDir()}))
	to := []string{"treecast://" + relay.Addr().String() + "/~/"}
	folder := t.TempDir()
	must(client.Send(ctx, treecast.FromReader(filepath.Base(folder), strings.NewReader("content")), to, treecast.Options{}))
	if _, err := client.Send(ctx, treecast.FromPaths(folder), to, treecast.Options{}); err == nil {
		t.Fatal("a folder replaced a file")
	}
	stop()
	surface = append(surface, transferFields(t, string(must(os.ReadFile(log.Name()))))...)
	slices.Sort(surface)
	released.Kept(t, "monitoring.txt", surface)
}

func fetch(t *testing.T, url string) string {
	t.Helper()
	response, err := (&http.Client{Timeout: time.Minute}).Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s", url, response.Status)
	}
	return string(must(io.ReadAll(response.Body)))
}

// metrics lists each metric's type, and each of its labels with every value shown.
func metrics(page string) (lines []string) {
	for _, m := range regexp.MustCompile(`(?m)^# TYPE (treecast_.*)`).FindAllStringSubmatch(page, -1) {
		lines = append(lines, "metric "+m[1])
	}
	for _, m := range regexp.MustCompile(`(?m)^(treecast_\w+)\{(.*)\}`).FindAllStringSubmatch(page, -1) {
		for label := range strings.SplitSeq(m[2], ",") {
			lines = append(lines, "metric "+m[1]+" "+label)
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

// transferFields lists the fields of each transfer line, by its verdict.
func transferFields(t *testing.T, log string) (lines []string) {
	for line := range strings.Lines(log) {
		var fields map[string]json.RawMessage
		if err := json.Unmarshal([]byte(line), &fields); err != nil {
			t.Fatal(err)
		}
		if string(fields["msg"]) != `"transfer"` {
			continue
		}
		for key, value := range fields {
			kind := "number"
			if value[0] == '"' {
				kind = "string"
			}
			lines = append(lines, "log transfer "+string(fields["verdict"])+" "+key+" "+kind)
		}
	}
	return lines
}
