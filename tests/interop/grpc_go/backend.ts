import { join } from "node:path";
import { buildGo } from "../../support/go.ts";
import { ROOT, start } from "../../support/process.ts";

const binary = await buildGo(join(import.meta.dirname, "main.go"), join(ROOT, ".tmp/grpc_go.d"));

/** Starts the grpc-go server, which `await using` kills. */
export async function goBackend(...flags) {
  const child = start(binary, flags);
  const [, address] = await child.waitFor(/listening on (\S+)\n/);
  return Object.assign(child, { address });
}
