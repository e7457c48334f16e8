package config

import "fmt"

// RDMA fixes what is otherwise found from each connection's address.
type RDMA struct {
	Disabled                   bool
	Device                     string
	Port                       int
	GIDIndex                   *int
	TrafficClass, ServiceLevel int
}

func readRDMA(t *table) RDMA {
	defer t.refuseUnknownKeys()
	number := func(key string, least, most int) int {
		n := least
		if decode(t, key, &n, "a whole number, without quotes") && (n < least || n > most) {
			t.fail(key, fmt.Errorf("%d is not a number from %d to %d", n, least, most))
		}
		return n
	}
	c := RDMA{Disabled: !t.flag("enabled", true), Device: t.text("device"), Port: number("port", 0, 254),
		TrafficClass: number("traffic_class", 0, 255), ServiceLevel: number("service_level", 0, 15)}
	if index := number("gid_index", -1, 255); index >= 0 {
		c.GIDIndex = &index
	}
	return c
}
