// Readies a fresh clone: installs the locked dependencies if they are missing or out of date, then builds.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

function isInstalled() {
  return Object.entries(readJson("package-lock.json").packages).every(
    ([path, { version, optional }]) =>
      path === "" ||
      optional ||
      (existsSync(`${path}/package.json`) && readJson(`${path}/package.json`).version === version),
  );
}

if (!isInstalled()) {
  console.error("Installing dependencies...");
  // Every dependency ships its binaries ready to run, so none of their install scripts is needed.
  const { status } = spawnSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", {
    shell: true,
    stdio: ["ignore", 2, 2],
  });
  if (status !== 0) {
    console.error(
      "The dependencies could not be installed. Check that npm can reach its registry, and try again.",
    );
    process.exit(1);
  }
}
await import("./build.js");
