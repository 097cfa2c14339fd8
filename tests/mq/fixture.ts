// A service of every call shape, and a gateway for it.
import { createClient, localChannel, ServeMux } from "@mq-gateway/toolkit";
import { descriptorSet, loadProtos } from "../support/protoc.ts";
import { isolated, openPeer, recordingLogger } from "../support/queues.ts";
import { sharedBrokerUri } from "../support/rabbitmq.ts";

export const registry = await loadProtos(["shop.proto"], import.meta.dirname);
export const Shop = registry.getService("shop.Shop");
export const Item = registry.getMessage("shop.Item");
export const shopDescriptorSet = () => descriptorSet(["shop.proto"], import.meta.dirname);
export const shopClient = (channel) => createClient(Shop, channel);

export const ECHO = "POST_/v1/echo";
export const COUNT = "POST_/v1/count";

export const shop = {
  echo: (item) => item,
  get: (item) => item,
  rename: ({ item }) => ({ items: [item] }),
  *count({ unitCount }) {
    for (let i = 0; i < unitCount; i++) yield { unitCount: i };
  },
  async sum(items) {
    let unitCount = 0;
    for await (const item of items) unitCount += item.unitCount;
    return { unitCount };
  },
  async *chat(items) {
    for await (const { name } of items) yield { name: name.toUpperCase() };
  },
};

/** Defines a test on each of the two brokers. */
export function onBothBrokers(name, test) {
  Deno.test(`${name} (memory)`, () => test("memory://tests"));
  Deno.test(`${name} (RabbitMQ)`, () => test(sharedBrokerUri()));
}

/**
 * Starts a gateway for `shop`, with the methods of `impl` in place of its own, and connects a peer.
 * Queue names are given without the prefix that keeps the gateway apart.
 */
export async function startShop(uri, { impl, channel, prepare, peerUri = uri, ...given } = {}) {
  await using cleanup = new AsyncDisposableStack();
  const options = { ...isolated(uri), logger: recordingLogger(), ...given };
  const mux = cleanup.use(new ServeMux(options));
  mux.register(Shop, channel ?? localChannel(Shop, { ...shop, ...impl }));
  prepare?.(mux);
  await mux.start();
  const peer = cleanup.use(await openPeer(peerUri));
  const named = (queue) => options.queuePrefix + queue;
  const send = (queue, body, properties) => peer.send(named(queue), body, properties);
  const reply = (queue) => peer.next(`${named(queue)}_out`);
  const deadQueue = `${options.exchange}_dead`;
  const owned = cleanup.move();
  return {
    options,
    logger: options.logger,
    mux,
    peer,
    named,
    send,
    reply,
    deadQueue,
    async ask(queue, body, properties) {
      await send(queue, body, properties);
      return await reply(queue);
    },
    dead: () => peer.next(deadQueue),
    /** Closes the gateway, and resolves to how many requests and dead letters are left. */
    async leftovers(queue = ECHO) {
      await mux.close();
      const { count } = peer.session;
      return { requests: await count(named(queue)), dead: await count(deadQueue) };
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

export const NOTHING_LEFT = { requests: 0, dead: 0 };
