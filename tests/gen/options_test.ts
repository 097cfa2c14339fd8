import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { generateCode } from "../../gen/mod.ts";
import { codeRequestFrom, generateFrom } from "../support/generate.ts";
import { scratch } from "../support/process.ts";
import { writeFiles } from "../support/protoc.ts";
import { assertSound } from "./checks.ts";
import { filesOf, importsOf, respond } from "./in_process.ts";

const SHOP = `syntax = "proto3";
package shop;
import "google/api/annotations.proto";
// Café ☕ 𝄞
message Order { string id = 1; oneof paid { bool cash = 2; } enum Size { SIZE_S = 0; } }
service Orders {
  rpc Get(Order) returns (Order) { option (google.api.http).get = "/v1/orders/{id}"; }
  rpc Drop(Order) returns (Order);
}`;
const request = await codeRequestFrom({ "v1/shop.proto": SHOP });
const withOptions = (parameter) => generateCode({ ...request, parameter });

Deno.test("plugins= chooses the files, and messages are always written", async () => {
  for (
    const [parameter, suffixes] of [
      ["", "pb grpc mq"],
      ["logtostderr=true,paths=source_relative", "pb grpc mq"],
      ["plugins=", "pb"],
      ["plugins=messages", "pb"],
      ["plugins=http", "pb http"],
      ["plugins=mq+grpc+mq", "pb mq grpc"],
      ["plugins=grpc,plugins=http", "pb grpc http"],
    ]
  ) {
    const expected = suffixes.split(" ").map((suffix) => `v1/shop_${suffix}.ts`);
    assert.deepEqual(Object.keys(filesOf(await withOptions(parameter))), expected, parameter);
  }
});

Deno.test("gateways work without the grpc plugin", async () => {
  using code = await generateFrom(SHOP, { parameter: "plugins=mq+http" });
  await assertSound(code.path);
});

Deno.test("a file without routes gets no gateway, and one without services no stubs", async () => {
  const files = filesOf(
    await respond({
      "a.proto": `syntax = "proto3"; message A {} service S { rpc Get(A) returns (A); }`,
      "b.proto": `syntax = "proto3";`,
    }, "plugins=grpc+mq+http"),
  );
  assert.deepEqual(Object.keys(files), ["a_pb.ts", "a_grpc.ts", "b_pb.ts"]);
});

Deno.test("runtime= and import_extension= set the specifiers", async () => {
  for (
    const [parameter, expected] of [
      ["", ["@mq-gateway/toolkit", "./shop_grpc.ts", "./shop_pb.ts"]],
      ["runtime=npm:kit@1,import_extension=js", ["npm:kit@1", "./shop_grpc.js", "./shop_pb.js"]],
      ["runtime=../kit.ts,import_extension=none", ["../../kit.ts", "./shop_grpc", "./shop_pb"]],
      ["runtime=./kit.ts?v=2", ["../kit.ts?v=2", "./shop_grpc.ts", "./shop_pb.ts"]],
    ]
  ) {
    assert.deepEqual(importsOf(filesOf(await withOptions(parameter))["v1/shop_mq.ts"]), expected);
  }
});

Deno.test("register_func_suffix= renames the gateway functions", async () => {
  const files = filesOf(await withOptions("plugins=mq+http,register_func_suffix=Gate"));
  const functions = (name) => files[name].match(/(?<=export function )\w+/g);
  const endings = ["Gate", "GateFromEndpoint", "GateClient", "GateServer"];
  assert.deepEqual(functions("v1/shop_mq.ts"), endings.map((end) => `registerOrders${end}`));
  assert.deepEqual(functions("v1/shop_http.ts"), endings.map((end) => `registerOrdersHttp${end}`));
});

Deno.test("a flag is on when bare, true or 1", async () => {
  for (const [value, on] of [["", true], ["=true", true], ["=1", true], ["=false", false]]) {
    const text = filesOf(await withOptions(`generate_unbound_methods${value}`))["v1/shop_mq.ts"];
    assert.equal(text.includes("`POST_/shop.Orders/Drop`: Drop"), on);
    assert.equal(text.includes("mux.register(Orders, channel, { unbound: true });"), on);
  }
});

