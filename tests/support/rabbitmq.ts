// Private RabbitMQ nodes on free loopback ports.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { connect } from "amqplib";
import { requirePackages } from "./apt.ts";
import { freePort, runOk, start } from "./process.ts";

const DEBIAN_BIN = "/usr/lib/rabbitmq/bin";
/** The Debian releases that have RabbitMQ 4. The version in sid moves on. */
const SUITES = { "4.0": "trixie", newest: "sid" };
/** An idle Erlang VM spins unless told not to, which starves the tests that run beside it. */
const ERL_ARGS =
  "+sbwt none +sbwtdcpu none +sbwtdio none -kernel inet_dist_use_interface {127,0,0,1}";

/** Resolves to the folder of the programs of RabbitMQ `3.10`, `4.0` or `newest`. */
export async function installRabbitMq(version) {
  if (version === "3.10") {
    await requirePackages({ "rabbitmq-server": join(DEBIAN_BIN, "rabbitmq-server") });
    return DEBIAN_BIN;
  }
  if (!SUITES[version]) throw new Error(`Choose RabbitMQ 3.10, 4.0 or newest, not ${version}`);
  const script = join(import.meta.dirname, "rabbitmq4");
  return (await runOk("bash", [script, SUITES[version]])).stdout.trim();
}

/** Resolves to the version of the broker at `uri`, as a number that compares: 3.10 is 310. */
export async function brokerVersion(uri) {
  const model = await connect(uri);
  const [major, minor] = model.connection.serverProperties.version.split(".");
  await model.close();
  return major * 100 + Number(minor);
}

/** The URI of the node that the test runner started for the whole run. */
export function sharedBrokerUri() {
  const uri = process.env.TEST_AMQP_URL;
  if (!uri) throw new Error("This test needs a broker: deno run -A tests/support/run.ts FILE");
  return uri;
}

/** A virtual host of that node whose queues are quorum by default. RabbitMQ 3.10 has no default. */
export function quorumByDefaultUri() {
  return `${sharedBrokerUri()}/quorum`;
}

/**
 * Starts one node, which `await using` removes. `config` is added to its `rabbitmq.conf`, apart
 * from lines such as `-rabbit KEY VALUE`, which are for settings that only Erlang's arguments reach.
 */
export async function startRabbitMq(config = "", plugins = []) {
  const cluster = await startCluster(1, config, plugins);
  return { ...cluster.nodes[0], [Symbol.asyncDispose]: cluster[Symbol.asyncDispose] };
}

/** Starts `size` nodes that form one cluster, which `await using` removes. */
export async function startCluster(size, config = "", plugins = []) {
  const bin = process.env.RABBITMQ_BIN || await installRabbitMq("3.10");
  await using cleanup = new AsyncDisposableStack();
  const home = mkdtempSync(join(tmpdir(), "mq-gateway-rabbitmq-"));
  cleanup.defer(() => rmSync(home, { recursive: true, force: true }));
  // Erlang would start its port mapper as a daemon that outlives the tests.
  const epmdPort = String(freePort());
  const program = existsSync(join(bin, "epmd")) ? join(bin, "epmd") : "epmd";
  const epmd = cleanup.use(start(program, ["-d", "-address", "127.0.0.1", "-port", epmdPort]));
  await epmd.waitFor(/epmd running/);
  writeFileSync(join(home, "plugins"), `[${plugins}].`);
  const nodes = [];
  for (let i = 0; i < size; i++) {
    const seed = `cluster_formation.peer_discovery_backend = classic_config
cluster_formation.classic_config.nodes.1 = node0@localhost`;
    const node = defineNode(bin, home, epmdPort, `node${i}`, `${i > 0 ? seed : ""}\n${config}`);
    cleanup.defer(node.kill);
    await node.start();
    nodes.push(node);
  }
  const owned = cleanup.move();
  return { nodes, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}

/** Gives every quorum queue of a cluster another leader. No client loses its connection. */
export async function electNewLeaders([node]) {
  await node.ctl(
    "eval",
    `[begin
       {Name, Leader} = amqqueue:get_pid(Queue),
       [Other | _] = rabbit_nodes:list_running() -- [Leader],
       ra:transfer_leadership({Name, Leader}, {Name, Other})
     end || Queue <- rabbit_amqqueue:list_by_type(quorum)].`,
  );
}

function defineNode(bin, home, epmdPort, id, config) {
  const port = freePort();
  const name = `${id}@localhost`;
  const env = {
    HOME: home,
    ERL_EPMD_PORT: epmdPort,
    RABBITMQ_NODENAME: name,
    RABBITMQ_DIST_PORT: String(freePort()),
    RABBITMQ_MNESIA_BASE: join(home, "data"),
    RABBITMQ_LOG_BASE: join(home, "log"),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(home, "plugins"),
    RABBITMQ_CONFIG_FILE: join(home, `${id}.conf`),
    RABBITMQ_PID_FILE: join(home, `${id}.pid`),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: [ERL_ARGS, ...config.match(/^-.*/gm) ?? []].join(" "),
    RABBITMQ_CTL_ERL_ARGS: ERL_ARGS,
  };
  writeFileSync(
    env.RABBITMQ_CONFIG_FILE,
    `listeners.tcp.1 = 127.0.0.1:${port}\nlog.console = true\nlog.file = false\n${
      config.replace(/^-.*/gm, "")
    }\n`,
  );
  let script;
  function pid() {
    const id = Number(readFileSync(env.RABBITMQ_PID_FILE, "utf8"));
    // A file that is still empty reads as 0, and a signal to 0 goes to our own process group.
    if (!(id > 0)) throw new Error(`${name} has not written its process id`);
    return id;
  }
  return {
    name,
    port,
    uri: `amqp://guest:guest@127.0.0.1:${port}`,
    /** Starts the node, or starts it again on the same port and data. */
    async start() {
      script = start(join(bin, "rabbitmq-server"), [], { env });
      await script.waitFor(/Server startup complete/, 240_000);
    },
    /** Kills the Erlang VM with SIGKILL. It runs in a process group apart from its script. */
    async kill() {
      if (!existsSync(env.RABBITMQ_PID_FILE)) return void await script?.kill("SIGTERM");
      try {
        process.kill(pid(), "SIGKILL");
      } catch {
        // It has exited already, or has only begun to start.
        script.kill("SIGTERM");
      }
      rmSync(env.RABBITMQ_PID_FILE);
      await script.exited;
    },
    freeze: () => process.kill(pid(), "SIGSTOP"),
    thaw: () => process.kill(pid(), "SIGCONT"),
    /** Runs `rabbitmqctl` against this node and resolves to its output. */
    async ctl(...args) {
      return (await runOk(join(bin, "rabbitmqctl"), ["-q", "-n", name, ...args], { env })).stdout;
    },
  };
}
