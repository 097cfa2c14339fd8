import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { checkSelectors, parseServiceConfig } from "@mq-gateway/toolkit";
import { service, utf8 } from "./schema.ts";

const YAML = `type: google.api.Service
config_version: 3
http:
  rules:
  - selector: t.S.M # the only one
    post: /v1/{name=é/*}:do
    body: "*"
    response_body: item
    additional_bindings:
    - custom: { kind: HEAD, path: /v1 }
`;
const RULES = [
  { selector: "t.S.M", method: "POST", path: "/v1/{name=é/*}:do", body: "*", responseBody: "item" },
  { selector: "t.S.M", method: "HEAD", path: "/v1" },
];

Deno.test("rules are read from YAML and JSON as editors save them", async () => {
  const rule = {
    selector: " .t.S.M ",
    post: RULES[0].path,
    body: "*",
    responseBody: "item",
    additionalBindings: { custom: { kind: "HEAD", path: "/v1" } },
  };
  for (
    const bytes of [
      utf8(YAML),
      utf8(`\ufeff---\n${YAML}---\n`.replaceAll("\n", "\r\n")),
      utf8(YAML.replaceAll("\n", "\r")),
      Buffer.from(`\ufeff${YAML}`, "utf16le"),
      utf8(`shared: &all { body: "*" }\n${YAML.replace('body: "*"', "<<: *all")}`),
      utf8(JSON.stringify({ http: { rules: [rule] } }, null, "\t")),
    ]
  ) assert.deepEqual(await parseServiceConfig(bytes), RULES);
});

Deno.test("a fault is reported with its line", async () => {
  for (
    const [from, to, cause] of [
      ['"*"', "*", 'line 7: write "*" in quotes'],
      ["    body", "\tbody", "line 7: "],
      ["    body:", "    post:", "line 7: Map keys must be unique"],
      ["    body:", "    bdoy:", "line 7: expected one of selector, get, put"],
      ["    body:", "    get:", "line 5: a rule needs exactly one of get"],
      ["selector: t.S.M", "selector:", "line 5: a rule needs a selector"],
      ["item", "[item]", "line 8: expected text for response_body"],
      ["kind: HEAD, ", "", "line 10: custom needs a kind and a path"],
      ["custom:", "additional_bindings:", 'got "additional_bindings"'],
      ["http:", "htp:", "it has no http.rules"],
    ]
  ) {
    await assert.rejects(parseServiceConfig(utf8(YAML.replace(from, to))), ({ message }) => {
      assert.ok(message.startsWith("Cannot read the service configuration: "), message);
      assert.ok(message.includes(cause), message);
      return true;
    });
  }
  await assert.rejects(
    parseServiceConfig(Buffer.from(YAML, "latin1")),
    /line 6: it is not valid UTF-8/,
  );
});

Deno.test("wildcard and unmatched selectors are all reported", () => {
  checkSelectors(RULES, [service]);
  const rules = ["t.S.*", "S.M", "t.S.N"].map((selector) => ({ ...RULES[1], selector }));
  assert.throws(() => checkSelectors(rules, [service]), {
    message: 'Cannot use the service configuration: the selector "t.S.*" must name one method, ' +
      'without wildcards; the selector "S.M" matches no method (did you mean "t.S.M"?); ' +
      'the selector "t.S.N" matches no method',
  });
});
