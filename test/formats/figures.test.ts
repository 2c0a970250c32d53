/** The stored data behind figures, as version 1 wrote them, must go on opening. */

import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { reportOn } from "../../src/report/sources.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const stored = (name) => join(ROOT, "test/fixtures", name);
const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

async function figuresOf(source) {
  const figures = [];
  await reportOn([source], undefined, (figure) => figures.push(figure));
  return figures.map(({ name, title, drawings }) => [name ?? title, drawings[0].data()]);
}

test("a sweep's records give its curves and network again, and its table draws them", async () => {
  cpSync(stored("sweep-figures-v1"), folder.path, { recursive: true });
  const sweep = [GYRE, "sweep", "sweep.yaml", "--out", "out", "--backend", "cpu", "--json"];
  const { stdout } = await runNode(sweep, { cwd: folder.path });
  expect(JSON.parse(stdout)).toMatchObject({ ran: 0, skipped: 2 });
  const table = readJson(stored("sweep-figures-v1/out/sweep.json"));
  expect(readJson(join(folder.path, "out/sweep.json"))).toMatchObject(table);
  const { course, sites, cost } = Object.fromEntries(await figuresOf(stored("sweep-figures-v1/out")));
  expect(course.slice(0, 4).map((row) => row["analysis RMSE"])).toEqual(table.details.curves[0].scores.err);
  expect(sites.map(Object.values)).toEqual(table.details.networks[0].sites);
  expect(cost[0].Err).toBe(table.rows[0].err);
});

test("a file of spectra has a report", async () => {
  const { spectra } = readJson(stored("spectra-v1/spectra.json"));
  const [[, [leading]]] = await figuresOf(stored("spectra-v1/spectra.json"));
  expect([leading.low, leading["singular value"], leading.high]).toEqual(
    spectra.map(({ values }) => values[0]).sort((left, right) => left - right),
  );
});

test("a feedback file has a report, whose map holds the innovations of its rows", async () => {
  const path = stored("feedback-v1/feedback.csv");
  const used = parse(readFileSync(path), { columns: true }).filter(({ status }) => status === "used");
  const rows = (await figuresOf(path)).flatMap(([, data]) => data);
  const drawn = rows.flatMap((row) => row["observation minus prior"] ?? []);
  expect(drawn).toEqual(used.map((row) => expect.closeTo(row.value - row.prior_mean, 5)));
});
