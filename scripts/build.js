// Compiles src and shaders into dist. Files of an earlier build are removed, so that none outlives its source.
import { spawnSync } from "node:child_process";
import { chmodSync, readFileSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });
// The compiler reports on stdout, which `npm pack` and `npm start -- --json` keep for their results.
const { status } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc"], {
  stdio: ["ignore", 2, 2],
});
if (status !== 0) process.exit(1);
chmodSync(JSON.parse(readFileSync("package.json", "utf8")).bin.gyre, 0o755);
