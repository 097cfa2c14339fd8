"""probe.Probe on grpcio: `serve FOLDER` or `call FOLDER ADDRESS`.

FOLDER holds set.binpb, a descriptor set, and for mutual TLS ca.pem, cert.pem and key.pem.
"""
import pathlib
import queue
import sys
import threading
import unittest
from concurrent import futures

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

folder = pathlib.Path(sys.argv[2])
pool = descriptor_pool.DescriptorPool()
for file in descriptor_pb2.FileDescriptorSet.FromString((folder / "set.binpb").read_bytes()).file:
    pool.Add(file)
factory = message_factory.MessageFactory(pool)


def message(name):
    return factory.GetPrototype(pool.FindMessageTypeByName(name))


Ask, Reply = message("probe.Ask"), message("probe.Reply")
RpcStatus, ErrorInfo = message("google.rpc.Status"), message("google.rpc.ErrorInfo")
CODES = {code.value[0]: code for code in grpc.StatusCode}
SHAPES = {
    "Unary": "unary_unary",
    "Download": "unary_stream",
    "Upload": "stream_unary",
    "Chat": "stream_stream",
}
secure = (folder / "ca.pem").exists()
if secure:
    ca, cert, key = ((folder / f"{name}.pem").read_bytes() for name in ("ca", "cert", "key"))


def greet(context):
    """Sends back the caller's x- metadata as headers and as trailers."""
    marked = [entry for entry in context.invocation_metadata() if entry.key.startswith("x-")]
    context.send_initial_metadata(marked)
    context.set_trailing_metadata(marked)


def obey(ask, context):
    if ask.hang:
        ended = threading.Event()
        if context.add_callback(ended.set):
            timed = context.time_remaining() < 3600
            sys.stdout.write(f"hanging {ask.text} timed={timed}\n")
            ended.wait()
        sys.stdout.write(f"released {ask.text}\n")
    if ask.fail:
        status = RpcStatus(code=ask.fail, message=ask.text)
        status.details.add().Pack(ErrorInfo(reason="ASKED"))
        details = ("grpc-status-details-bin", status.SerializeToString())
        context.set_trailing_metadata([*context.trailing_metadata(), details])
        context.abort(CODES[ask.fail], ask.text)
    return Reply(text=ask.text, padding=ask.padding)


class Probe:
    def Unary(ask, context):
        greet(context)
        return obey(ask, context)

    def Download(ask, context):
        greet(context)
        yield from (Reply(text=str(i)) for i in range(ask.count))
        obey(ask, context)

    def Upload(asks, context):
        greet(context)
        return Reply(text="".join(obey(ask, context).text for ask in asks))

    def Chat(asks, context):
        greet(context)
        yield from (obey(ask, context) for ask in asks)


def serve():
    handlers = {
        name: getattr(grpc, f"{shape}_rpc_method_handler")(
            getattr(Probe, name), Ask.FromString, Reply.SerializeToString
        )
        for name, shape in SHAPES.items()
    }
    server = grpc.server(futures.ThreadPoolExecutor(8), compression=grpc.Compression.Gzip)
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("probe.Probe", handlers)])
    if secure:
        credentials = grpc.ssl_server_credentials([(key, cert)], ca, require_client_auth=True)
        port = server.add_secure_port("127.0.0.1:0", credentials)
    else:
        port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(f"listening on 127.0.0.1:{port}")
    server.wait_for_termination()


