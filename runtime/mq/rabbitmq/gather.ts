import type { Socket } from "node:net";
import process from "node:process";

/** amqplib writes each message and each acknowledgement by itself: make it one write a tick. */
export function gatherWrites(socket: Socket): void {
  const write = socket.write.bind(socket);
  const uncork = () => socket.uncork();
  socket.write = (chunk: Uint8Array | string) => {
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(uncork);
    }
    return write(chunk);
  };
}
