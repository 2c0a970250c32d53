// Runs the named pieces of the validation one after another, or lists them when it is given no name.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { LEFT_OUT_TAGS, PIECES } from "./validation-pieces.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const VITEST = "node_modules/vitest/vitest.mjs";
const known = Object.keys(PIECES);
const column = (name) => name.padEnd(Math.max(...known.map(({ length }) => length)));

function list() {
  console.log(
    'Run pieces with "npm run validate -- <name>...", or every one with "npm run validate -- all".',
  );
  console.log("The times are rough, and are those of two slow cores with no GPU.\n");
  for (const [name, { minutes, checks }] of Object.entries(PIECES))
    console.log(`  ${column(name)} ${String(minutes).padStart(3)} min  ${checks}`);
}

function passesOn(target, paths) {
  const tags = ["validation", ...(LEFT_OUT_TAGS[target] ?? [])].join(" || ");
  const choice = [...paths, `--project=validate:${target}`, `--tagsFilter=${tags}`];
  // The verbose reporter is the one that prints the figures with which passing tests are annotated.
  const manner = ["--no-file-parallelism", "--reporter=verbose", "--hideSkippedTests"];
  return (
    spawnSync(process.execPath, [VITEST, "run", ...choice, ...manner], { stdio: "inherit" }).status === 0
  );
}

async function run(names) {
  // A build replaces dist under any piece that is running beside this one, so it is done only when needed.
  if (!existsSync(VITEST) || names.some((name) => PIECES[name].needsBuild)) {
    if (spawnSync(process.execPath, ["scripts/setup.js"], { stdio: "inherit" }).status !== 0) process.exit(1);
  }
  const outcomes = names.map((name) => {
    console.log(`\n${name}: ${PIECES[name].checks}`);
    const start = performance.now();
    const results = Object.entries(PIECES[name].runs).map(([target, paths]) => passesOn(target, paths));
    return { name, passed: results.every(Boolean), minutes: (performance.now() - start) / 60_000 };
  });
  for (const { name, passed, minutes } of outcomes)
    console.log(`${column(name)}  ${passed ? "passed" : "FAILED"} in ${minutes.toFixed(1)} min`);
  if (outcomes.some(({ passed }) => !passed)) process.exitCode = 1;
}

const asked = process.argv.slice(2);
const unknown = asked.find((name) => name !== "all" && !known.includes(name));
if (unknown !== undefined) {
  console.error(
    `The validation has no piece named "${unknown}". Give "all", or any of: ${known.join(", ")}.`,
  );
  process.exitCode = 2;
} else if (asked.length === 0) list();
else await run(asked.includes("all") ? known : [...new Set(asked)]);
