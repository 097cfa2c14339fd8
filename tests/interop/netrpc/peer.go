// A net/rpc peer on the structs that protoc-gen-go makes for kinds.proto.
//
//	peer serve CODEC           serves Mirror, and prints its address
//	peer call CODEC ADDRESS    checks a server of Mirror with the message on stdin
package main

import (
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/rpc"
	"net/rpc/jsonrpc"
	"os"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

type Text = wrapperspb.StringValue
type Bytes = wrapperspb.BytesValue

type Mirror struct {
	once     sync.Once
	released chan struct{}
}

func (*Mirror) Echo(in, out *Everything) error {
	proto.Merge(out, in)
	return nil
}

func (*Mirror) ToBinary(in *Everything, out *Bytes) (err error) {
	out.Value, err = proto.Marshal(in)
	return err
}

func (*Mirror) FromBinary(in *Bytes, out *Everything) error {
	return proto.Unmarshal(in.Value, out)
}

func (*Mirror) Fail(in *Text, _ *Everything) error {
	return errors.New(in.Value)
}

func (m *Mirror) Hold(in, out *Text) error {
	<-m.released
	out.Value = in.Value
	return nil
}

func (m *Mirror) Release(_, _ *Text) error {
	m.once.Do(func() { close(m.released) })
	return nil
}

func (*Mirror) Ping(_, _ *emptypb.Empty) error {
	return nil
}

// Newer has fields that Everything lacks, of every kind that Go can send.
type Newer struct {
	Complex complex128 `json:"-"`
	Grid    [2][2]int8
	When    time.Time
	Address net.IP
	Dynamic []any
	Nested  map[string][]*Newer
	Text    string `json:"text"`
	Last    any
}

type Inner struct{ Value any }
type Innermost struct{ Numbers map[int]float32 }

func must(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func expect(what string, got, want any) {
	if got != want {
		log.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func serve(codec string) {
	must(rpc.Register(&Mirror{released: make(chan struct{})}))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	fmt.Println("listening on", listener.Addr())
	serveConn := rpc.ServeConn
	if codec == "json" {
		serveConn = jsonrpc.ServeConn
	}
	for {
		conn, err := listener.Accept()
		must(err)
		go serveConn(conn)
	}
}

func call(codec, address string) {
	dial := rpc.Dial
	if codec == "json" {
		dial = jsonrpc.Dial
	}
	client, err := dial("tcp", address)
	must(err)
	input, err := io.ReadAll(os.Stdin)
	must(err)
	message := &Everything{}
	must(proto.Unmarshal(input, message))

	held := client.Go("Mirror.Hold", &Text{Value: "held"}, &Text{}, nil)

	// Each direction is checked alone, so that two mistakes cannot cancel out.
	binary, understood, made := &Bytes{}, &Everything{}, &Everything{}
	must(client.Call("Mirror.ToBinary", message, binary))
	must(proto.Unmarshal(binary.Value, understood))
	expect("the server read the message", proto.Equal(understood, message), true)
	must(client.Call("Mirror.FromBinary", &Bytes{Value: input}, made))
	expect("the server wrote the message", proto.Equal(made, message), true)

	err = client.Call("Mirror.Fail", &Text{Value: "no \"luck\" é"}, &Everything{})
	expect("an error", err, rpc.ServerError("no \"luck\" é"))
	err = client.Call("Mirror.Missing", message, &Everything{})
	expect("a missing method", err, rpc.ServerError("rpc: can't find method Mirror.Missing"))
	_, refused := client.Call("Mirror.Echo", "text", &Everything{}).(rpc.ServerError)
	expect("an argument of the wrong type is refused", refused, true)

	gob.Register(Inner{})
	gob.Register(Innermost{})
	gob.Register([]Inner{})
	newer := &Newer{
		Complex: 1 + 2i,
		Grid:    [2][2]int8{{1, 2}, {3, 4}},
		When:    time.Unix(1, 0),
		Address: net.IPv4(127, 0, 0, 1),
		Dynamic: []any{1, nil, Inner{Innermost{map[int]float32{1: 2}}}, "text"},
		Nested:  map[string][]*Newer{"a": {{Text: "inner"}}},
		Text:    "known",
		Last:    []Inner{{2.5}},
	}
	for range [2]int{} {
		echoed := &Everything{}
		must(client.Call("Mirror.Echo", newer, echoed))
		expect("unknown fields are skipped", proto.Equal(echoed, &Everything{Text: "known"}), true)
	}

	expect("the held call is still running", len(held.Done), 0)
	must(client.Call("Mirror.Release", &Text{}, &Text{}))
	must((<-held.Done).Error)
	expect("the held call", held.Reply.(*Text).Value, "held")

	fmt.Println("passed")
}

func main() {
	if os.Args[1] == "serve" {
		serve(os.Args[2])
	} else {
		call(os.Args[2], os.Args[3])
	}
}
