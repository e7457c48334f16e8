package ports

import (
	"io"
	"net"
	"testing"
)

func TestAPortHasOneOwner(t *testing.T) {
	if port := Reserve(t); claim(t, port) {
		t.Errorf("port %d was reserved twice", port)
	}
}

func TestAnotherProgramsPortIsPassedOver(t *testing.T) {
	for network, listen := range map[string]func(port int) (io.Closer, error){
		"tcp": func(port int) (io.Closer, error) {
			return net.ListenTCP("tcp", &net.TCPAddr{IP: loopback[:], Port: port})
		},
		"udp": func(port int) (io.Closer, error) {
			return net.ListenUDP("udp", &net.UDPAddr{IP: loopback[:], Port: port})
		},
	} {
		var port int
		var socket io.Closer
		// The socket outlives its reservation.
		if !t.Run(network, func(t *testing.T) {
			var err error
			port = Reserve(t)
			if socket, err = listen(port); err != nil {
				t.Fatal(err)
			}
		}) {
			return
		}
		if claim(t, port) {
			t.Errorf("%s port %d is in use, and was reserved", network, port)
		}
		_ = socket.Close()
	}
}
