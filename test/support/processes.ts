import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const GYRE = join(ROOT, JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).bin.gyre);

/** Debian's packages are installed for its own interpreter. */
export const PYTHON = process.env.GYRE_PYTHON ?? "/usr/bin/python3";

export function useFolder() {
  const folder = { path: "" };
  beforeAll(() => {
    folder.path = mkdtempSync(join(tmpdir(), "gyre-test-"));
  });
  afterAll(() => rmSync(folder.path, { recursive: true, force: true }));
  return folder;
}

/** Runs Node with no graphics variables set, as a user would. A process that hangs is killed, and has no code. */
export function runNode(args, { cwd = ROOT, env = {} } = {}) {
  const { EGL_PLATFORM: _platform, VK_ADD_DRIVER_FILES: _drivers, ...inherited } = process.env;
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      args,
      { cwd, env: { ...inherited, ...env }, timeout: 300_000 },
      (error, stdout, stderr) => resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}
