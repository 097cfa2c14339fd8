/** The version in `deno.json`, which a bundle or a package cannot read. A test keeps them equal. */
export const VERSION = "0.1.0";