Deno.test("all bad options are reported together, with the good ones", async () => {
  const response = await withOptions("plugins=grpc+rest,mq,colour=red,annotate_code=no,runtime=");
  assert.deepEqual(response.file, []);
  assert.equal(response.supportedFeatures, 3n);
  const lines = response.error.split("\n");
  assert.equal(lines.length, 5);
  assert.match(lines[0], /^Cannot use the option plugins: .* messages, grpc, mq, http.*"rest"$/);
  assert.equal(lines[1], 'Cannot use the option runtime: expected a module specifier, got ""');
  assert.equal(lines[2], 'Cannot use the option annotate_code: expected true or false, got "no"');
  assert.match(lines[3], /"mq": it is a plugin, and plugins are joined by "\+"/);
  assert.match(lines[4], /"colour": it is unknown; the options are allow_delete_body, annotate/);
});

Deno.test("each bad HTTP rule is reported once, with its file and line", async () => {
  const source = `syntax = "proto3";
import "google/api/annotations.proto";
message M { string id = 1; }
service S {
  rpc Get(M) returns (M) { option (google.api.http).get = "/v1/{nope}"; }
  rpc Drop(M) returns (M) { option (google.api.http) = { delete: "/v1/m" body: "*" }; }
}`;
  const { error, file } = await respond(source, "plugins=mq+http");
  assert.deepEqual(file, []);
  assert.match(
    error,
    /^test.proto:5:3: Cannot route S.Get: .*nope.*\ntest.proto:6:3: .*allow_delete_body$/,
  );
  const allowed = filesOf(await respond(source.replace("nope", "id"), "allow_delete_body"));
  assert.ok(allowed["test_mq.ts"].includes("channel, { allowDeleteBody: true }"));
});

Deno.test("grpc_api_configuration= adds rules, which the output carries", async () => {
  using folder = scratch();
  const path = join(folder.path, "api.yaml");
  const parameter = `plugins=grpc+mq+http,grpc_api_configuration=${path}`;
  const configure = (rule) =>
    writeFiles(folder.path, { "api.yaml": `http:\n  rules:\n  - ${rule}` });

  assert.equal(
    (await withOptions(parameter)).error,
    `${path}: Cannot read the service configuration: there is no such file`,
  );
  configure("{ selector: shop.Orders.Dorp, get: /x }");
  assert.match((await withOptions(parameter)).error, /^\S+api.yaml: .*Dorp" matches no method$/);
  configure("{ selector: shop.Orders.Drop, gte: /x }");
  assert.match((await withOptions(parameter)).error, /^\S+api.yaml: .*line 3: .*"gte"$/);
  configure("{ selector: shop.Orders.Drop, get: x }");
  assert.match((await withOptions(parameter)).error, /^v1\/shop.proto:8:3: Cannot route/);

  configure(`{ selector: shop.Orders.Drop, post: "/v1/{id=orders/*/x}:drop", body: "*" }`);
  using code = await generateFrom(SHOP, { parameter });
  await assertSound(code.path);
  const { HttpMux } = await import("../../mod.ts");
  const mux = new HttpMux();
  const { registerOrdersHttpHandlerServer } = await code.import("test_http.ts");
  registerOrdersHttpHandlerServer(mux, { drop: (order) => order });
  const reply = await mux.fetch(new Request("http://shop/v1/orders/7/x:drop", { method: "POST" }));
  assert.deepEqual(await reply.json(), { id: "orders/7/x" });
});

Deno.test("annotate_code maps ranges of bytes to the schema", async () => {
  assert.equal((await withOptions("")).file[0].generatedCodeInfo, undefined);
  const [pb, grpc] = (await withOptions("annotate_code")).file.map((file) =>
    file.generatedCodeInfo.annotation.map(({ path, sourceFile, begin, end }) => {
      assert.equal(sourceFile, "v1/shop.proto");
      return `${path.join(".")} ${Buffer.from(file.content).subarray(begin, end)}`;
    })
  );
  assert.deepEqual(pb, [
    "4.0 Order",
    "4.0.2.0 id",
    "4.0.8.0 paid",
    '4.0.2.1 "cash"',
    "4.0.4.0 Order_Size",
    "4.0.4.0.2.0 S",
    "6.0 Orders",
    "6.0.2.0 get",
    "6.0.2.1 drop",
  ]);
  assert.deepEqual(grpc.slice(-3), [
    "6.0.2.1 drop",
    "6.0 createOrdersClient",
    "6.0 registerOrdersServer",
  ]);
});
