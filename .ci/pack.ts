// `deno task pack [FOLDER]`: writes the npm tarball. `deno pack` makes the modules and their types,
// and this adds what it leaves out: the two commands.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";

const folder = mkdtempSync(join(tmpdir(), "mq-gateway-pack-"));

function edit(name: string, change: (text: string) => string): string {
  const path = join(folder, "package", name);
  writeFileSync(path, change(readFileSync(path, "utf8")));
  return path;
}

try {
  const draft = join(folder, "draft.tgz");
  const flags = ["--allow-dirty", "--no-source-maps", "--output", draft];
  // It names each internal module that has no types, so its output is shown only if it fails.
  execFileSync(process.execPath, ["pack", ...flags], { stdio: "pipe" });
  execFileSync("tar", ["-xzf", draft, "-C", folder]);

  const manifest = edit("package.json", (text) => {
    const additions = {
      description: "Puts gRPC services on RabbitMQ, and loses nothing.",
      bin: { "mq-gateway": "cli.js", "protoc-gen-mq-gateway": "cli.js" },
      engines: { node: ">=20.16" },
    };
    return `${JSON.stringify({ ...JSON.parse(text), ...additions }, null, 2)}\n`;
  });
  chmodSync(edit("cli.js", (text) => text.replace(/^#!.*/, "#!/usr/bin/env node")), 0o755);

  const { version } = JSON.parse(readFileSync(manifest, "utf8"));
  const tarball = resolve(process.argv[2] ?? ".", `mq-gateway-toolkit-${version}.tgz`);
  execFileSync("tar", ["-czf", tarball, "-C", folder, "package"]);
  console.log(tarball);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
