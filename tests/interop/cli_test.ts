// The command line against grpc-go, whose reflection is v1alpha only.
import assert from "node:assert/strict";
import { fails, launchReady, ok, place } from "../cli/support.ts";
import { sharedBrokerUri } from "../support/rabbitmq.ts";
import { goBackend } from "./grpc_go/backend.ts";

Deno.test("a grpc-go server goes on queues with no schema at hand", async () => {
  await using go = await goBackend();
  const backend = ["--backend", go.address];
  const routes = JSON.parse(await ok(["routes", ...backend, "--unbound", "--json"]));
  assert.deepEqual(routes.map(({ queue, shape }) => [queue, shape]), [
    ["POST_/grpc.testing.SearchService/Search", "unary"],
    ["POST_/grpc.testing.SearchService/StreamingSearch", "bidi_streaming"],
  ]);

  const { flags } = place(sharedBrokerUri());
  await using gateway = await launchReady(["serve", ...backend, "--unbound", ...flags]);
  assert.match(gateway.output, /cannot describe .*probe.Probe/);
  // The first answer is the gateway's, from the reflected schema; the second is grpc-go's own.
  const search = (body) => ["call", routes[0].queue, body, ...flags];
  await fails(1, /INVALID_ARGUMENT: .*SearchRequest.query/, search('{"query":1}'));
  await fails(1, /UNIMPLEMENTED: method Search not implemented/, search('{"query":"x"}'));
});
