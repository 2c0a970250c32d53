// Keeps node_modules as the lock file describes it.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { WORK_FOLDER } from "./lock.js";
import { succeeds } from "./programs.js";

/** A package's version can be read before all its files are there, so this file marks an install until it ends. */
const UNFINISHED = join(WORK_FOLDER, "installing");

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

function versionAt(path) {
  try {
    return readJson(join(path, "package.json")).version;
  } catch {
    return undefined;
  }
}

export function isInstalled() {
  const packages = Object.entries(readJson("package-lock.json").packages);
  return (
    packages.every(
      ([path, { version, optional }]) => path === "" || optional || versionAt(path) === version,
    ) && !existsSync(UNFINISHED)
  );
}

export async function installDependencies() {
  console.error("Installing dependencies...");
  writeFileSync(UNFINISHED, "");
  // Every dependency ships its binaries ready to run, so none of their install scripts is needed.
  if (!(await succeeds("npm ci --include=dev --ignore-scripts --no-audit --no-fund", [], { shell: true }))) {
    throw new Error(
      "The dependencies could not be installed. Check that npm can reach its registry, and try again.",
    );
  }
  rmSync(UNFINISHED, { force: true });
}
