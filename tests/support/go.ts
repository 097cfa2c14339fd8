import { basename, join } from "node:path";
import { requirePackages } from "./apt.ts";
import { runOk } from "./process.ts";

/**
 * Builds a Go file or folder against Debian's Go libraries, grpc-go among them, and against
 * `folder/src`. Resolves to the program, which it puts in `folder`.
 */
export async function buildGo(source, folder) {
  await requirePackages({
    "golang-go": "/usr/bin/go",
    "golang-google-grpc-dev": "/usr/share/gocode/src/google.golang.org/grpc",
  });
  const program = join(folder, basename(source, ".go"));
  const env = { GO111MODULE: "off", GOPATH: `/usr/share/gocode:${folder}`, CGO_ENABLED: "0" };
  await runOk("/usr/bin/go", ["build", "-o", program, source], { env });
  return program;
}
