// For tests that look at the broker itself: amqplib as it comes, and the smallest gateway.
import { Buffer } from "node:buffer";
import { connect } from "amqplib";
import { ServeMux } from "@mq-gateway/toolkit";
import { openPeer, recordingLogger } from "../support/queues.ts";

/** Resolves to `{ channel }`, whose connection `await using` closes. */
export async function openChannel(uri) {
  const connection = await connect(uri, { noDelay: true });
  connection.on("error", () => {});
  const channel = await connection.createConfirmChannel();
  channel.on("error", () => {});
  return { channel, [Symbol.asyncDispose]: () => connection.close() };
}

/** Starts a gateway whose one queue answers `re: ` and the body, and connects a peer. */
export async function startPing(options, peerUri = options.uri) {
  const mux = new ServeMux({ logger: recordingLogger(), ...options });
  let calls = 0;
  mux.handle("ping", (body) => (calls++, `re: ${Buffer.from(body)}`));
  await mux.start();
  const peer = await openPeer(peerUri);
  return {
    mux,
    peer,
    options,
    queue: mux.queues[0],
    calls: () => calls,
    [Symbol.asyncDispose]: () => Promise.all([mux.close(), peer.session.close()]),
  };
}
