/** Follows docs/cycling.md as a reader would, and checks the analyses of its outside model against the truth. */
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { parse } from "csv-parse/sync";
import { beforeAll, expect, test } from "vitest";
import { GYRE, PYTHON, ROOT, useFolder } from "../support/processes.ts";

const page = readFileSync(join(ROOT, "docs/cycling.md"), "utf8");

/** What comes before the numbered steps only copies the example into a folder. */
const blocksIn = (language) =>
  [...page.slice(page.indexOf("\n## 1.")).matchAll(/^```(\w+)\n(.*?)^```$/gms)]
    .filter(([, own]) => own === language)
    .map(([, , text]) => text);

const NUMBER = /\d+(?:\.\d+)?/g;
const wordsOf = (line) => line.replace(NUMBER, "#").replace(/\s+/g, " ").trim();
const scoresIn = (text, file) => {
  const line = text.split("\n").find((own) => own.startsWith(file));
  const [surface, deep, ice, leastIce, mostIce] = line.split(/ +/).slice(1).map(Number);
  return { surface, deep, ice, leastIce, mostIce };
};

const folder = useFolder();
const read = (name) => readFileSync(join(folder.path, name), "utf8");
let printed: { stdout: string; stderr: string };

beforeAll(async () => {
  cpSync(join(ROOT, "examples/python/southern-ocean"), folder.path, { recursive: true });
  const programs = join(folder.path, "programs");
  mkdirSync(programs);
  // GYRE_PYTHON may itself be "python3", which must not lead back to its stand-in.
  const standIns = {
    python3: `PATH="${process.env.PATH}"; exec "${PYTHON}"`,
    npx: `shift; exec "${process.execPath}" "${GYRE}"`,
  };
  for (const [name, text] of Object.entries(standIns))
    writeFileSync(join(programs, name), `#!/bin/sh\n${text} "$@"\n`, { mode: 0o755 });
  printed = await promisify(execFile)("sh", ["-ec", blocksIn("sh").join("")], {
    cwd: folder.path,
    env: { ...process.env, PATH: `${programs}${delimiter}${process.env.PATH}`, NODE_EXTRA_CA_CERTS: "" },
  });
});

test("the page quotes the script, and lines that the commands print", () => {
  expect(blocksIn("bash")).toEqual([read("cycle.sh")]);
  const quoted = blocksIn("text").join("").trimEnd().split("\n");
  expect(printed.stdout.split("\n").map(wordsOf)).toEqual(expect.arrayContaining(quoted.map(wordsOf)));
  expect(printed.stderr).not.toContain("warning:");
});

test("the analysis beats the free run at the surface, at depth and in the ice, and stays within bounds", () => {
  const [free, analysis] = ["free.nc", "analysis-30.nc"].map((file) => scoresIn(printed.stdout, file));
  const quoted = scoresIn(blocksIn("text").at(-1), "analysis-30.nc");
  // Over six truths no share exceeds 0.49, and no error is over 26% above the page's.
  for (const key of ["surface", "deep", "ice"]) {
    expect(analysis[key] / free[key], key).toBeLessThan(0.65);
    expect(analysis[key] / quoted[key], key).toBeLessThan(1.5);
  }
  // The model has checked the bounds of the earlier analyses, at each restart.
  expect([analysis.leastIce, analysis.mostIce]).toEqual([0, 1]);
});

test("the withheld temperatures fit better after the analyses, and the report draws them", () => {
  const rows = ["05", "10", "15", "20", "25", "30"].flatMap((day) =>
    parse(read(`feedback-${day}.csv`), { columns: true }),
  );
  const withheld = rows.filter(({ status, variable }) => status === "withheld" && variable === "temp");
  const misfit = (column) => Math.hypot(...withheld.map((row) => row.value - row[column]));
  expect(misfit("posterior_mean") / misfit("prior_mean")).toBeLessThan(0.85);
  expect(new Set(rows.map(({ status }) => status))).toEqual(new Set(["used", "withheld", "outsideWindow"]));
  for (const title of ["Fit to the withheld observations", "temp (float): RMS by depth", "RMS by file"])
    expect(read("report.html")).toContain(title);
});
