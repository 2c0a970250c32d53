/** The package as a user gets it: installed outside the checkout, from a tarball and from git. */
import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ROOT, useFolder } from "../support/processes.ts";

const folder = useFolder();

/** Without the settings of the npm that runs the tests. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|command|config_(local_prefix|prefix))|INIT_CWD|GIT_)/.test(name),
  ),
);
const run = async (cwd, command, ...args) =>
  (await promisify(execFile)(command, args, { cwd, env: { ...env, GYRE_CACHE: join(folder.path, "cache") } }))
    .stdout;

const SOURCES = {
  async tarball() {
    // npm packs a checkout by building it, which would pull dist from under the other tests.
    const copy = await copyOfCheckout("packed");
    await run(copy, "ln", "-s", join(ROOT, "node_modules"));
    return join(copy, (await run(copy, "npm", "pack")).trim().split("\n").at(-1));
  },
  async git() {
    const copy = await copyOfCheckout("repository");
    await run(copy, "git", "init", "--quiet");
    await run(copy, "git", "add", ".");
    await run(
      copy,
      "git",
      "-c",
      "user.name=test",
      "-c",
      "user.email=test@example.invalid",
      "commit",
      "--quiet",
      "--message",
      "All",
    );
    return `git+${pathToFileURL(copy)}`;
  },
};

async function copyOfCheckout(name) {
  const files = (await run(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard"))
    .trim()
    .split("\n");
  for (const file of files.filter((own) => existsSync(join(ROOT, own))))
    cpSync(join(ROOT, file), join(folder.path, name, file));
  return join(folder.path, name);
}

/** The main job, cut short: a software adapter takes minutes over the whole of it. The other suites run that. */
const SHORT = {
  cycles: 1,
  burnIn: 0,
  climatology: { spinUp: 30, snapshots: 6, spacing: 1 },
  method: { name: "svkf", rank: 4 },
};
const SMALL_CYCLE = 4;

const PROGRAM = `
import { type CycleScores, type Experiment, openDevice, presets, startRun } from "gyre-da";
const { experiment } = presets["qg-small"];
const short = { ...experiment, ...${JSON.stringify(SHORT)}, model: { ...experiment.model, stepsPerCycle: ${SMALL_CYCLE} } } as Experiment;
const errors: number[] = [];
for (const backend of ["cpu", "webgpu"] as const) {
  const device = await openDevice({ backend });
  const run = await startRun(device, short);
  const curve: CycleScores[] = [];
  for await (const scores of run) curve.push(scores);
  errors.push(curve[1].rmse.analysis);
  const size: number | undefined = device.gpu && run.buffer("estimate").buffer.size;
  if (size === 0) throw new Error("The buffer is empty.");
  await run.dispose();
  device.dispose();
}
console.log(JSON.stringify(errors));
`;

/** test/project/examples.test.ts checks their answers. Here they must find all that they need in the package. */
async function runExamples(project, gyre) {
  cpSync(join(project, "node_modules/gyre-da/examples"), join(project, "examples"), { recursive: true });
  const names = readdirSync(join(project, "examples"), { recursive: true }).map((name) => `examples/${name}`);
  const programs = names.filter((name) => /^examples\/[^/]+\.ts$/.test(name));
  const configs = names.filter((name) => /^examples\/([^/]+|.*\/config)\.yaml$/.test(name));
  expect([programs.length > 4, configs.length > 2]).toEqual([true, true]);
  for (const name of programs)
    expect(await run(project, process.execPath, join(ROOT, "node_modules/tsx/dist/cli.mjs"), name)).toMatch(
      /\d/,
    );
  for (const name of configs) expect((await gyre("run", name)).diverged).toBe(false);
}

test.each(Object.keys(SOURCES))(
  "installed from %s, the command and the typed library run the main job on both back ends",
  async (source) => {
    const project = join(folder.path, source);
    mkdirSync(project);
    writeFileSync(join(project, "package.json"), '{"private": true, "type": "module"}');
    await run(
      project,
      "npm",
      "install",
      "--no-audit",
      "--no-fund",
      "--prefer-offline",
      await SOURCES[source](),
    );

    writeFileSync(join(project, "main.ts"), PROGRAM);
    await run(
      project,
      process.execPath,
      join(ROOT, "node_modules/typescript/bin/tsc"),
      ..."--strict --module nodenext --target es2022 main.ts".split(" "),
    );
    const fromLibrary = JSON.parse(await run(project, process.execPath, "main.js"));

    writeFileSync(
      join(project, "short.json"),
      JSON.stringify({ extends: "qg-small", ...SHORT, model: { stepsPerCycle: SMALL_CYCLE } }),
    );
    const gyre = async (...args) =>
      JSON.parse(await run(project, join(project, "node_modules/.bin/gyre"), ...args, "--json"));
    for (const [index, backend] of ["cpu", "webgpu"].entries()) {
      const { rmse, report } = await gyre(
        "run",
        "short.json",
        "--backend",
        backend,
        "--out",
        backend,
        "--report",
      );
      expect([rmse.analysis, rmse.analysis < rmse.openLoop, existsSync(report)]).toEqual([
        fromLibrary[index],
        true,
        true,
      ]);
    }
    writeFileSync(join(project, "sweep.json"), JSON.stringify({ experiment: "short.json" }));
    expect((await gyre("sweep", "sweep.json", "--backend", "cpu")).rows[0].err).toBe(fromLibrary[0]);
    if (source === "tarball") await runExamples(project, gyre);
  },
);
