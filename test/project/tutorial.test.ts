/** Follows docs/tutorial.md as a reader would: it saves the page's files, runs its commands and compares the output. */
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const page = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8");

/** The blocks of the numbered steps. What comes before them builds Gyre and makes a folder, which the suite has done. */
const blocks = [...page.slice(page.indexOf("\n## 1.")).matchAll(/^```(\w+)\n(.*?)\n```$/gms)].map(
  ([, language, text]) => ({ language, text }),
);
const files = blocks.filter(({ language }) => language !== "sh" && language !== "text");

/** Each command, with the output that the page quotes after it. */
const steps = blocks.flatMap(({ language, text }, index) =>
  language === "sh" ? [{ command: text, quoted: blocks[index + 1].text }] : [],
);

const NUMBER = /\d+(?:\.\d+)?(?:e[+-]\d+)?/g;
const wordsOf = (line) => line.replace(NUMBER, "#").replace(/\s+/g, " ").trim();
const numbersOf = (line) => (line.match(NUMBER) ?? []).map(Number);

const folder = useFolder();

beforeAll(() => {
  for (const { text } of files) {
    const [, name] = /^(?:\/\/|#) (\S+)\n/.exec(text);
    writeFileSync(join(folder.path, name), `${text}\n`);
  }
});

function run(command) {
  const words = command.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ""));
  const options = { cwd: folder.path, env: { GYRE_CACHE: join(folder.path, "cache") } };
  if (command.startsWith("npx gyre "))
    return runNode([GYRE, ...words.slice(2), "--backend", "cpu", "--threads", "1"], options);
  // Only a program needs Gyre installed. The commands before it show that a model's module does not.
  mkdirSync(join(folder.path, "node_modules"));
  symlinkSync(ROOT, join(folder.path, "node_modules/gyre-da"), "junction");
  return runNode(words.slice(1), options);
}

/** The quoted lines must appear in order. A score may differ by a fifth, and a rounding error may be ten times as large. */
function expectQuoted(stdout, quoted) {
  let rest = stdout.split("\n");
  for (const line of quoted.split("\n")) {
    const index = rest.findIndex((printed) => wordsOf(printed) === wordsOf(line));
    expect(index, `"${line}" is missing from:\n${stdout}`).not.toBe(-1);
    const printed = numbersOf(rest[index]);
    for (const [place, text] of (line.match(NUMBER) ?? []).entries()) {
      const message = `The page says "${line}", and Gyre "${rest[index]}"`;
      if (text.includes("e")) expect(printed[place], message).toBeLessThan(10 * Number(text) + 1e-6);
      else if (text.includes("."))
        expect(Math.abs(printed[place] / Number(text) - 1), message).toBeLessThan(0.2);
      else expect(printed[place], message).toBe(Number(text));
    }
    rest = rest.slice(index + 1);
  }
}

function expectGoodFilter(stdout) {
  const [[analysis, spread], [noise], [openLoop]] = ["analysis", "observation noise", "open loop"].map(
    (name) => numbersOf(stdout.split("\n").find((line) => line.startsWith(name))),
  );
  expect(analysis).toBeLessThan(noise / 2);
  expect(analysis).toBeLessThan(openLoop / 10);
  expect(Math.abs(Math.log(spread / analysis))).toBeLessThan(Math.log(1.5));
}

function expectReport(out) {
  const { config } = JSON.parse(readFileSync(join(folder.path, out, "summary.json"), "utf8"));
  const report = readFileSync(join(folder.path, out, "report.html"), "utf8");
  for (const part of [config.method.name, "<svg", "data:image/png"]) expect(report).toContain(part);
}

test("the tutorial verifies a model, draws reports and runs a program", () => {
  const commands = steps.map(({ command }) => command).join("\n");
  for (const part of ["npx gyre verify ", " --report", "node "]) expect(commands).toContain(part);
});

test.each(steps.map(({ command, quoted }) => [command, quoted]))(
  "%s prints what the tutorial says",
  async (command, quoted) => {
    const { code, stdout, stderr } = await run(command);
    expect(code, stderr).toBe(0);
    expect(stderr).not.toContain("warning");
    expectQuoted(stdout, quoted);
    if (command.startsWith("npx gyre run ")) expectGoodFilter(stdout);
    if (command.includes("--report")) expectReport(/--out (\S+)/.exec(command)[1]);
  },
);

test("a setting that the model's module does not read is remarked on", async () => {
  const { stderr } = await run("npx gyre run waves.yaml --set model.B=1 --set cycles=1");
  expect(stderr.match(/does not read \S+/g)).toEqual(["does not read model.B"]);
});

test("a module that is given in place of a config is known as one", async () => {
  expect((await run("npx gyre verify flame.mjs")).stderr).toMatch(
    /flame.mjs is a program, and a config is needed/,
  );
});
