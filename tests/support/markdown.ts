import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./process.ts";

/** The code blocks of one language in a page of the manual. */
export function codeBlocks(page, language) {
  const fenced = new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\`$`, "gm");
  return Array.from(readFileSync(join(ROOT, page), "utf8").matchAll(fenced), ([, code]) => code);
}
