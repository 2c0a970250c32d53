// Measures the visitor's adapter. Only `measure` speaks to the engine; the rest is the page.
import { type BenchmarkOptions, type BenchmarkReport, benchmark, openDevice } from "gyre-da";
import { CASE_NAMES, isIntegration } from "../../dist/src/benchmark/case-names.js";
import { formatBenchmarkJson, parseBenchmarks } from "../../dist/src/benchmark/file.js";
import { formatBenchmarkCsv } from "../../dist/src/benchmark/table.js";
import { download } from "./downloads.ts";
import { type Measured, showReport } from "./report.ts";

const LARGEST_FILE = 1e8;

const element = <Kind extends HTMLElement>(id: string): Kind => document.getElementById(id) as Kind;
const button = (id: string): HTMLButtonElement => element(id);
const form = element<HTMLFormElement>("controls");
const progress = element<HTMLProgressElement>("progress");
const files = element<HTMLInputElement>("files");
const [status, message] = [element("status"), element("message")];

let latest: BenchmarkReport | undefined;
let running: AbortController | undefined;
const compared = new Map<string, Measured[]>();

async function measure(options: BenchmarkOptions): Promise<BenchmarkReport> {
  // Each measurement opens its own device, so that one which was lost does not spoil the next.
  const device = await openDevice({ backend: "webgpu" });
  try {
    return await benchmark(device, options);
  } finally {
    device.dispose();
  }
}

function complain(error: unknown): void {
  message.append(Object.assign(document.createElement("div"), { textContent: (error as Error).message }));
  message.hidden = false;
}

function clearMessage(): void {
  message.replaceChildren();
  message.hidden = true;
}

function settingsInForm(): BenchmarkOptions {
  const data = new FormData(form);
  const sizes = (name: string, label: string): number[] => {
    const text = String(data.get(name)).trim();
    if (!/^\d+([\s,;]+\d+)*[,;]?$/.test(text))
      throw new Error(`${label} must be whole numbers with commas between them, such as 33, 65.`);
    return Array.from(text.matchAll(/\d+/g), Number);
  };
  const cases = data.getAll("case").map(String);
  if (cases.length === 0) throw new Error("There is nothing to measure. Tick at least one case.");
  const columns = sizes("columns", "Members or vectors");
  return {
    cases,
    grid: sizes("grid", "Grids"),
    members: columns,
    rank: columns,
    repeats: Number(data.get("repeats")),
  };
}

function setRunning(controller: AbortController | undefined): void {
  running = controller;
  button("start").disabled = element<HTMLFieldSetElement>("settings").disabled = running !== undefined;
  button("cancel").disabled = progress.hidden = running === undefined;
  button("save-json").disabled = latest === undefined;
  button("save-csv").disabled = !latest?.results.length;
}

function draw(): void {
  const reports = [
    ...(latest ? [{ ...latest, file: "this browser" }] : []),
    ...[...compared.values()].flat(),
  ];
  if (reports.length > 0) showReport(element("report"), reports, complain);
}

form.onsubmit = async (event) => {
  event.preventDefault();
  clearMessage();
  const controller = new AbortController();
  try {
    const settings = settingsInForm();
    setRunning(controller);
    progress.removeAttribute("value");
    status.textContent = "Starting…";
    latest = await measure({
      ...settings,
      signal: controller.signal,
      onProgress({ done, total }) {
        progress.value = done / total;
        status.textContent =
          done === 0
            ? "Measuring the peak rates…"
            : `Measuring ${Math.min(done, total - 1)} of ${total - 1}…`;
      },
    });
    status.textContent = latest.failure ? "Ended early." : "Done.";
    draw();
  } catch (error) {
    status.textContent = controller.signal.aborted ? "Cancelled." : "";
    if (!controller.signal.aborted) complain(error);
  } finally {
    setRunning(undefined);
  }
};

button("cancel").onclick = () => {
  status.textContent = "Cancelling…";
  running?.abort();
};

for (const [extension, format] of Object.entries({ json: formatBenchmarkJson, csv: formatBenchmarkCsv }))
  button(`save-${extension}`).onclick = () =>
    latest && download(`gyre-bench.${extension}`, new Blob([format(latest)]));

button("compare").onclick = () => files.click();
files.onchange = async () => {
  clearMessage();
  for (const file of Array.from(files.files ?? [])) {
    try {
      if (file.size > LARGEST_FILE) throw new Error(`${file.name} is too large to be a benchmark's file.`);
      const text = await file.text();
      // Every visitor's file has the same name, so only the contents tell a new one from one that is shown.
      compared.set(
        text,
        parseBenchmarks(text, file.name).map((report) => ({ ...report, file: file.name })),
      );
    } catch (error) {
      complain(error);
    }
  }
  files.value = "";
  draw();
};

for (const name of CASE_NAMES) {
  const label = document.createElement("label");
  const box = { type: "checkbox", name: "case", value: name, checked: isIntegration({ case: name }) };
  label.append(Object.assign(document.createElement("input"), box), ` ${name}`);
  element("cases").append(label);
}

try {
  const device = await openDevice({ backend: "webgpu" });
  const { name, kind } = device.adapter;
  device.dispose();
  element("adapter").textContent =
    kind === "software"
      ? `This browser offers only ${name}, a software adapter. It runs on the CPU, so its times say nothing about a GPU.`
      : `This browser offers the GPU ${name}.`;
  setRunning(undefined);
} catch (error) {
  element("adapter").textContent = "Nothing can be measured here, but you can still compare saved files.";
  complain(error);
}
