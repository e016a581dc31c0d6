// ruff.mjs check|format FILE...: runs ruff's linter and checks the formatting, or reformats.
// Debian 12 has no ruff, so this uses the WebAssembly build, which ./dev lint puts on NODE_PATH.
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";

const { Workspace, PositionEncoding } = createRequire(import.meta.url)("@astral-sh/ruff-wasm-nodejs");
const ruff = new Workspace({ "line-length": 110, lint: { select: ["B", "E", "F", "W"] } }, PositionEncoding.Utf16);

const [action, ...paths] = process.argv.slice(2);
for (const path of paths) {
  const source = readFileSync(path, "utf8");
  if (action === "format") {
    writeFileSync(path, ruff.format(source));
    continue;
  }
  /** @type {{ start_location: { row: number }, code: string, message: string }[]} */
  const findings = ruff.check(source);
  const problems = findings.map((one) => `${path}:${one.start_location.row}: ${one.code} ${one.message}`);
  if (ruff.format(source) !== source) problems.push(`${path}: ./dev format would change this`);
  for (const problem of problems) console.error(problem);
  if (problems.length > 0) process.exitCode = 1;
}
