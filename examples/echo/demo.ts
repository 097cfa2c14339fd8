// `deno task demo`: generates the code, starts backend and gateway, and sends one request.
import process from "node:process";
import { dialMq } from "@mq-gateway/toolkit";

const uri = process.env.AMQP_URL || "memory://demo";
const request = '{"Hello": "x", "Names":["a", "b"] }';

const { server, mux } = await import("./main.ts");
await using mq = dialMq(uri);
console.log(new TextDecoder().decode(await mq.request("POST_/v1/echo", request)));
await mux.close();
await server.close();
