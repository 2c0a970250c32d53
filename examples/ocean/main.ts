// The page of the live ocean. Only twin.ts asks Gyre to compute.
import { type Device, type JobOptions, openDevice } from "gyre-da";
import { methodFor, OCEANS } from "./experiments.ts";
import { clearField, drawCurve, drawField, placeOf, reachOf, type Scores } from "./pictures.ts";
import { type Frame, Twin } from "./twin.ts";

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
let twin: Twin | undefined;
let history: Scores[] = [];
let reach = 0;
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
  const job: JobOptions = {
    signal,
    onProgress({ phase, done, total }) {
      if (signal.aborted || phase !== "spin-up") return;
      progress.hidden = done === total;
      progress.value = done / total;
      say(done < total ? "Spinning the ocean up, on the first visit only" : "Finding a truth…");
    },
  };
  say("Compiling…");
  const own = twin ?? (await Twin.start(device, OCEANS[control("ocean").value], seed, job));
  signal.throwIfAborted();
  twin = own;
  progress.hidden = true;
  say("Starting the method…");
  const method = methodFor(control("method").value, Number(control("rank").value));
  let due = 0;
  for await (const frame of own.steer(method, job)) {
    // The cycle took a while, in which the visitor may have paused or changed a setting.
    await hold(signal, due);
    due = performance.now() + SHORTEST_CYCLE_MILLISECONDS;
    show(own, frame);
    const { error, openLoop } = frame.scores;
    say(
      `Cycle ${frame.cycle}: error ${error.toFixed(1)} with ${method.name} and ${frame.used} observations, against ${openLoop.toFixed(1)} with no assimilation`,
    );
    pause.disabled = false;
  }
}

function show(
  { model: { shape }, sites }: Twin,
  { cycle, truth, estimate, vectors, growths, scores }: Frame,
): void {
  reach ||= reachOf(truth);
  const error = estimate.map((value, index) => value - truth[index]);
  const errorReach = Math.min(reach, reachOf(error));
  if (history.push({ cycle, ...scores }) > LONGEST_HISTORY) history.shift();
  element("scale").textContent =
    errorReach < reach
      ? `Enlarged ${Number((reach / errorReach).toPrecision(2))} times`
      : "On the truth's scale";
  redraw = (): void => {
    const which = element<HTMLSelectElement>("which").selectedIndex;
    drawField(element("truth"), shape, truth, reach);
    drawField(element("estimate"), shape, estimate, reach, sites.all);
    drawField(element("error"), shape, error, errorReach);
    drawField(element("vector"), shape, vectors[which], reachOf(vectors[which], 1));
    drawCurve(element("curve"), history);
    element("sites").textContent = `${sites.all.length} sites. Click to add or remove one`;
    element("growth").textContent = `Grows ${growths[which].toFixed(1)} times in a cycle`;
  };
  redraw();
}

function editSites(edit: (own: Twin) => void): void {
  if (twin) edit(twin);
  redraw?.();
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
  [twin, history, reach, redraw] = [undefined, [], 0, undefined];
  for (const canvas of document.querySelectorAll("canvas")) clearField(canvas);
  element("curve").replaceChildren();
  element("scale").textContent = "Estimate minus truth";
  element("growth").textContent = "The error that grows most";
  element("sites").textContent = "Dots are observation sites";
}

function open(): Promise<Device> {
  const fallback = element("fallback");
  fallback.hidden = true;
  return openDevice({ onWarning: (text) => Object.assign(fallback, { textContent: text, hidden: false }) });
}

function connect(first: Device): void {
  let device: Device | undefined = first;
  const { name, kind } = first.adapter;
  element("adapter").textContent = {
    hardware: `WebGPU on ${name}.`,
    software: `WebGPU on ${name}, a software adapter: no GPU was found, so this is slow.`,
    cpu: `The cpu back end, on ${name}.`,
  }[kind];
  control("ocean").value = kind === "hardware" ? "standard" : "coarse";
  if (kind !== "hardware") control("rank").value = "24";

  let [controller, playing] = [new AbortController(), Promise.resolve()];
  const showRank = (): void => {
    element("rank-value").textContent = control("rank").value;
  };
  const restart = (keepsOcean = false): void => {
    controller.abort();
    controller = new AbortController();
    const { signal } = controller;
    showRank();
    if (!keepsOcean || !twin) clear();
    pause.disabled = true;
    setPaused(false);
    explain("");
    say("Starting…");
    playing = playing
      .then(async () => {
        device ??= await open();
        await play(device, signal);
      })
      .catch((error: Error) => {
        if (signal.aborted) return;
        // The failure may be a lost GPU, so the next run opens the device afresh.
        device?.dispose();
        [device, twin] = [undefined, undefined];
        stop("Stopped.");
        explain(error.message);
      });
  };
  addEventListener("resize", () => redraw?.());
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", showRank);
  form.addEventListener("change", ({ target }) => restart(target !== control("ocean")));
  element("which").addEventListener("change", () => redraw?.());
  element("estimate").addEventListener("click", (event) =>
    editSites(({ sites, model }) => sites.toggle(placeOf(event, model.shape))),
  );
  element("more").addEventListener("click", () => editSites(({ sites }) => sites.addRandom(10)));
  element("fewer").addEventListener("click", () => editSites(({ sites }) => sites.removeRandom(10)));
  pause.addEventListener("click", () => setPaused(!isPaused));
  element("another").addEventListener("click", () => {
    seed++;
    restart();
  });
  restart();
}

open().then(connect, (error: Error) => {
  element("stage").hidden = true;
  explain(
    `This page cannot run here. ${error.message} The command "npm start" runs the same experiment without a browser.`,
  );
});
