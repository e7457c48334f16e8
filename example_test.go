package treecast_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"testing/fstest"
	"time"

	"github.com/treecast/treecast"
)

// credentials does in memory what "treecast init" and "treecast issue" do.
func credentials() (node, client []byte) {
	authority, err := treecast.NewAuthority()
	check(err)
	node, err = authority.Issue(treecast.NodeRole, "n1", time.Hour)
	check(err)
	client, err = authority.Issue(treecast.ClientRole, "app", time.Hour)
	check(err)
	return node, client
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// start embeds a relay in the program, and returns a client and the relay as a host.
func start() (client *treecast.Client, host string, stop func()) {
	nodePEM, clientPEM := credentials()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	relay, err := treecast.NewRelay(treecast.RelayConfig{Credential: nodePEM, Listen: "127.0.0.1:0", Roots: []string{dir}, StateDir: dir})
	check(err)
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- relay.Serve(ctx) }()

	client, err = treecast.NewClient(treecast.ClientConfig{Credential: clientPEM, ConfigFiles: []string{}, StateDir: dir})
	check(err)
	return client, fmt.Sprintf("[%s]", relay.Addr()), func() {
		cancel()
		check(errors.Join(<-stopped, os.RemoveAll(dir)))
	}
}

func ExampleRelay() {
	credential, _ := credentials()
	state, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(state)

	// With no roots, it only forwards.
	relay, err := treecast.NewRelay(treecast.RelayConfig{Credential: credential, Listen: "127.0.0.1:0", StateDir: state})
	check(err)
	fmt.Println(relay.Name(), "listens on", relay.Addr().Addr())
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	check(relay.Serve(ctx))
	// Output: n1 listens on 127.0.0.1
}

func ExampleClient_Send() {
	client, host, stop := start()
	defer stop()

	var last treecast.Progress
	options := treecast.Options{Progress: func(p treecast.Progress) { last = p }}
	report, err := client.Send(context.Background(), treecast.FromPaths("go.mod"), []string{host + ":in/"}, options)
	check(err)
	fmt.Println(report.Destinations[0].Path, last.Nodes[0].State)
	// Output: in/go.mod done
}

func ExampleFromFS() {
	client, host, stop := start()
	defer stop()
	ctx := context.Background()

	files := fstest.MapFS{"weights.bin": {Data: []byte("0123")}, "notes.tmp": {}}
	_, err := client.Send(ctx, treecast.FromFS(files, "weights.bin", "notes.tmp"), []string{host + ":model/"}, treecast.Options{Exclude: []string{"*.tmp"}})
	check(err)
	listed, err := client.List(ctx, host+":model", treecast.ListOptions{})
	check(err)
	for _, file := range listed {
		fmt.Println(file.Name, file.Size)
	}
	// Output: weights.bin 4
}

func ExampleClient_Open() {
	client, host, stop := start()
	defer stop()
	ctx := context.Background()

	_, err := client.Send(ctx, treecast.FromReader("greeting", strings.NewReader("hello, world")), []string{host + ":"}, treecast.Options{})
	check(err)
	stream := client.Open(ctx, host+":greeting", treecast.Options{Offset: 7})
	defer stream.Close()
	_, err = io.Copy(os.Stdout, stream)
	check(err)
	// Output: world
}

func ExampleClient_Verify() {
	client, host, stop := start()
	defer stop()
	ctx, copies := context.Background(), []string{host + ":model/"}

	files := fstest.MapFS{"weights.bin": {Data: []byte("0123")}, "vocab.txt": {}}
	_, err := client.Send(ctx, treecast.FromFS(files), copies, treecast.Options{})
	check(err)
	_, err = client.Remove(ctx, []string{host + ":model/*.txt"}, treecast.RemoveOptions{})
	check(err)
	files["weights.bin"].Data[0] = '9'
	report, err := client.Verify(ctx, treecast.FromFS(files), copies, treecast.Options{})
	fmt.Println(errors.Is(err, treecast.ErrDiffers), report.Nodes[0].Differences)
	// Output: true [{vocab.txt missing false} {weights.bin differs false}]
}

func Example_errors() {
	client, host, stop := start()
	defer stop()

	_, err := client.Send(context.Background(), treecast.FromPaths("go.mod"), []string{host + ":../outside"}, treecast.Options{})
	fmt.Println(errors.Is(err, treecast.ErrDenied), errors.Is(err, treecast.ErrPartial))
	// Output: true false
}
