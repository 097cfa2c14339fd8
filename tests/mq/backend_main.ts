// A backend in a process of its own: `backend_main.ts DESCRIPTOR_SET PORT`. It answers with the
// name "served", after 10 ms.
import { readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { createFileRegistry } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { fromBinary, GrpcServer, localChannel } from "@mq-gateway/toolkit";

const [path, port] = Deno.args;
const Shop = createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(path)))
  .getService("shop.Shop");
const server = new GrpcServer();
server.register(
  Shop,
  localChannel(Shop, {
    echo: ({ id }) => setTimeout(10, { id, name: "served" }),
  }),
);
console.log("listening on", await server.listen(`127.0.0.1:${port}`));
