import { Buffer } from "node:buffer";
import { isIP, type Socket } from "node:net";
import { connect, createSecureContext, type SecureContext } from "node:tls";
import * as grpc from "@grpc/grpc-js";
import { pemBuffer, type ServerTlsOptions, type TlsOptions } from "../tls.ts";

/** grpc-js's own credentials send an IP address as the server's name, which Deno refuses to do. */
class TlsCredentials extends grpc.ChannelCredentials {
  readonly #context: SecureContext;
  readonly #name: string;

  constructor({ ca, cert, key }: TlsOptions, name: string) {
    super();
    const pems = { ca: pemBuffer(ca), cert: pemBuffer(cert), key: pemBuffer(key) };
    this.#context = createSecureContext(pems);
    this.#name = name;
  }

  _isSecure(): boolean {
    return true;
  }

  _equals(other: grpc.ChannelCredentials): boolean {
    return other === this;
  }

  _createSecureConnector(): grpc.experimental.SecureConnector {
    const noCallCredentials = grpc.CallCredentials.createEmpty();
    return {
      connect: (socket) => this.#handshake(socket),
      waitForReady: () => Promise.resolve(),
      getCallCredentials: () => noCallCredentials,
      destroy() {},
    };
  }

  #handshake(plain: Socket): Promise<grpc.experimental.SecureConnectResult> {
    return new Promise((resolve, reject) => {
      const socket = connect({
        socket: plain,
        secureContext: this.#context,
        host: this.#name,
        servername: isIP(this.#name) ? undefined : this.#name,
        ALPNProtocols: ["h2"],
        rejectUnauthorized: true,
      }, () => resolve({ socket, secure: true }));
      socket.on("error", reject);
      socket.once("close", () => reject(new Error("The server hung up in the TLS handshake")));
    });
  }
}

/** How to connect to `host`. */
export function channelCredentials(
  tls: TlsOptions | undefined,
  host: string,
): grpc.ChannelCredentials {
  return tls ? new TlsCredentials(tls, tls.serverName ?? host) : grpc.credentials.createInsecure();
}

/** How to accept connections. */
export function serverCredentials(tls: ServerTlsOptions | undefined): grpc.ServerCredentials {
  if (!tls) return grpc.ServerCredentials.createInsecure();
  const pair = { cert_chain: pemBuffer(tls.cert)!, private_key: pemBuffer(tls.key)! };
  // Given null, grpc-js may load the system's authorities, and Deno sends them all in the chain.
  const clientCa = pemBuffer(tls.clientCa) ?? Buffer.alloc(0);
  return grpc.ServerCredentials.createSsl(clientCa, [pair], tls.clientCa !== undefined);
}
