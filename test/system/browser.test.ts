/** The ocean page and the reports in headless Chromium, on SwiftShader. */
import { join } from "node:path";
import { build } from "vite";
import { expect, test } from "vitest";
import { openDevice, startRun } from "../../src/index.ts";
import { benchmarkReport } from "../../src/report/benchmark-report.ts";
import { lineChart } from "../../src/report/charts.ts";
import { fieldMap } from "../../src/report/maps.ts";
import { figure, figures, page as pageOf, tiles } from "../../src/report/page.ts";
import { sweepReport } from "../../src/report/sweep-report.ts";
import { misfits, useExample } from "../support/browser.ts";
import { TWIN } from "../support/method-cases.ts";
import { relativeError } from "../support/numbers.ts";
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
  expect(modulesOf(output).filter((id) => /\.node\.js|\/webgpu\/dist/.test(id))).toEqual([]);
  // The assembler asks for Node's file system only under Node, and the bundler leaves it an empty module.
  const isAssembler = ({ moduleIds = [] }) => moduleIds.some((id) => id.includes("/wabt/"));
  const others = modulesOf(output.filter((chunk) => !isAssembler(chunk)));
  expect(others.filter((id) => id.includes("browser-external"))).toEqual([]);
  for (const heavy of ["h5wasm", "wabt", "cpu-backend"])
    expect(
      [loadedAtOnce(output[0]), output].map((chunks) => modulesOf(chunks).some((id) => id.includes(heavy))),
    ).toEqual([false, true]);
});

/** Waits until the status matches, and gives its two errors. */
async function statusLike(page, pattern) {
  const found = await page.waitForFunction(
    (wanted) => {
      const text = document.getElementById("status").textContent;
      return (new RegExp(wanted).test(text) || !document.getElementById("message").hidden) && text;
    },
    pattern,
    { polling: 10 },
  );
  expect(await page.textContent("#message")).toBe("");
  return (await found.jsonValue()).match(/\d+\.\d/g).map(Number);
}

test("the page steers the ocean, draws it, and follows its controls", async () => {
  const { page, faults } = await example.visit(() => {
    const { requestDevice } = GPUAdapter.prototype;
    GPUAdapter.prototype.requestDevice = async function (...given) {
      globalThis.lastDevice = await requestDevice.apply(this, given);
      return globalThis.lastDevice;
    };
  });
  const [error, openLoop] = await statusLike(page, "^Cycle 1:");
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
  expect(tops[0]).toBeLessThan(540);

  // The page is read in the same turn as the change, before any run can have answered.
  const afterChange = await page.evaluate(() => {
    const form = document.getElementById("controls");
    form.elements.method.value = "letkf";
    form.elements.rank.value = "8";
    form.elements.ocean.dispatchEvent(new Event("change", { bubbles: true }));
    const pixels = document.getElementById("truth").getContext("2d").getImageData(0, 0, 9, 9).data;
    const texts = ["status", "rank-value", "pause", "growth", "curve"].map(
      (id) => document.getElementById(id).textContent,
    );
    return [...texts, pixels.some(Boolean)];
  });
  expect(afterChange).toEqual(["Starting…", "8", "Pause", "The error that grows most", "", false]);
  await statusLike(page, "^Cycle 0:");
  expect(faults).toEqual([]);

  // After the GPU is lost, the status's advice to change a setting must work.
  await page.evaluate(() => globalThis.lastDevice.destroy());
  await page.waitForSelector("#message:not([hidden])");
  expect([await page.textContent("#status"), await page.isDisabled("#pause")]).toEqual([
    "Stopped. Change a setting to start again.",
    true,
  ]);
  await page.click("#another");
  await statusLike(page, "^Cycle 0:");
  await page.close();
});

test("without WebGPU the page says so and runs on cpu, where the visitor changes the sites and the method", async () => {
  // A page that came over plain HTTP also lacks the browser's digests.
  const { page, faults } = await example.visit(() => {
    delete Navigator.prototype.gpu;
    delete Crypto.prototype.subtle;
  });
  const [error, openLoop] = await statusLike(page, "^Cycle 3:.* svkf and 100 observations");
  expect(error).toBeLessThan(openLoop / 2);
  expect(await page.textContent("#fallback")).toMatch(/cpu back end.*has no WebGPU/);

  const corner = { position: { x: 190, y: 20 } };
  await page.click("#estimate", corner);
  await statusLike(page, " 101 observations");
  await page.click("#estimate", corner);
  await page.click("#fewer");
  await statusLike(page, " 90 observations");
  for (let turn = 0; turn < 4; turn++) await page.click("#more");
  await statusLike(page, " 130 observations");

  // The new method goes on with the same ocean and the same sites.
  await page.selectOption("[name=method]", "letkf");
  const [taken, free] = await statusLike(page, "^Cycle ([5-9]|\\d\\d+):.* letkf and 130 observations");
  expect(taken).toBeLessThan(free / 2);

  await page.click("#pause");
  const picture = () => page.$eval("#vector", (canvas) => canvas.toDataURL());
  const first = await picture();
  await page.selectOption("#which", { index: 2 });
  expect(await picture()).not.toBe(first);
  if (process.env.GYRE_SCREENSHOT)
    await page.screenshot({ path: process.env.GYRE_SCREENSHOT, fullPage: true });
  expect(faults).toEqual([]);
  await page.close();
});

test.each([false, true])(
  "a run saved under Node goes on in a page, whose isolation is %s",
  async (isIsolated) => {
    const experiment = {
      ...TWIN,
      model: { name: "lorenz96", size: 4000 },
      method: { name: "etkf", members: 24 },
    };
    const device = await openDevice({ backend: "cpu", precision: "f64" });
    const run = await startRun(device, experiment);
    await run.step();
    const saved = Buffer.from(await run.save()).toString("base64");
    await run.step();
    const expected = Array.from(await run.read("estimate"));
    await run.dispose();
    device.dispose();

    const page = await example.browser.newPage();
    const headers = {
      "Cross-Origin-Opener-Policy": "same-origin",
      "Cross-Origin-Embedder-Policy": "require-corp",
    };
    await page.route("**/empty", (route) =>
      route.fulfill({ contentType: "text/html", body: "", ...(isIsolated && { headers }) }),
    );
    await page.goto(`${example.server.resolvedUrls.local[0]}empty`);
    // This is text so that the test runner leaves its import alone.
    const found = await page.evaluate(`(async () => {
    const { openDevice, startRun } = await import(${JSON.stringify(`/@fs${join(ROOT, "dist/src/browser.js")}`)});
    const refusal = await openDevice({ threads: 2 }).then((device) => device.dispose(), ({ message }) => message);
    const device = await openDevice({ precision: "f64", threads: ${isIsolated ? 2 : 1} });
    const experiment = ${JSON.stringify(experiment)};
    const from = Uint8Array.from(atob("${saved}"), (letter) => letter.charCodeAt(0));
    const first = await startRun(device, experiment, { from });
    await first.step();
    const second = await startRun(device, experiment, { from: await first.save() });
    return { refusal, estimate: Array.from(await second.read("estimate")) };
  })()`);
    expect(relativeError(found.estimate, expected)).toBeLessThan(1e-12);
    expect([/isolated from other origins/.test(found.refusal), page.workers().length > 0]).toEqual([
      !isIsolated,
      isIsolated,
    ]);
    await page.close();
  },
);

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
