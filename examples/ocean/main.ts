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
import { drawCurve, drawField, reachOf } from "./pictures.ts";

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
  element("pause"),
];

let seed = 1;
let isPaused = false;

async function play(device: Device, signal: AbortSignal): Promise<void> {
  const experiment = experimentFor(
    control("ocean").value,
    control("method").value,
    Number(control("rank").value),
    seed,
  );
  status.textContent = "Compiling…";
  const run = await startRun(device, experiment, {
    signal,
    cache: diskCache(),
    onProgress({ phase, done, total }) {
      progress.hidden = phase !== "spin-up" || done === total;
      progress.value = done / total;
      if (phase === "spin-up")
        status.textContent =
          done < total ? "Spinning the ocean up, on the first visit only" : "Finding a truth…";
    },
  });
  const history: CycleScores[] = [];
  let [vector, reach]: [Values | undefined, number] = [undefined, 0];
  try {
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

      const { shape } = run.model;
      const error = estimate.map((value, index) => value - truth[index]);
      drawField(element("truth"), shape, truth, reach);
      drawField(element("estimate"), shape, estimate, reach, run.observations());
      drawField(element("error"), shape, error, reachOf(error));
      drawField(element("vector"), shape, vector, reachOf(vector, 1));
      if (history.push(scores) > LONGEST_HISTORY) history.shift();
      drawCurve(element("curve"), history);
      element("scale").textContent = `Enlarged ${(reach / reachOf(error)).toFixed(0)} times`;
      element("growth").textContent = `Grows ${values[0].toFixed(1)} times in a cycle`;
      status.textContent = `Cycle ${scores.cycle}: error ${scores.rmse.analysis.toFixed(1)}, against ${scores.rmse.openLoop.toFixed(1)} with no assimilation`;
      while (!signal.aborted && (isPaused || document.hidden || performance.now() < due))
        await new Promise((resolve) => setTimeout(resolve, 30));
    }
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
}

function connect(device: Device): void {
  const { name, kind } = device.adapter;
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
    setPaused(false);
    explain("");
    playing = playing
      .then(() => play(device, signal))
      .catch((error: Error) => {
        if (signal.aborted) return;
        status.textContent = "Stopped. Change a setting to start again.";
        explain(error.message);
      });
  };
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
