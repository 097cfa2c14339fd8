// `deno task demo`: generates the code, starts backend and gateway, and sends one request.
import { execFileSync } from "node:child_process";
import process from "node:process";
import { dialMq } from "@mq-gateway/toolkit";

const generate = ["generate", "simple.proto", "--out", "gen", "--plugins", "grpc,mq,http"];
execFileSync(process.execPath, ["run", "-A", "../../cli.ts", ...generate], {
  cwd: import.meta.dirname,
  stdio: ["ignore", "ignore", "inherit"],
});

const uri = process.env.AMQP_URL ||= "memory://demo";
const { server, mux } = await import("./main.ts");

const mq = dialMq(uri);
const reply = await mq.request("POST_/v1/echo", '{"Hello": "x", "Names":["a", "b"] }');
console.log(new TextDecoder().decode(reply));

await Promise.all([mq.close(), mux.close()]);
await server.close();
