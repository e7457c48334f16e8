//go:build linux

package main

import (
	"cmp"
	"math"
	"slices"
	"strconv"
)

// results is the content of results.json, by scenario.
type results map[string]map[side]series

// series is one side of a scenario, from one command.
type series struct {
	Hardware     string        `json:"hardware"`
	Runs         int           `json:"runs"`
	Error        string        `json:"error,omitempty"`
	Measurements []measurement `json:"measurements,omitempty"`
}

// figure is a thing that is measured. Tools that share its name stand in one row.
type figure struct {
	Name         string `json:"figure"`
	Unit         string `json:"unit,omitempty"`
	Destinations int    `json:"destinations,omitempty"`
	Target       target `json:"target,omitzero"`
}

type measurement struct {
	figure
	Tool    string   `json:"tool"`
	Samples []sample `json:"samples"`
}

type sample struct {
	Value float64 `json:"value"`
	// LowerBound marks a transfer that was stopped unfinished.
	LowerBound bool `json:"lower_bound,omitempty"`
}

func (r results) put(scenario string, of side, taken series) {
	if r[scenario] == nil {
		r[scenario] = make(map[side]series)
	}
	r[scenario][of] = taken
}

// median takes the mean of the middle two of an even number.
func (m measurement) median() sample {
	sorted := slices.SortedFunc(slices.Values(m.Samples), func(a, b sample) int { return cmp.Compare(a.Value, b.Value) })
	low, high := sorted[(len(sorted)-1)/2], sorted[len(sorted)/2]
	return sample{(low.Value + high.Value) / 2, low.LowerBound || high.LowerBound}
}

func (s sample) String() string {
	decimals := 2
	switch size := math.Abs(s.Value); {
	case size >= 100 || size == math.Trunc(size):
		decimals = 0
	case size >= 10:
		decimals = 1
	}
	text := strconv.FormatFloat(s.Value, 'f', decimals, 64)
	if s.LowerBound {
		return "more than " + text
	}
	return text
}

type relation string

const (
	relationAtMost  relation = "at most"
	relationUnder   relation = "under"
	relationAtLeast relation = "at least"
	relationExactly relation = "exactly"
)

// target is what a figure should reach. The zero target asks nothing.
type target struct {
	Relation relation `json:"relation"`
	Value    float64  `json:"value"`
	// Rival names the peer whose result stands in for Value.
	Rival string `json:"rival,omitempty"`
}

func atMost(value float64) target  { return target{Relation: relationAtMost, Value: value} }
func under(value float64) target   { return target{Relation: relationUnder, Value: value} }
func atLeast(value float64) target { return target{Relation: relationAtLeast, Value: value} }
func exactly(value float64) target { return target{Relation: relationExactly, Value: value} }
func noMoreThan(rival tool) target { return target{Relation: relationAtMost, Rival: rival.name} }

func (t target) String() string {
	switch {
	case t.Relation == "":
		return ""
	case t.Rival != "":
		return string(t.Relation) + " that of " + t.Rival
	}
	return string(t.Relation) + " " + strconv.FormatFloat(t.Value, 'f', -1, 64)
}

const (
	met    = "met"
	missed = "**missed**"
)

// verdict judges the median; peers are the other tools' measurements of the figure.
func (m measurement) verdict(peers []measurement) string {
	goal, got := m.Target, m.median()
	if goal.Rival != "" {
		i := slices.IndexFunc(peers, func(peer measurement) bool { return peer.Tool == goal.Rival })
		if i < 0 {
			return "peer not measured"
		}
		goal.Value = peers[i].median().Value
	}
	var reached bool
	switch goal.Relation {
	case relationAtMost:
		reached = got.Value <= goal.Value
	case relationUnder:
		reached = got.Value < goal.Value
	case relationAtLeast:
		reached = got.Value >= goal.Value
	case relationExactly:
		reached = !slices.ContainsFunc(m.Samples, func(s sample) bool { return s.Value != goal.Value })
	default:
		return ""
	}
	if reached && !got.LowerBound {
		return met
	}
	return missed
}
