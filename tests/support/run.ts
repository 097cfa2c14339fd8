// Runs `deno test` with the given arguments beside a private RabbitMQ node, and removes the node.
import { startRabbitMq } from "./rabbitmq.ts";

// An interrupt reaches `deno test` too; outliving it lets the node be removed.
Deno.addSignalListener("SIGINT", () => {});

try {
  await using broker = await startRabbitMq();
  const tests = new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", ...Deno.args],
    env: { TEST_AMQP_URL: broker.uri, AMQP_URL: "" },
  }).spawn();
  Deno.addSignalListener("SIGTERM", () => tests.kill());
  Deno.exitCode = (await tests.status).code;
} catch (error) {
  console.error(error.message);
  Deno.exitCode = 1;
}
