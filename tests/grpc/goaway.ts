// Run as a child process: idle connections get a GOAWAY, first at the server, then at the client.
import { dial, GrpcServer } from "../../runtime/mod.ts";
import { certificates } from "../support/certificates.ts";

const { ca, server: leaf } = await certificates();
for (const secure of [false, true]) {
  for (let round = 0; round < 3; round++) {
    const server = new GrpcServer({ tls: secure ? leaf : undefined });
    const address = await server.listen(":0");
    const [leaving, staying] = [0, 1].map(() => dial(address, { tls: secure && { ca } }));
    await leaving.ready();
    await staying.ready();
    await leaving.close();
    await staying.ready();
    await server.close();
    await staying.ready(AbortSignal.timeout(20)).catch(() => {});
    await staying.close();
  }
}
console.log("survived");
