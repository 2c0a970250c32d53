/** The ocean page and the reports in headless Chromium, on SwiftShader. */
import { join } from "node:path";
import { build } from "vite";
import { expect, test } from "vitest";
import { benchmarkReport } from "../../src/report/benchmark-report.ts";
import { lineChart } from "../../src/report/charts.ts";
import { fieldMap } from "../../src/report/maps.ts";
import { figure, figures, page as pageOf, tiles } from "../../src/report/page.ts";
import { sweepReport } from "../../src/report/sweep-report.ts";
import { misfits, useExample } from "../support/browser.ts";
import { ROOT, useFolder } from "../support/processes.ts";
import { benchmarkOf, LABELS, sweepOf } from "../support/report-samples.ts";

const folder = useFolder();
const root = join(ROOT, "examples/ocean");
const example = useExample("ocean", folder);

test("the whole library bundles with no part of Node, and its heavy parts load only when used", async () => {
  const lib = { entry: join(ROOT, "dist/src/browser.js"), formats: ["es"] };
  const [{ output }] = await build({
    root,
    configFile: false,
    logLevel: "silent",
    build: { write: false, lib },
  });
  const loadedAtOnce = (chunk) => [
    chunk,
    ...chunk.imports.flatMap((name) => loadedAtOnce(output.find(({ fileName }) => fileName === name))),
  ];
  const modulesOf = (chunks) => chunks.flatMap(({ moduleIds = [] }) => moduleIds);
  expect(
    modulesOf(output).filter((id) => /browser-external|\.node\.js|wabt|\/webgpu\/dist/.test(id)),
  ).toEqual([]);
  expect(
    [loadedAtOnce(output[0]), output].map((chunks) => modulesOf(chunks).some((id) => id.includes("h5wasm"))),
  ).toEqual([false, true]);
});

test("the page steers the ocean, draws it, and follows its controls", async () => {
  const { page, faults } = await example.visit(() => {
    const { requestDevice } = GPUAdapter.prototype;
    GPUAdapter.prototype.requestDevice = async function (...given) {
      globalThis.lastDevice = await requestDevice.apply(this, given);
      return globalThis.lastDevice;
    };
  });
  const reach = async (cycle) => {
    await page.waitForFunction(
      (wanted) =>
        document.getElementById("status").textContent.startsWith(`Cycle ${wanted}:`) ||
        !document.getElementById("message").hidden,
      cycle,
      { polling: 10 },
    );
    expect(await page.textContent("#message")).toBe("");
    return (await page.textContent("#status")).match(/\d+\.\d/g).map(Number);
  };
  const [error, openLoop] = await reach(1);
  expect(error).toBeLessThan(openLoop / 2);
  const looks = await page.$$eval("canvas", (canvases) =>
    canvases.map((canvas) => {
      const colours = new Set(
        new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer),
      );
      return [canvas.id, colours.size > 100, colours.has(0xff000000)];
    }),
  );
  // Only the observation sites are black.
  expect(looks).toEqual([
    ["truth", true, false],
    ["estimate", true, true],
    ["error", true, false],
    ["vector", true, false],
  ]);
  expect(await page.locator('#curve [aria-label="line"] path').count()).toBe(4);
  expect(Number(/[\d.]+/.exec(await page.textContent("#growth")))).toBeGreaterThan(1);
  if (process.env.GYRE_SCREENSHOT)
    await page.screenshot({ path: process.env.GYRE_SCREENSHOT, fullPage: true });

  await page.click("#pause");
  expect([await page.textContent("#pause"), await page.textContent("#status")]).toEqual([
    "Resume",
    expect.stringMatching(/^Cycle .*\(paused\)$/),
  ]);

  // On a phone the paused pictures are drawn again, level with each other and beginning on the first screen.
  await page.setViewportSize({ width: 360, height: 640 });
  await page.waitForFunction(() => document.querySelector("#curve figure > svg").getAttribute("width") < 360);
  const tops = await page.$$eval("canvas", (all) => all.map(({ offsetTop }) => offsetTop));
  expect([await page.evaluate(misfits), tops[1], tops[3]]).toEqual([[], tops[0], tops[2]]);
  expect(tops[0]).toBeLessThan(480);

  // The page is read in the same turn as the change, before any run can have answered.
  const afterChange = await page.evaluate(() => {
    const form = document.getElementById("controls");
    form.elements.method.value = "letkf";
    form.elements.rank.value = "8";
    form.dispatchEvent(new Event("change"));
    const pixels = document.getElementById("truth").getContext("2d").getImageData(0, 0, 9, 9).data;
    const texts = ["status", "rank-value", "pause", "growth", "curve"].map(
      (id) => document.getElementById(id).textContent,
    );
    return [...texts, pixels.some(Boolean)];
  });
  expect(afterChange).toEqual(["Starting…", "8", "Pause", "The error that grows most", "", false]);
  await reach(0);
  expect(faults).toEqual([]);

  // After the GPU is lost, the status's advice to change a setting must work.
  await page.evaluate(() => globalThis.lastDevice.destroy());
  await page.waitForSelector("#message:not([hidden])");
  expect([await page.textContent("#status"), await page.isDisabled("#pause")]).toEqual([
    "Stopped. Change a setting to start again.",
    true,
  ]);
  await page.click("#another");
  await reach(0);
  await page.close();
});

test("without WebGPU the page says so", async () => {
  const { page, faults } = await example.visit(() => delete Navigator.prototype.gpu);
  await page.waitForSelector("#message:not([hidden])");
  expect([await page.textContent("#message"), await page.isVisible("#stage"), faults]).toEqual([
    expect.stringMatching(/has no WebGPU/),
    false,
    [],
  ]);
});

const REPORTS = {
  "a ranking": () => sweepReport(sweepOf(LABELS.map((label, index) => ({ label, err: 1 + index })))),
  "a sweep along a long setting": () => {
    const setting = `model.parameters.${"very_long_name_".repeat(8)}`;
    const rows = LABELS.flatMap((label) =>
      [1, 2].map((step) => ({ label, [setting]: 100_000 + step / 100 })),
    );
    return sweepReport(sweepOf(rows, [setting]));
  },
  "a benchmark": () =>
    benchmarkReport(
      LABELS.map((file) => ({
        file,
        ...benchmarkOf([
          [100, 0.0011],
          [280, 0.0026],
        ]),
        adapter: { name: file, kind: "hardware" },
      })),
    ),
  "fields of awkward sizes": () => {
    const points = [-0.0012345, -0.0012346].map((y, x) => ({ x: 999_990 + 10 * x, y }));
    const axis = { label: "cycle", first: 999_850, last: 1_000_000 };
    const raster = { width: 1, height: 1, values: [0] };
    return pageOf(LABELS[5], LABELS[5], [
      tiles(LABELS.map((label) => [label, 123_456_789_012])),
      figures(230, [
        figure(
          LABELS[5],
          "",
          lineChart({ label: "cycle" }, { label: "value" }, [{ name: LABELS[5], points }]),
        ),
        figure("", "", fieldMap("", raster, [-1.23456e-7, -1.23451e-7], axis, axis, 1)),
      ]),
    ]);
  },
};

test.each(Object.keys(REPORTS))("the report of %s clips no text, on a desktop or a phone", async (name) => {
  const page = await example.browser.newPage();
  await page.setContent(REPORTS[name]());
  for (const width of [1200, 320]) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate(misfits)).toEqual([]);
  }
  await page.close();
});
