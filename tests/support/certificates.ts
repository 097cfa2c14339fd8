// A throw-away certificate authority, with leaves for a server and a client.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { requirePackages } from "./apt.ts";
import { runOk, scratch } from "./process.ts";

/**
 * Resolves to `{ ca, server: { cert, key }, client: { cert, key } }`, all PEM text. The server's
 * certificate holds `names`. Each call makes a new authority, which trusts no other's leaves.
 */
export async function certificates(names = ["DNS:localhost", "IP:127.0.0.1"]) {
  await requirePackages({ openssl: "/usr/bin/openssl" });
  using folder = scratch();
  async function issue(name, extensions, signer = []) {
    await runOk("openssl", [
      ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" "),
      ...["-subj", `/CN=${name}`, "-keyout", `${name}.key`, "-out", `${name}.pem`, ...signer],
      ...extensions.flatMap((extension) => ["-addext", extension]),
    ], { cwd: folder.path });
    const read = (suffix) => readFileSync(join(folder.path, name + suffix), "utf8");
    return { cert: read(".pem"), key: read(".key") };
  }
  const leaf = (name, ...extensions) =>
    issue(
      name,
      ["basicConstraints=critical,CA:FALSE", `extendedKeyUsage=${name}Auth`, ...extensions],
      ["-CA", "ca.pem", "-CAkey", "ca.key"],
    );
  return {
    ca: (await issue("ca", ["keyUsage=critical,keyCertSign"])).cert,
    server: await leaf("server", `subjectAltName=${names.join(",")}`),
    client: await leaf("client"),
  };
}
