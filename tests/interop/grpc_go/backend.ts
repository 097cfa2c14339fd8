import { join } from "node:path";
import { requirePackages } from "../../support/apt.ts";
import { ROOT, runOk, start } from "../../support/process.ts";

await requirePackages({
  "golang-go": "/usr/bin/go",
  "golang-google-grpc-dev": "/usr/share/gocode/src/google.golang.org/grpc",
});
const binary = join(ROOT, ".tmp", "grpc_go");
await runOk("go", ["build", "-o", binary, join(import.meta.dirname, "main.go")], {
  env: { GO111MODULE: "off", GOPATH: "/usr/share/gocode" },
});

/** Starts the grpc-go server, which `await using` kills. */
export async function goBackend(...flags) {
  const child = start(binary, flags);
  const [, address] = await child.waitFor(/listening on (\S+)\n/);
  return Object.assign(child, { address });
}
