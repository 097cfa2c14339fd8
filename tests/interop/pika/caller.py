"""A pika caller: `caller.py URI EXCHANGE`. Prints what came back for each way of calling."""
import json
import sys

import pika

uri, exchange = sys.argv[1:]
QUEUE, OUT, DEAD = "POST_/v1/echo", "POST_/v1/echo_out", exchange + "_dead"
REQUEST = '{"Hello": "x", "Names":["a", "b"] }'

channel = pika.BlockingConnection(pika.URLParameters(uri)).channel()
for name in QUEUE, OUT:
    channel.queue_declare(name, durable=True)
private = channel.queue_declare("", exclusive=True).method.queue


def take(queue):
    method, properties, body = next(channel.consume(queue, inactivity_timeout=30))
    channel.basic_ack(method.delivery_tag)
    channel.cancel()
    return properties, body.decode()


def call(body=REQUEST, through="", **properties):
    channel.basic_publish(through, QUEUE, body, pika.BasicProperties(**properties))
    reply, text = take(properties.get("reply_to", OUT))
    return [reply.headers["grpc-status"], text]


def refused(body=REQUEST, **properties):
    status, _ = call(body, **properties)
    letter, text = take(DEAD)
    return {"status": status, "intact": text == body, "kept": letter.headers.get("small")}


bulk = {"small": "yes", **{f"filler-{i}": "x" * 10_000 for i in range(10)}}
print(json.dumps({
    "default exchange": call(reply_to=private),
    "named exchange": call(through=exchange),
    "bad JSON": refused("{oops"),
    "binary correlation id": refused(correlation_id=b"\xff" * 200),
    "100 KB of headers": call(headers=bulk),
    "100 KB of headers on a dead letter": refused("{oops", headers=bulk),
    "afterwards": call(),
}))
for name in QUEUE, OUT:
    channel.queue_delete(name)
