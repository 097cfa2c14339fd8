import { basename, join } from "node:path";
import { requirePackages } from "./apt.ts";
import { runOk } from "./process.ts";

/** Makes Go use the libraries that Debian installs. */
export const GO_ENV = { GO111MODULE: "off", GOPATH: "/usr/share/gocode", CGO_ENABLED: "0" };

/** Builds a Go file that may use grpc-go. Resolves to the program, which it puts in `folder`. */
export async function buildGo(source, folder) {
  await requirePackages({
    "golang-go": "/usr/bin/go",
    "golang-google-grpc-dev": "/usr/share/gocode/src/google.golang.org/grpc",
  });
  const program = join(folder, basename(source, ".go"));
  await runOk("/usr/bin/go", ["build", "-o", program, source], { env: GO_ENV });
  return program;
}
