/** The scripts that ready a clone, tried on a tiny project, and the check of Node's version. */
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { GYRE, ROOT, runNode, start, useFolder } from "../support/processes.ts";

const folder = useFolder();
const MAIN = "dist/src/cli/main.js";

function tinyClone() {
  const root = mkdtempSync(join(folder.path, "clone-"));
  const path = (name) => join(root, name);
  const write = (name, text) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), text);
  };
  for (const name of ["scripts", "package.json"]) cpSync(join(ROOT, name), path(name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), path("node_modules"), "junction");
  const compilerOptions = { module: "NodeNext", lib: ["ES5"], types: [], rootDir: ".", outDir: "dist" };
  write("tsconfig.json", JSON.stringify({ compilerOptions, include: ["src", "shaders"] }));
  write("package-lock.json", '{"packages": {}}');
  write("src/cli/main.ts", 'export const word = "first";');
  write("shaders/kernel.ts", "export const kernel = 1;");
  return {
    path,
    write,
    read: (name) => readFileSync(path(name), "utf8"),
    build: () => runNode([path("scripts/build.js")], { env: { npm_command: "pack" } }),
    /** Every build puts a new stamp in place. */
    lastBuild: () => statSync(path("dist/.stamp")).mtimeMs,
  };
}

const QUIET_SUCCESS = { code: 0, stdout: "", stderr: "" };

describe("the build", () => {
  test("runs again when a source's content has changed or dist is damaged, and only then", async () => {
    const { path, write, read, build, lastBuild } = tinyClone();
    expect(await build()).toEqual(QUIET_SUCCESS);
    const first = lastBuild();
    write("src/cli/main.ts", read("src/cli/main.ts"));
    expect(await build()).toEqual(QUIET_SUCCESS);
    expect(lastBuild()).toBe(first);

    write("shaders/kernel.ts", "export const kernel = 2;");
    await build();
    expect(read("dist/shaders/kernel.js")).toContain("kernel = 2");
    rmSync(path(MAIN));
    await build();
    expect(read(MAIN)).toContain("first");
    if (process.platform !== "win32") expect(statSync(path(MAIN)).mode & 0o111).toBe(0o111);
  });

  test("leaves no file or folder whose source is gone", async () => {
    const { path, write, build } = tinyClone();
    write("src/old/part.ts", "export const part = 1;");
    await build();
    expect(existsSync(path("dist/src/old/part.js"))).toBe(true);
    rmSync(path("src/old"), { recursive: true });
    await build();
    expect([readdirSync(path("dist/src")), readdirSync(path(".setup"))]).toEqual([["cli"], []]);
  });

  test("never shows a missing or partial file while several processes start at once", async () => {
    const { path, write, read, build } = tinyClone();
    const buildAtOnce = async () => (await Promise.all([build(), build(), build()])).map(({ code }) => code);
    expect(await buildAtOnce()).toEqual([0, 0, 0]);
    const before = read(MAIN);
    write("src/cli/main.ts", 'export const word = "second";');
    let codes: unknown;
    buildAtOnce().then((ended) => {
      codes = ended;
    });
    const seen = new Set([before]);
    while (!codes) {
      await nextTurn();
      seen.add(read(MAIN));
    }
    expect(codes).toEqual([0, 0, 0]);
    expect([...seen]).toEqual([before, before.replace("first", "second")]);
    expect(readdirSync(path(".setup"))).toEqual([]);
  });

  test("keeps the last good dist when the sources do not compile, and fails at every call", async () => {
    const { write, read, build } = tinyClone();
    await build();
    write("src/cli/main.ts", 'export const word: number = "second";');
    const failure = { code: 1, stdout: "", stderr: expect.stringMatching(/main\.ts.*do not compile/s) };
    expect([await build(), await build()]).toEqual([failure, failure]);
    expect(read(MAIN)).toContain("first");
  });

  test("waits for a lock that is held, and takes one whose holder has long been silent", async () => {
    const { path } = tinyClone();
    mkdirSync(path(".setup/lock"), { recursive: true });
    const waiting = start(process.execPath, [path("scripts/setup.js")]);
    try {
      await waiting.printed(/Waiting for another process/);
      expect(existsSync(path("dist"))).toBe(false);
      utimesSync(path(".setup/lock"), 0, 0);
      expect(await waiting.ended).toEqual([0, null]);
      expect(existsSync(path(MAIN))).toBe(true);
    } finally {
      await waiting.stop();
    }
  });

  test("says how to get the compiler when it is missing", async () => {
    const { path, build } = tinyClone();
    rmSync(path("node_modules"));
    expect(await build()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: .*npm run build.*\n$/),
    });
  });
});

describe("Node's version", () => {
  const posingAs = (version, ...args) => {
    const code = `Object.defineProperty(process.versions, "node", { value: "${version}" })`;
    return runNode(["--import", `data:text/javascript,${encodeURIComponent(code)}`, ...args]);
  };

  test.each([
    ["18.20.5", GYRE],
    ["20.18.3", GYRE],
    ["20.9.0", "scripts/setup.js"],
    ["20.9.0", "scripts/build.js"],
  ])("%s is refused in one line that gives the remedy (case %#)", async (version, script) => {
    const line = `^error: Gyre needs Node 20.19 or later, and this is Node ${version}. Install .*\n$`;
    expect(await posingAs(version, script)).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(line),
    });
  });

  test.each(["20.19.0", "22.0.0"])("%s is accepted", async (version) => {
    expect(await posingAs(version, GYRE, "--version")).toMatchObject({ code: 0, stderr: "" });
  });

  test("is stated alike in the lock file, which names no registry", () => {
    const [manifest, lock] = ["package.json", "package-lock.json"].map((name) =>
      JSON.parse(readFileSync(join(ROOT, name), "utf8")),
    );
    expect(lock.packages[""].engines).toEqual(manifest.engines);
    expect(Object.values(lock.packages).filter(({ resolved }) => resolved)).toEqual([]);
  });
});
