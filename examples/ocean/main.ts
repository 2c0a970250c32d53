// The ocean twin, live. Only `play` speaks to Gyre; the rest is the page.
import {
  type CycleScores,
  computeVectors,
  type Device,
  diskCache,
  openDevice,
  startRun,
  type Values,
} from "gyre-da";
import { experimentFor } from "./experiments.ts";
import { clearField, drawCurve, drawField, reachOf } from "./pictures.ts";

const LONGEST_HISTORY = 200;

/** A fast GPU would otherwise be over before the eye could follow. */
const SHORTEST_CYCLE_MILLISECONDS = 150;

const element = <Kind extends HTMLElement>(id: string): Kind => document.getElementById(id) as Kind;
const form = element<HTMLFormElement>("controls");
const control = (name: string): HTMLInputElement => form.elements.namedItem(name) as HTMLInputElement;
const [status, progress, message, pause] = [
  element("status"),
  element<HTMLProgressElement>("progress"),
  element("message"),
  element<HTMLButtonElement>("pause"),
];

let seed = 1;
let isPaused = false;
let statusText = "";

/** Draws the latest cycle again, as is needed when the page changes its width. */
let redraw: (() => void) | undefined;

function say(text: string): void {
  statusText = text;
  status.textContent = isPaused ? `${text} (paused)` : text;
}

/** Waits until the time `due`, and for as long as the page is paused or hidden. Throws if the run is replaced. */
async function hold(signal: AbortSignal, due = 0): Promise<void> {
  while (!signal.aborted && (isPaused || document.hidden || performance.now() < due))
    await new Promise((resolve) => setTimeout(resolve, 30));
  signal.throwIfAborted();
}

async function play(device: Device, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  const experiment = experimentFor(
    control("ocean").value,
    control("method").value,
    Number(control("rank").value),
    seed,
  );
  say("Compiling…");
  const run = await startRun(device, experiment, {
    signal,
    cache: diskCache(),
    onProgress({ phase, done, total }) {
      if (signal.aborted || phase !== "spin-up") return;
      progress.hidden = done === total;
      progress.value = done / total;
      say(done < total ? "Spinning the ocean up, on the first visit only" : "Finding a truth…");
    },
  });
  const history: CycleScores[] = [];
  let [vector, reach]: [Values | undefined, number] = [undefined, 0];
  try {
    signal.throwIfAborted();
    progress.hidden = true;
    say("Running the first cycle…");
    for await (const scores of run) {
      const due = performance.now() + SHORTEST_CYCLE_MILLISECONDS;
      const [truth, estimate] = [await run.read("truth"), await run.read("estimate")];
      // Each cycle's vector is a good start for the next one's, so a few iterations keep up with it.
      const settings = {
        kind: "singular",
        rank: 1,
        norm: "energy",
        start: vector,
        iterations: vector ? 1 : 4,
        tolerance: 0,
      } as const;
      const { values, vectors } = await computeVectors(device, run.model, estimate, settings, { signal });
      // A singular vector has no sign of its own, and would flicker.
      const overlap =
        (vector as Float32Array | undefined)?.reduce(
          (total, value, index) => total + value * vectors[index],
          0,
        ) ?? 1;
      vector = vectors.map((value) => (overlap < 0 ? -value : value));
      reach ||= reachOf(truth);

      // The cycle took a while, in which the visitor may have paused or changed a setting.
      await hold(signal);
      const { shape } = run.model;
      const [sites, leading] = [run.observations(), vector];
      const error = estimate.map((value, index) => value - truth[index]);
      const errorReach = Math.min(reach, reachOf(error));
      if (history.push(scores) > LONGEST_HISTORY) history.shift();
      redraw = (): void => {
        drawField(element("truth"), shape, truth, reach);
        drawField(element("estimate"), shape, estimate, reach, sites);
        drawField(element("error"), shape, error, errorReach);
        drawField(element("vector"), shape, leading, reachOf(leading, 1));
        drawCurve(element("curve"), history);
      };
      redraw();
      element("scale").textContent =
        errorReach < reach
          ? `Enlarged ${Number((reach / errorReach).toPrecision(2))} times`
          : "On the truth's scale";
      element("growth").textContent = `Grows ${values[0].toFixed(1)} times in a cycle`;
      say(
        `Cycle ${scores.cycle}: error ${scores.rmse.analysis.toFixed(1)}, against ${scores.rmse.openLoop.toFixed(1)} with no assimilation`,
      );
      pause.disabled = false;
      await hold(signal, due);
    }
    stop("Finished.");
  } finally {
    await run.dispose();
  }
}

function explain(text: string): void {
  message.textContent = text;
  message.hidden = text === "";
  progress.hidden = true;
}

function setPaused(paused: boolean): void {
  isPaused = paused;
  pause.textContent = paused ? "Resume" : "Pause";
  say(statusText);
}

function stop(reason: string): void {
  pause.disabled = true;
  setPaused(false);
  say(`${reason} Change a setting to start again.`);
}

/** Removes all that the last run showed, so that none of it is taken for the next run's. */
function clear(): void {
  redraw = undefined;
  for (const canvas of document.querySelectorAll("canvas")) clearField(canvas);
  element("curve").replaceChildren();
  element("scale").textContent = "Estimate minus truth";
  element("growth").textContent = "The error that grows most";
  pause.disabled = true;
  setPaused(false);
  explain("");
  say("Starting…");
}

function connect(first: Device): void {
  let device: Device | undefined = first;
  const { name, kind } = first.adapter;
  element("adapter").textContent =
    `WebGPU on ${name}${kind === "software" ? ", a software adapter: no GPU was found, so this is slow." : "."}`;
  control("ocean").value = kind === "software" ? "coarse" : "standard";
  if (kind === "software") control("rank").value = "24";

  let [controller, playing] = [new AbortController(), Promise.resolve()];
  const showRank = (): void => {
    element("rank-value").textContent = control("rank").value;
  };
  const restart = (): void => {
    controller.abort();
    controller = new AbortController();
    const { signal } = controller;
    showRank();
    clear();
    playing = playing
      .then(async () => {
        device ??= await openDevice();
        await play(device, signal);
      })
      .catch((error: Error) => {
        if (signal.aborted) return;
        // The failure may be a lost GPU, so the next run opens the device afresh.
        device?.dispose();
        device = undefined;
        stop("Stopped.");
        explain(error.message);
      });
  };
  addEventListener("resize", () => redraw?.());
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", showRank);
  form.addEventListener("change", restart);
  pause.addEventListener("click", () => setPaused(!isPaused));
  element("another").addEventListener("click", () => {
    seed++;
    restart();
  });
  restart();
}

openDevice().then(connect, (error: Error) => {
  element("stage").hidden = true;
  explain(
    `This page cannot run here. ${error.message} The command "npm start" runs the same experiment without a browser.`,
  );
});
