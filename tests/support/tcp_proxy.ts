import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A loopback proxy in front of the server in `uri`, whose connections can be made to fail. */
export async function startProxy(uri) {
  const url = new URL(uri);
  const port = Number(url.port);
  const sockets = new Set();
  let refusing = false;
  const server = createServer({ noDelay: true }, (near) => {
    if (refusing) return near.destroy();
    const far = connect({ host: "127.0.0.1", port, noDelay: true });
    for (const [from, to] of [[near, far], [far, near]]) {
      sockets.add(from);
      from.pipe(to);
      from.on("error", () => {});
      from.on("close", () => (sockets.delete(from), to.destroy()));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = server.address().port;
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    uri: url.href,
    /** How many connections go through it now. */
    get connections() {
      return sockets.size / 2;
    },
    /** Drops every connection. */
    cut,
    /** Stops passing bytes on the present connections, and keeps them open. */
    silence: () => sockets.forEach((socket) => socket.unpipe().resume()),
    /** Drops every connection and turns new ones away, until `restore`. */
    refuse: () => (refusing = true, cut()),
    restore: () => refusing = false,
    [Symbol.asyncDispose]: () => (cut(), once(server.close(), "close")),
  };
}
