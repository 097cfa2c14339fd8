import { isIP, type Socket } from "node:net";
import { connect, type ConnectionOptions, createSecureContext } from "node:tls";
import * as grpc from "@grpc/grpc-js";
import { pemBuffer, type TlsOptions } from "../tls.ts";
import { prepareSocket } from "./deno_socket.ts";

/**
 * Takes each new TCP connection to the point where HTTP/2 can begin. grpc-js's own credentials give
 * no access to the socket, and send an IP address as the server's name, which Deno refuses to do.
 */
export class Credentials extends grpc.ChannelCredentials {
  readonly #tls?: ConnectionOptions;

  constructor(host: string, tls: TlsOptions | undefined) {
    super();
    if (!tls) return;
    const { ca, cert, key, serverName = host } = tls;
    const pems = { ca: pemBuffer(ca), cert: pemBuffer(cert), key: pemBuffer(key) };
    this.#tls = {
      secureContext: createSecureContext(pems),
      host: serverName,
      servername: isIP(serverName) ? undefined : serverName,
      ALPNProtocols: ["h2"],
      rejectUnauthorized: true,
    };
  }

  _isSecure(): boolean {
    return this.#tls !== undefined;
  }

  _equals(other: grpc.ChannelCredentials): boolean {
    return other === this;
  }

  _createSecureConnector(): grpc.experimental.SecureConnector {
    const noCallCredentials = grpc.CallCredentials.createEmpty();
    return {
      connect: async (plain) => ({
        socket: prepareSocket(this.#tls ? await handshake(plain, this.#tls) : plain),
        secure: this._isSecure(),
      }),
      waitForReady: () => Promise.resolve(),
      getCallCredentials: () => noCallCredentials,
      destroy() {},
    };
  }
}

function handshake(plain: Socket, options: ConnectionOptions): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = connect({ ...options, socket: plain }, () => resolve(socket));
    socket.on("error", reject);
    socket.once("close", () => reject(new Error("The server hung up in the TLS handshake")));
  });
}
