// A grpc-go server that echoes any unary call: `backend DELAY...` listens once for each delay.
package main

import (
	"fmt"
	"log"
	"net"
	"os"
	"time"

	"google.golang.org/grpc"
)

type raw struct{}

func (raw) Marshal(v interface{}) ([]byte, error)      { return *v.(*[]byte), nil }
func (raw) Unmarshal(data []byte, v interface{}) error { *v.(*[]byte) = data; return nil }
func (raw) String() string                             { return "proto" }

func main() {
	for _, text := range os.Args[1:] {
		delay, err := time.ParseDuration(text)
		if err != nil {
			log.Fatal(err)
		}
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			log.Fatal(err)
		}
		echo := func(_ interface{}, stream grpc.ServerStream) error {
			var message []byte
			if err := stream.RecvMsg(&message); err != nil {
				return err
			}
			time.Sleep(delay)
			return stream.SendMsg(&message)
		}
		go grpc.NewServer(grpc.CustomCodec(raw{}), grpc.UnknownServiceHandler(echo)).Serve(listener)
		fmt.Printf("%s at %s\n", text, listener.Addr())
	}
	select {}
}
