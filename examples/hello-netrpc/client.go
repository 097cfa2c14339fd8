// Calls the server of main.ts with nothing but Go's standard library.
package main

import (
	"fmt"
	"log"
	"net/rpc"
	"os"
)

// String stands in for the struct that protoc-gen-go makes from hello.proto.
type String struct {
	Value string
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: go run client.go HOST:PORT")
	}
	client, err := rpc.Dial("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	var reply String
	if err := client.Call("HelloService.Hello", &String{Value: "Go"}, &reply); err != nil {
		log.Fatal(err)
	}
	fmt.Println(reply.Value)
}
