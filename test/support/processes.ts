import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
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
export function runNode(args, { cwd = ROOT, env = {}, minutes = 5 } = {}) {
  const { EGL_PLATFORM: _platform, VK_ADD_DRIVER_FILES: _drivers, ...inherited } = process.env;
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      args,
      { cwd, env: { ...inherited, ...env }, timeout: minutes * 60_000 },
      (error, stdout, stderr) => resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}

/** A process that goes on running, with all that it has printed so far. The test that starts it must `stop` it. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, {
    ...options,
    env: { ...process.env, ...options.env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const running = {
    child,
    output: "",
    ended: once(child, "exit"),
    /** The match, once the output has one. */
    async printed(pattern) {
      await until(() => pattern.test(running.output) || child.exitCode !== null);
      if (!pattern.test(running.output)) throw new Error(`${command} ended with: ${running.output}`);
      return pattern.exec(running.output);
    },
    stop(signal = "SIGKILL") {
      child.kill(signal);
      return running.ended;
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      running.output += text;
    });
  }
  return running;
}

export async function until(condition) {
  const deadline = performance.now() + 120_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${condition}`);
    await pause(10);
  }
}

/** `gyre serve` on a free port of loopback. */
export async function serve(folder, args = [], env = {}) {
  const service = start(
    process.execPath,
    [GYRE, "serve", "--port", "0", "--backend", "cpu", "--no-cache", "--jobs", folder, ...args],
    { env },
  );
  const [url] = await service.printed(/http:\S+\/v1/);
  return Object.assign(service, { url });
}

/** A port of loopback that nothing listens on. */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Gives the variables under which Node loads this module's text in place of Dawn. It works on any system. */
export function replacingDawn(folder, text) {
  const own = mkdtempSync(join(folder, "dawn-"));
  const hook = `export const resolve = (name, context, next) =>
    name === "webgpu"
      ? { url: new URL("stand-in.mjs", import.meta.url).href, shortCircuit: true }
      : next(name, context);`;
  const loader = join(own, "loader.mjs");
  writeFileSync(join(own, "stand-in.mjs"), text);
  writeFileSync(join(own, "hook.mjs"), hook);
  writeFileSync(loader, 'import { register } from "node:module"; register("./hook.mjs", import.meta.url);');
  return { NODE_OPTIONS: `--import ${pathToFileURL(loader)}` };
}

export const hidingAdapters = (folder) =>
  replacingDawn(folder, "export const create = () => ({ requestAdapter: async () => null });");

/**
 * Gives the variables under which a process meets a fault at an exact point. A "kill" comes just before it gives a
 * file a name that matches `pattern`, or just after it prints a match on stderr. On a "full disk", files whose paths
 * match can be made, but not written to their end.
 */
export function withFault(folder, fault: "kill" | "full disk", pattern: RegExp) {
  const kill = `
    const die = (text) => ${pattern}.test(text) && process.kill(process.pid, "SIGKILL");
    wrap(fs.promises, "rename", (next, from, to) => (die(to), next(from, to)));
    wrap(process.stderr, "write", (next, text, done) => next(text, () => (done?.(), die(text))));`;
  const full = `
    const fail = () => { throw Object.assign(new Error("no space left on device"), { code: "ENOSPC" }); };
    const opened = new Map();
    wrap(fs, "openSync", (next, path, ...rest) => {
      const file = next(path, ...rest);
      opened.set(file, ${pattern}.test(path) ? { writes: 0 } : undefined);
      return file;
    });
    wrap(fs, "writeSync", (next, file, ...rest) => {
      if (!opened.get(file)) return next(file, ...rest);
      const [bytes, offset, length, position] = rest;
      return opened.get(file).writes++ ? fail() : next(file, bytes, offset, length - 1, position);
    });
    wrap(fs.promises, "writeFile", (next, path, data, options) =>
      ${pattern}.test(path) ? next(path, "", options).then(fail) : next(path, data, options));`;
  const loader = join(mkdtempSync(join(folder, "fault-")), "loader.mjs");
  writeFileSync(
    loader,
    `import fs from "node:fs";
    import { syncBuiltinESMExports } from "node:module";
    const wrap = (owner, name, call) => {
      const next = owner[name].bind(owner);
      owner[name] = (...args) => call(next, ...args);
    };
    ${fault === "kill" ? kill : full}
    syncBuiltinESMExports();`,
  );
  return { NODE_OPTIONS: `--import ${pathToFileURL(loader)}` };
}
