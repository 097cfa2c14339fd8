// A service with every call shape, behind an HttpMux on each of the two servers it runs on.
import { dial, GrpcServer, HttpMux, localChannel } from "@mq-gateway/toolkit";
import { compileProto } from "../support/protoc.ts";

export const registry = await compileProto(`
  syntax = "proto3";
  package t;
  import "google/api/annotations.proto";
  import "google/api/httpbody.proto";
  import "google/protobuf/field_mask.proto";
  enum Color { COLOR_UNSPECIFIED = 0; RED = 1; }
  message Note {
    string id = 1;
    int64 word_count = 2;
    repeated string tags = 3;
    Color color = 4;
    Note parent = 5;
    optional bool pinned = 6;
  }
  message Change { Note note = 1; google.protobuf.FieldMask mask = 2; }
  message File { string name = 1; google.api.HttpBody content = 2; }
  service Notes {
    rpc Echo(Note) returns (Note) {
      option (google.api.http) = {
        get: "/notes/{id}"
        additional_bindings { post: "/notes" body: "*" }
        additional_bindings { delete: "/notes/{id}" }
        additional_bindings { put: "/notes/{id}/tags" body: "tags" response_body: "tags" }
        additional_bindings { put: "/notes/{id}/parent" body: "parent" response_body: "parent" }
        additional_bindings { custom { kind: "*" path: "/any/{id=**}" } }
      };
    }
    rpc Latest(Note) returns (Note) { option (google.api.http) = { get: "/notes/latest" }; }
    rpc Update(Change) returns (Change) {
      option (google.api.http) = { patch: "/notes/{note.id}" body: "note" };
    }
    rpc Watch(Note) returns (stream Note) { option (google.api.http) = { get: "/notes:watch" }; }
    rpc Collect(stream Note) returns (Note) {
      option (google.api.http) = { post: "/notes:collect" body: "*" };
    }
    rpc Chat(stream Note) returns (stream Note) {
      option (google.api.http) = { post: "/notes/{id}:chat" body: "*" };
    }
    rpc Put(File) returns (google.api.HttpBody) {
      option (google.api.http) = { put: "/files/{name}" body: "content" };
    }
    rpc Pipe(stream google.api.HttpBody) returns (stream google.api.HttpBody) {
      option (google.api.http) = { post: "/files:pipe" body: "*" };
    }
    rpc Download(File) returns (stream google.api.HttpBody) {
      option (google.api.http) = { get: "/files/{name}" };
    }
  }
`);

export const Notes = registry.getService("t.Notes");
export const Note = registry.getMessage("t.Note");

const echo = (request) => request;

/** `echo` and `update` answer with their request by default. */
const channelTo = (handlers) => localChannel(Notes, { echo, update: echo, ...handlers });

/** A mux over handlers in this process. */
export function muxOver(handlers) {
  const mux = new HttpMux();
  mux.register(Notes, channelTo(handlers));
  return mux;
}

const maxMessageBytes = 2 ** 24;

const SERVERS = {
  async "listen, over gRPC"(mux, channel) {
    const backend = mux.own(new GrpcServer({ maxMessageBytes, drainTimeoutMs: 0 }));
    backend.register(Notes, channel);
    mux.register(Notes, mux.own(dial(await backend.listen("127.0.0.1:0"), { maxMessageBytes })));
    return await mux.listen("127.0.0.1:0");
  },
  "Deno.serve, in process"(mux, channel) {
    mux.register(Notes, channel);
    const server = mux.own(
      Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, mux.fetch),
    );
    return `127.0.0.1:${server.addr.port}`;
  },
};

/** Declares a test for each server. `body` gets a function that starts a gateway on that server. */
export function testOnBoth(name, body) {
  for (const [server, start] of Object.entries(SERVERS)) {
    Deno.test(`${name} (${server})`, () =>
      body(async (handlers, options) => {
        const mux = new HttpMux(options);
        const address = await start(mux, channelTo(handlers));
        const request = (line, body, headers, rest) => {
          const [method, path] = line.split(" ");
          return fetch(`http://${address}${path}`, { method, body, headers, ...rest });
        };
        const json = async (...args) => {
          const response = await request(...args);
          const text = await response.text();
          return {
            status: response.status,
            headers: response.headers,
            body: text && JSON.parse(text),
          };
        };
        return { mux, address, request, json, [Symbol.asyncDispose]: () => mux.close() };
      }));
  }
}

/** Leaves out defaults, which most tests do not care for. */
export const TERSE = { json: { emitDefaults: false } };

/** Resolves once `signal` has aborted. */
export function aborted(signal) {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener("abort", () => resolve());
  });
}

/** The JSON lines of a response, as they arrive. */
export async function* jsonLines(response) {
  let rest = "";
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + text).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}