class Calls(unittest.TestCase):
    def setUp(self):
        options = [("grpc.enable_http_proxy", 0)]
        if secure:
            credentials = grpc.ssl_channel_credentials(ca, key, cert)
            self.channel = grpc.secure_channel(sys.argv[3], credentials, options)
        else:
            self.channel = grpc.insecure_channel(sys.argv[3], options)
        self.addCleanup(self.channel.close)

    def stub(self, name):
        make = getattr(self.channel, SHAPES[name])
        return make(f"/probe.Probe/{name}", Ask.SerializeToString, Reply.FromString)

    def each_shape(self, ask, **options):
        """Starts a call of each shape, and yields it with a function that waits for its end."""
        for name, shape in SHAPES.items():
            request = iter([ask]) if shape.startswith("stream") else ask
            if shape.endswith("stream"):
                call = self.stub(name)(request, **options)
                yield call, lambda: list(call)
            else:
                call = self.stub(name).future(request, **options)
                yield call, call.result

    def test_shapes(self):
        self.assertEqual(self.stub("Unary")(Ask(text="é")).text, "é")
        self.assertEqual([r.text for r in self.stub("Download")(Ask(count=2))], ["0", "1"])
        self.assertEqual(self.stub("Upload")(iter([Ask(text="a"), Ask(text="b")])).text, "ab")
        asks = queue.Queue()
        replies = self.stub("Chat")(iter(asks.get, None))
        for text in "xyz":
            asks.put(Ask(text=text))
            self.assertEqual(next(replies).text, text)
        asks.put(None)
        self.assertEqual(list(replies), [])

    def test_large_and_compressed(self):
        ask = Ask(padding=b"x" * 3_000_000)
        for compression in grpc.Compression:
            self.assertEqual(self.stub("Unary")(ask, compression=compression).padding, ask.padding)

    def test_metadata(self):
        metadata = [("x-text", "a b"), ("x-id-bin", b"\x00\xff"), ("x-id-bin", b",")]
        for call, finish in self.each_shape(Ask(count=1), metadata=metadata):
            finish()
            for got in (call.initial_metadata(), call.trailing_metadata()):
                self.assertEqual([tuple(each) for each in got if each.key != "date"], metadata)

    def test_errors_and_details(self):
        for call, finish in self.each_shape(Ask(fail=9, text="100% né\n")):
            self.assertRaises(grpc.RpcError, finish)
            self.assertEqual((call.code(), call.details()), (CODES[9], "100% né\n"))
            status = RpcStatus.FromString(dict(call.trailing_metadata())["grpc-status-details-bin"])
            self.assertEqual((status.code, status.message), (9, "100% né\n"))
            self.assertEqual(ErrorInfo.FromString(status.details[0].value).reason, "ASKED")

    def test_a_long_error_keeps_its_code(self):
        for call, finish in self.each_shape(Ask(fail=9, text="x" * 50_000)):
            self.assertRaises(grpc.RpcError, finish)
            self.assertEqual(call.code(), CODES[9])

    def test_responses_before_an_error(self):
        call = self.stub("Download")(Ask(count=300, fail=15))
        self.assertEqual([next(call).text for _ in range(300)], [str(i) for i in range(300)])
        self.assertRaises(grpc.RpcError, next, call)
        self.assertEqual(call.code(), CODES[15])

    def test_deadline(self):
        for call, finish in self.each_shape(Ask(hang=True), timeout=0.05):
            self.assertRaises(grpc.RpcError, finish)
            self.assertEqual(call.code(), grpc.StatusCode.DEADLINE_EXCEEDED)

    def test_cancellation(self):
        for call, _ in self.each_shape(Ask(hang=True, text="cancel me")):
            self.stub("Unary")(Ask(text="await hanging"), timeout=30)
            call.cancel()
            self.assertEqual(self.stub("Unary")(Ask(text="await release"), timeout=30).text, "1")

    def test_health(self):
        check = self.channel.unary_unary("/grpc.health.v1.Health/Check")
        self.assertEqual(check(b"\x0a\x0bprobe.Probe"), b"\x08\x01")

    def test_reflection_builds_a_pool(self):
        request = message("grpc.reflection.v1.ServerReflectionRequest")
        response = message("grpc.reflection.v1.ServerReflectionResponse")
        ask = self.channel.stream_stream(
            "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
            request.SerializeToString,
            response.FromString,
        )
        (listed,) = ask(iter([request(list_services="")]))
        names = [service.name for service in listed.list_services_response.service]
        self.assertIn("main.EchoService", names)
        for name in names:
            (answer,) = ask(iter([request(file_containing_symbol=name)]))
            fresh = descriptor_pool.DescriptorPool()
            for data in reversed(answer.file_descriptor_response.file_descriptor_proto):
                fresh.AddSerializedFile(data)
            self.assertTrue(fresh.FindServiceByName(name).methods)


if sys.argv[1] == "serve":
    serve()
else:
    unittest.main(argv=sys.argv[:1])
