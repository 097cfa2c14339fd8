// Times the codec against protobuf.js and protobuf-es: deno task bench:codec [WORD...]
// Words select the rows whose names hold them all, such as `tiny encode`.
import { cpus } from "node:os";
import { contenders } from "./contenders.ts";
import { reportFirstUse, reportGrowth } from "./scaling.ts";
import { formatTime, race } from "./timing.ts";
import { WORKLOADS } from "./workloads.ts";

const GROUPS = [
  { works: ["decode", "encode"], mean: 1.1, floor: 0.8 },
  { works: ["JSON to wire", "wire to JSON"], mean: 2, floor: 1.3 },
  { works: ["fromJsonString", "toJsonString"] },
];

const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);
const formatRatio = (ratio) => `${ratio.toFixed(2)}x`;

/** Times one cell, prints its row and returns our speed relative to the faster peer. */
function measure(workload, work) {
  const bytes = workload.encode(1);
  const { check, ours, es, pbjs, views } = contenders(workload, bytes)[work];
  const runs = [ours, es, ...pbjs, ...views ? [views] : []];
  runs.forEach((run) => check(run()));
  const [ourTime, esTime, ...rest] = race(runs);
  const pbjsTime = Math.min(...rest.slice(0, pbjs.length));
  const peer = Math.min(esTime, pbjsTime);
  row(
    work,
    `${workload.name}, ${bytes.length} B`,
    ...[ourTime, pbjsTime, esTime].map(formatTime),
    formatRatio(peer / ourTime),
    views ? formatRatio(peer / rest.at(-1)) : "",
  );
  return peer / ourTime;
}

console.log(`Deno ${Deno.version.deno}, ${cpus().length} × ${cpus()[0].model}\n`);
row("Work", "Message", "mq-gateway", "protobuf.js", "protobuf-es", "Ratio", "With `views`");
row(...Array(7).fill("---"));
const summaries = GROUPS.flatMap(({ works, mean, floor }) => {
  const ratios = works.flatMap((work) =>
    WORKLOADS
      .filter(({ name }) => Deno.args.every((word) => `${work} ${name}`.includes(word)))
      .map((workload) => measure(workload, work))
  );
  if (ratios.length === 0) return [];
  const geometric = ratios.reduce((a, b) => a * b) ** (1 / ratios.length);
  const against = (ratio, target) =>
    formatRatio(ratio) + (target ? ` (${ratio >= target ? "meets" : "MISSES"} ${target}x)` : "");
  return `${works.join(", ")}: geometric mean ${against(geometric, mean)}, ` +
    `lowest ${against(Math.min(...ratios), floor)}`;
});
console.log(`\n${summaries.join("\n")}\n`);

if (Deno.args.length === 0) {
  await reportGrowth(row);
  reportFirstUse();
}
