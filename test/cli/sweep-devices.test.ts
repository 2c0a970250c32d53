/** A sweep notices when it goes on with another device, or when its folder joins the results of several. */
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (...names) => join(folder.path, ...names);

async function sweep(file, out, threads) {
  const line = `sweep ${file} --out ${out} --backend cpu --threads ${threads} --no-cache --json`;
  const { code, stdout, stderr } = await runNode([GYRE, ...line.split(" ")], { cwd: folder.path });
  expect(code, stderr).toBe(0);
  return { ...JSON.parse(stdout), warnings: stderr.split("\n").filter((own) => own.startsWith("warning")) };
}

test("a sweep says nothing on the same device, and names both when it goes on with another", async () => {
  const withSeeds = (seeds) => {
    const experiment = { extends: "sakov2012-l63", cycles: 3, burnIn: 0 };
    writeFileSync(at("small.json"), JSON.stringify({ experiment, seeds }));
    return "small.json";
  };
  await sweep(withSeeds(1), "out", 1);
  expect(await sweep(withSeeds(2), "out", 1)).toMatchObject({ ran: 1, warnings: [] });
  const changed = expect.stringMatching(
    /changed to .*\(cpu, 2 threads\). out holds 2 runs from .*\(cpu, 1 thread\).*--out/,
  );
  expect(await sweep(withSeeds(2), "out", 2)).toMatchObject({ ran: 0, warnings: [changed] });
  expect(await sweep(withSeeds(3), "out", 2)).toMatchObject({
    ran: 1,
    adapters: [expect.stringMatching(/1 thread/), expect.stringMatching(/2 threads/)],
    warnings: [changed, expect.stringMatching(/more than one kind.*2 runs from .* and 1 run from /)],
  });
});

test("records of the first release are told apart by their adapter alone", async () => {
  cpSync(join(ROOT, "test/fixtures/sweep-v1"), at("old"), { recursive: true });
  const names = readdirSync(at("old/out/results"));
  const rename = (own, adapter) => {
    for (const path of own.map((name) => at("old/out/results", name)))
      writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), adapter }));
    return sweep("old/sweep.yaml", "old/out", 1);
  };
  expect(await rename(names, cpus()[0].model.trim())).toMatchObject({ skipped: 6, warnings: [] });
  expect((await rename(names.slice(0, 2), "Other chip")).warnings).toEqual([
    expect.stringMatching(/more than one kind.*2 runs from Other chip \(cpu\)/),
  ]);
  expect((await rename(names, "Other chip")).warnings).toEqual([
    expect.stringMatching(/device has changed.*6 runs from Other chip \(cpu\)/),
  ]);
});
