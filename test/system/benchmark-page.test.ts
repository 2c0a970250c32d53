/** The benchmark's page in headless Chromium, on SwiftShader. Its times are not tested. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { decode } from "fast-png";
import { expect, test } from "vitest";
import { misfits, useExample } from "../support/browser.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";
import { benchmarkOf } from "../support/report-samples.ts";

const folder = useFolder();
const example = useExample("benchmark", folder);

async function saved(page, selector) {
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.locator(selector).first().click(),
  ]);
  const path = join(folder.path, download.suggestedFilename());
  await download.saveAs(path);
  return path;
}

const fileOf = (name, contents) => ({ name, mimeType: "text/plain", buffer: Buffer.from(contents) });

test("the page can be cancelled, then measures, and saves the command's JSON", async () => {
  const { page, faults } = await example.visit();
  await page.click("#start");
  await page.waitForSelector('#status:has-text("Measuring")');
  expect(await page.textContent("#adapter")).toMatch(/software adapter.*nothing about a GPU/);
  expect(await page.isVisible("#progress")).toBe(true);
  await page.click("#cancel");
  await page.waitForSelector('#status:has-text("Cancelled")');
  expect([await page.isDisabled("#save-json"), await page.textContent("#report")]).toEqual([true, ""]);

  await page.fill('[name="grid"]', "9, 2");
  await page.click("#start");
  expect(await page.locator("#message:not([hidden])").textContent()).toMatch(
    /grid must be a whole number from 4/,
  );

  await page.fill('[name="grid"]', "17, 33");
  await page.fill('[name="columns"]', "4");
  await page.fill('[name="repeats"]', "2");
  await page.uncheck('[value="adjoint"]');
  await page.click("#start");
  await page.waitForSelector('#status:has-text("Done")');
  const path = await saved(page, "#save-json");
  const report = JSON.parse(readFileSync(path, "utf8"));
  expect(report).toMatchObject({ version: 2, backend: "webgpu", adapter: { kind: "software" } });
  expect(report.results.map((row) => [row.case, row.grid, row.repeatSeconds.length])).toEqual([
    ["forecast", 17, 2],
    ["forecast", 33, 2],
    ["tangent", 17, 2],
    ["tangent", 33, 2],
  ]);
  const line =
    "bench --backend cpu --cases gram --grid 9 --rank 2 --repeats 1 --warm-up 0 --memory 10MB --json";
  const command = JSON.parse((await runNode([GYRE, ...line.split(" ")])).stdout);
  const fieldsOf = (own) => [Object.keys(own), Object.keys(own.results[0])];
  expect(fieldsOf(report)).toEqual(fieldsOf(command));
  expect(await runNode([GYRE, "report", path], { cwd: folder.path })).toMatchObject({ code: 0, stderr: "" });

  await page.setInputFiles("#files", join(ROOT, "test/fixtures/benchmark-v1/bench.csv"));
  await page.waitForSelector('h2:has-text("Speed against the first device")');
  for (const width of [1100, 360]) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate(misfits)).toEqual([]);
    if (process.env.GYRE_SCREENSHOT)
      await page.screenshot({ path: `${process.env.GYRE_SCREENSHOT}-${width}.png`, fullPage: true });
  }
  expect(faults).toEqual([]);
  await page.close();
});

test("without WebGPU the page says so, and still draws and exports files, whose text stays text", async () => {
  const { page, faults } = await example.visit(() => delete Navigator.prototype.gpu);
  expect(await page.locator("#message:not([hidden])").textContent()).toMatch(/has no WebGPU/);
  expect(await page.isDisabled("#start")).toBe(true);

  const name = '=1+1 <img src=x onerror="alert(1)"> & \u0001';
  const times = [
    [8, 1.5],
    [16, 6],
  ];
  await page.setInputFiles("#files", [
    fileOf("notes.json", "{}"),
    fileOf("odd.json", JSON.stringify(benchmarkOf(times, { adapter: { name, kind: "hardware" } }))),
  ]);
  await page.waitForSelector("figure");
  expect(await page.textContent("#message")).toMatch(/^notes.json is not a result of gyre bench/);
  expect([await page.locator("img").count(), await page.textContent("td")]).toEqual([
    0,
    `${name} (hardware, f32)`,
  ]);

  const exported = async (format) => readFileSync(await saved(page, `figure button:text("${format}")`));
  expect(parse(await exported("CSV")).map((row) => row.slice(0, 3))).toEqual([
    ["series", "unknowns", "milliseconds"],
    [`'${name} (hardware, f32)`, "64", "1.5"],
    [`'${name} (hardware, f32)`, "256", "6"],
  ]);
  const svg = await page.evaluate(
    (text) => {
      const root = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
      return {
        faults: root.querySelectorAll("parsererror, img").length,
        text: root.textContent,
        width: root.getAttribute("width"),
      };
    },
    String(await exported("SVG")),
  );
  expect(svg).toMatchObject({ faults: 0, text: expect.stringContaining("=1+1 <img src=x") });
  const png = decode(await exported("PNG"));
  const pixels = new Uint32Array(Uint8Array.from(png.data).buffer);
  // The first curve is #0072b2, here with its bytes reversed.
  expect([png.width, pixels.includes(0xffb27200)]).toEqual([3 * svg.width, true]);
  expect(faults).toEqual([]);
  await page.close();
});
