package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
)

func newNodesCommand() *cobra.Command {
	var o clientOptions
	cmd := &cobra.Command{
		Use:   "nodes [flags]",
		Short: "List a cluster's members",
		Long: `List a cluster's members, with the workers behind each head. Name any member
with --cluster, or as "cluster" in client.toml.`,
		Example: "  treecast nodes --cluster node1",
		Args: func(cmd *cobra.Command, args []string) error {
			if err := arguments()(cmd, args); err != nil {
				return fmt.Errorf("%w; name the member to ask with --cluster", err)
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return runNodes(cmd, &o) },
	}
	o.addClusterFlag(cmd)
	o.addFlags(cmd)
	return cmd
}

func runNodes(cmd *cobra.Command, o *clientOptions) error {
	client, err := treecast.NewClient(o.config)
	if err != nil {
		return err
	}
	nodes, err := client.Nodes(cmd.Context())
	if err != nil {
		return err
	}
	members := each(nodes, newNodeJSON)
	if o.json {
		return printJSON(cmd.OutOrStdout(), members)
	}
	rows := [][]string{{"NAME", "ADDRESS", "STATE", "STORES", "TRANSFERS", "LABELS"}}
	for _, member := range members {
		rows = member.appendRows(rows, "", "")
	}
	display.Table(cmd.OutOrStdout(), rows)
	return nil
}

type nodeJSON struct {
	Name      string            `json:"name"`
	Address   string            `json:"address"`
	Labels    map[string]string `json:"labels"`
	State     string            `json:"state"`
	Stores    bool              `json:"stores"`
	Transfers int               `json:"transfers"`
	Workers   []nodeJSON        `json:"workers"`
}

func newNodeJSON(n treecast.Node) nodeJSON {
	node := nodeJSON{Name: safetext.Name(n.Name), Address: safetext.Name(n.Address), Labels: map[string]string{}, State: n.State,
		Stores: n.Stores, Transfers: n.Transfers, Workers: each(n.Workers, newNodeJSON)}
	for key, value := range n.Labels {
		node.Labels[safetext.Name(key)] = safetext.Name(value)
	}
	return node
}

// appendRows adds the node's row after lead, and its workers' after indent.
func (n nodeJSON) appendRows(rows [][]string, lead, indent string) [][]string {
	var labels []string
	for key, value := range n.Labels {
		labels = append(labels, key+"="+value)
	}
	slices.Sort(labels)
	stores := "no"
	if n.Stores {
		stores = "yes"
	}
	rows = append(rows, []string{lead + n.Name, cmp.Or(n.Address, "-"), n.State, stores, strconv.Itoa(n.Transfers), strings.Join(labels, ",")})
	for i, worker := range n.Workers {
		joint, below := display.Joint(i, len(n.Workers))
		rows = worker.appendRows(rows, indent+joint, indent+below)
	}
	return rows
}
