// Every command's syntax. No command's code is loaded to parse it or to print its help.
import { choice, count, duration, type Flags, many, text, toggle } from "./flag.ts";
import {
  BACKEND,
  BROKER,
  CALLER,
  headers,
  HTTP,
  IMPORT_PATH,
  JSON_STYLE,
  QUEUE_PREFIX,
  QUEUES,
  REQUESTS,
  ROUTES,
  RULES,
  SCHEMA,
  WATCHING,
} from "./flag_groups.ts";

/** How a command is called. */
export interface Syntax {
  /** One line, for the list of commands. */
  readonly summary: string;
  /** What follows the command's name. */
  readonly usage: string;
  readonly about: string;
  /** The most arguments that it takes beside its flags. */
  readonly operands: number;
  /** Its flags, under their headings in the help. */
  readonly sections: Readonly<Record<string, Flags>>;
  /** Each without the program's name. */
  readonly examples: readonly string[];
}

export const COMMANDS = {
  serve: {
    summary: "Put a gRPC server on queues, on HTTP, or on both",
    usage: "[SCHEMA] --backend HOST:PORT [--uri AMQP_URI] [--http HOST:PORT]",
    about: "Runs the MQ gateway when it has a broker, and the HTTP gateway when it has --http. " +
      "With no schema it asks the backend, by reflection. It waits for a broker or a backend " +
      "that is not up yet. SIGTERM or SIGINT stops it after the requests in hand.",
    operands: 0,
    sections: {
      Schema: { ...SCHEMA, ...ROUTES },
      Backend: BACKEND,
      Broker: BROKER,
      Queues: QUEUES,
      HTTP,
      Requests: REQUESTS,
      Watching: WATCHING,
    },
    examples: [
      "serve --backend localhost:9008 --uri amqp://localhost",
      "serve --proto shop.proto --backend :9008 --http :5000 --admin :9090",
      "serve --descriptor-set api.binpb --backend :9008 --backend shop.Stock=stock:9008",
    ],
  },
  bridge: {
    summary: "Take HTTP requests and send them through the queues",
    usage: "SCHEMA --uri AMQP_URI --http HOST:PORT",
    about: "Serves the routes over HTTP, and has each request answered by the gateway that " +
      "consumes its queue. It answers 504 after the timeout, and 503 while the broker is away.",
    operands: 0,
    sections: {
      Schema: { ...SCHEMA, ...ROUTES },
      Broker: { ...BROKER, ...CALLER },
      HTTP,
      Requests: REQUESTS,
      Watching: WATCHING,
    },
    examples: ["bridge --proto shop.proto --uri amqp://localhost --http :5000"],
  },
  call: {
    summary: "Send one request to a queue and print the reply",
    usage: "QUEUE [JSON | -] --uri AMQP_URI",
    about: "Prints the reply, or each message of a stream on its own line. With - the body is " +
      "stdin, and with none it is empty. A failure prints its status on stderr and exits with 1.",
    operands: 2,
    sections: {
      Request: {
        header: headers("A header, which reaches the backend as metadata", {
          short: "H",
        }),
        authorization: text("VALUE", "The authorization header", {
          env: "MQ_GATEWAY_AUTHORIZATION",
        }),
        path: text("PATH", "Fills path variables and query parameters: /v1/books/7?view=FULL"),
        contentType: text("TYPE", "Default JSON. With application/protobuf the output is bytes"),
        timeoutMs: duration("How long the whole call may take. Default 30s"),
        maxBodyBytes: REQUESTS.maxBodyBytes,
        verbose: toggle("Print the response's metadata on stderr", { short: "v" }),
      },
      Broker: { ...BROKER, ...CALLER },
    },
    examples: [
      `call POST_/v1/echo '{"Hello":"x"}' --uri amqp://localhost`,
      "call POST_/v1/books - -H 'tenant: acme' --timeout 5s < book.json",
      "call 'GET_/v1/{name=books/*}' --path /v1/books/7",
    ],
  },
  routes: {
    summary: "List the queue, HTTP rule, method and shape of each route",
    usage: "SCHEMA | --backend HOST:PORT",
    about: "Prints the routes that serve would take with the same flags.",
    operands: 0,
    sections: {
      Schema: { ...SCHEMA, ...ROUTES },
      Output: { json: toggle("Print a JSON array"), ...QUEUE_PREFIX },
      Reflection: BACKEND,
    },
    examples: ["routes --proto shop.proto", "routes --backend localhost:9008 --unbound --json"],
  },
  dead: {
    summary: "List dead letters, or replay them",
    usage: "list | replay [QUEUE] --uri AMQP_URI",
    about: "list shows each dead letter's time, queue, reason and the start of its body, and " +
      "removes nothing. replay returns them to their queues; it can be interrupted without " +
      "loss, and leaves those that fail again.",
    operands: 2,
    sections: {
      Letters: {
        exchange: text("NAME", "The gateway's exchange. Default mq-gateway"),
        queue: text("QUEUE", "Only those that came from this queue"),
        limit: count("Stop after this many"),
        json: toggle("List them as JSON lines"),
      },
      Broker: BROKER,
    },
    examples: [
      "dead list --uri amqp://localhost --limit 20",
      "dead replay --queue POST_/v1/echo --exchange shop",
    ],
  },
  generate: {
    summary: "Write TypeScript for .proto files",
    usage: "FILE.proto... --out DIR",
    about: "Compiles the files, writes the code for them and for what they import, and prints " +
      "the path of each file written.",
    operands: Infinity,
    sections: {
      Input: { ...IMPORT_PATH, ...RULES },
      Output: {
        out: text("DIR", "Where the code goes. It is made if need be", { short: "o" }),
        plugins: many(text("NAME,…", "Of grpc, mq, http and netrpc. Default grpc,mq"), /[,+]/),
        runtime: text("SPECIFIER", "How the code imports the toolkit. Default @mq-gateway/toolkit"),
        importExtension: choice(["ts", "js", "none"], "How imports of other files end. Default ts"),
        registerFuncSuffix: text("TEXT", "What stands for Handler in the names of functions"),
        noImports: toggle("Write no code for imported files"),
      },
    },
    examples: [
      "generate shop.proto --out gen",
      "generate -I protos protos/shop/v1/*.proto --out gen --plugins grpc,mq,http",
    ],
  },
  convert: {
    summary: "Convert a message between binary, JSON and text",
    usage: "[SCHEMA --type NAME] --from FORMAT --to FORMAT [FILE]",
    about: "Reads one message from FILE or stdin, and writes it to stdout. With no --type, or " +
      "with --to wire, it prints the numbered fields of a binary message.",
    operands: 1,
    sections: {
      Schema: { ...SCHEMA, type: text("NAME", "The message's type, such as shop.Order") },
      Formats: {
        from: choice(["binary", "json", "text"], "The format of the input"),
        to: choice(["binary", "json", "text", "wire"], "The format of the output"),
        ignoreUnknown: toggle("Pass over JSON keys that the schema does not have"),
        ...JSON_STYLE,
        emitDefaults: toggle("Write JSON fields that have their default value"),
        pretty: toggle("Indent JSON"),
      },
    },
    examples: [
      "convert --proto shop.proto --type shop.Order --from json --to binary order.json > order.bin",
      "convert --descriptor-set api.binpb --type shop.Order --from binary --to text < order.bin",
      "convert --to wire order.bin",
    ],
  },
} satisfies Record<string, Syntax>;

/** The name of a command. */
export type CommandName = keyof typeof COMMANDS;

/** All the flags of a command, in one table. */
export type FlagsOf<Name extends CommandName> = Merged<(typeof COMMANDS)[Name]["sections"]>;

type Merged<Sections> = { [K in keyof Sections]: (section: Sections[K]) => void }[
  keyof Sections
] extends (all: infer All) => void ? All
  : never;

/** All the flags of a command, in one table. */
export function flagsOf({ sections }: Syntax): Flags {
  return Object.assign({}, ...Object.values(sections));
}
