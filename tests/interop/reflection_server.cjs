// The echo service on plain grpc-js, with that project's own reflection service cut down to v1:
// `node reflection_server.cjs FOLDER_OF_GRPC_REFLECTION IMPORT_ROOT...`.
const process = require("node:process");
const [folder, ...includeDirs] = process.argv.slice(2);
const load = require("node:module").createRequire(`${folder}/`);
const grpc = load("@grpc/grpc-js");
const { ReflectionService } = load(folder);

const definition = load("@grpc/proto-loader").loadSync("simple.proto", { includeDirs });
const server = new grpc.Server();
server.addService(definition["main.EchoService"], {
  echo: ({ request }, respond) => respond(null, { Hello: `${request.Hello} ${request.Names}` }),
});
new ReflectionService(definition).addToServer(server);
if (!server.unregister("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")) {
  throw new Error("v1alpha is still there");
}
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => {
  console.log(`listening on 127.0.0.1:${port}`);
});
