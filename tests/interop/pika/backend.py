"""The echo service on grpcio: `backend.py DESCRIPTOR_SET`."""
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
from google.protobuf import descriptor_pb2, message_factory

with open(sys.argv[1], "rb") as file:
    files = descriptor_pb2.FileDescriptorSet.FromString(file.read()).file
pool = message_factory.descriptor_pool.DescriptorPool()
simple = files[-1]
del simple.dependency[:]  # It imports only options.
pool.Add(simple)
factory = message_factory.MessageFactory(pool)
Request, Response = (
    factory.GetPrototype(pool.FindMessageTypeByName(f"main.Echo{name}"))
    for name in ("Request", "Response")
)

echo = grpc.unary_unary_rpc_method_handler(
    lambda request, _: Response(Hello=f"{request.Hello} {','.join(request.Names)}"),
    Request.FromString,
    Response.SerializeToString,
)
server = grpc.server(
    ThreadPoolExecutor(4),
    [grpc.method_handlers_generic_handler("main.EchoService", {"echo": echo})],
)
port = server.add_insecure_port("127.0.0.1:0")
server.start()
print(f"listening on 127.0.0.1:{port}", flush=True)
server.wait_for_termination()
