#!/usr/bin/env -S deno run -A
/**
 * The `mq-gateway` command. With no arguments and a piped stdin it is the protoc plugin.
 *
 * @module
 */
import process from "node:process";

const HELP = `Usage, as a protoc plugin:

  protoc --plugin=protoc-gen-mq-gateway=./cli.ts --mq-gateway_out=plugins=grpc+mq:gen FILE.proto
`;

const args = process.argv.slice(2);
if (args.length === 0 && !process.stdin.isTTY) {
  const { runPlugin } = await import("./gen/run.ts");
  await runPlugin();
} else if (args.length === 0 || args[0] === "--help" || args[0] === "-h") {
  process.stdout.write(HELP);
} else {
  process.stderr.write(`Unknown command ${JSON.stringify(args[0])}\n\n${HELP}`);
  process.exitCode = 2;
}
