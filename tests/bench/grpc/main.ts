// CPU for one unary call: `dial` beside a plain grpc-js Client, against a grpc-go echo server.
import process from "node:process";
import * as grpc from "@grpc/grpc-js";
import { dial, Metadata } from "../../../runtime/mod.ts";
import { Probe } from "../../grpc/probe.ts";
import { goBackend } from "../../interop/grpc_go/backend.ts";

const ROUNDS = 9;
const CASES = [
  { bytes: 40, inFlight: 256, calls: 5000 },
  { bytes: 40, inFlight: 1, calls: 1000 },
  { bytes: 100_000, inFlight: 256, calls: 1000 },
];

await using backend = await goBackend();
await using channel = dial(backend.address);
const client = new grpc.Client(backend.address, grpc.credentials.createInsecure());
const same = (bytes) => bytes;
const { signal } = new AbortController();

// Each call has what a gateway gives it: a deadline and one header.
const contenders = {
  "grpc-js Client": (body) =>
    new Promise((resolve, reject) => {
      const metadata = new grpc.Metadata();
      metadata.set("idempotency-key", "42");
      const options = { deadline: Date.now() + 30_000 };
      const done = (error, response) => error ? reject(error) : resolve(response);
      client.makeUnaryRequest("/probe.Probe/Unary", same, same, body, metadata, options, done);
    }),
  dial: (body) =>
    channel.unary(Probe.method.unary, body, {
      metadata: new Metadata().append("idempotency-key", "42"),
      deadline: Date.now() + 30_000,
      signal,
    }),
};

async function round(call, { bytes, inFlight, calls }) {
  const body = Buffer.alloc(bytes, 1);
  const [cpuBefore, began] = [process.cpuUsage(), performance.now()];
  let left = calls;
  await Promise.all(Array.from({ length: inFlight }, async () => {
    while (left-- > 0) if ((await call(body)).length !== bytes) throw new Error("Wrong response");
  }));
  const { user, system } = process.cpuUsage(cpuBefore);
  return { cpu: (user + system) / calls, rate: calls / (performance.now() - began) * 1000 };
}

const median = (rounds, key) =>
  Math.round(rounds.map((each) => each[key]).sort((a, b) => a - b)[rounds.length >> 1]);

const rows = [];
for (const each of CASES) {
  const results = Object.entries(contenders).map(([name, call]) => ({ name, call, rounds: [] }));
  for (let i = 0; i < ROUNDS; i++) {
    for (const { call, rounds } of results) rounds.push(await round(call, each));
  }
  rows.push(...results.map(({ name, rounds }) => ({
    bytes: each.bytes,
    "in flight": each.inFlight,
    client: name,
    "CPU µs/call": median(rounds, "cpu"),
    "calls/s": median(rounds, "rate"),
  })));
}
console.table(rows);
client.close();
