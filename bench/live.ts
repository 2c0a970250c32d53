/** Measures what a live run costs beyond a run that has its whole table, in the library and through the service. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { request } from "node:http";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { Backend } from "../src/backend/backend.ts";
import { quantile } from "../src/benchmark/measure.ts";
import { createModel, forecast, formatNpy, type ModelSettings, presets, startRun } from "../src/index.ts";
import { range } from "../src/support/arrays.ts";
import { formatBytes, formatNumber } from "../src/support/words.ts";
import { GYRE } from "./footprint.ts";
import { inFolder, secondsOf } from "./service.ts";

const [ROUNDS, MEMORY_STEPS, VALUES] = [9, 10_000, 1_000_000];
const QUIET = { onWarning: (): void => undefined };

const CASES = [
  { preset: "sakov2008-l96", method: { name: "etkf", members: 24 }, sites: 40, steps: 100 },
  { preset: "qg-small", method: { name: "letkf", members: 16, radius: 12 }, sites: 119, steps: 2 },
] as const;

type Work = () => Promise<unknown>;
type Row = Record<string, number>;

/** Times two pieces of work in turns, after a round that is not counted. */
async function compare(title: string, count: number, yardstick: Work, other: Work): Promise<void> {
  const times: number[][] = [];
  for (const round of range(ROUNDS + 1)) {
    const own = [0, 0];
    for (const _ of range(count)) {
      for (const [index, work] of [yardstick, other].entries())
        own[index] += (1000 * (await secondsOf(work))) / count;
    }
    if (round > 0) times.push(own);
  }
  const ratios = times.map(([first, second]) => second / first);
  const [least, median, most] = [0, 0.5, 1].map((share) => formatNumber(quantile(ratios, share)));
  const milliseconds = formatNumber(
    quantile(
      times.map(([first]) => first),
      0.5,
    ),
  );
  console.log(`${title}, which takes ${milliseconds} ms: ${median} (${least} to ${most})`);
}

/** Returns a start, and a function that gives the exact observations of its forecast for one cycle after another. */
async function worldOf(
  device: Backend,
  { preset, method, sites }: (typeof CASES)[number],
): Promise<{ config: object; next: () => Promise<Row[]> }> {
  const settings = presets[preset].experiment.model as ModelSettings;
  const model = createModel(settings);
  const [width, height = 1] = model.shape.toReversed();
  const rest = Float32Array.from(range(model.size), (node) => (height > 1 ? 0 : Math.sin(node * node)));
  const initial = await forecast(device, model, rest, 20);
  let truth: ArrayLike<number> | undefined;
  return {
    config: { model: settings, method, initial, initialError: 1, burnIn: 0 },
    async next() {
      const now = truth ? await forecast(device, model, truth, 1) : initial;
      truth = now;
      return range(sites).map((site): Row => {
        const [x, y] = height > 1 ? [1 + ((site * 29) % (width - 2)), 1 + site] : [site, 0];
        return { x, ...(height > 1 && { y }), value: now[y * width + x], std: 1 };
      });
    },
  };
}

async function raceSteps(device: Backend, own: (typeof CASES)[number]): Promise<void> {
  const { config, next } = await worldOf(device, own);
  const rows: Row[][] = [];
  for (const _ of range((ROUNDS + 1) * own.steps)) rows.push(await next());
  const table = rows.flatMap((batch, cycle) => batch.map((row) => ({ cycle, ...row })));
  const tabled = await startRun(device, { ...config, observations: { table } } as never, QUIET);
  const live = await startRun(device, { ...config, observations: { live: true } } as never, QUIET);
  await compare(
    `${device.backend}, ${own.preset}: a live step over a tabled cycle`,
    own.steps,
    () => tabled.step(),
    () => live.step(rows[live.cycle + 1]),
  );
  await Promise.all([tabled.dispose(), live.dispose()]);
}

export async function measureLiveMemory([device]: readonly Backend[]): Promise<void> {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const { config } = await worldOf(device, CASES[0]);
  const run = await startRun(device, { ...config, observations: { live: true } } as never, QUIET);
  for (let step = 1; step <= MEMORY_STEPS; step++) {
    await run.step(range(34 + (step % 7)).map((x) => ({ x, value: 2 + Math.sin(x + step), std: 5 })));
    if (step % (MEMORY_STEPS / 5) !== 0) continue;
    collect();
    const { heapUsed, rss } = process.memoryUsage();
    const [heap, resident, arrays] = [heapUsed, rss, device.counters().liveBytes].map(formatBytes);
    console.log(
      `after ${step} live steps: heap ${heap}, resident ${resident}, the device's arrays ${arrays}`,
    );
  }
  await run.dispose();
}

/** This server only keeps what it is sent, and sends that back. */
const PLAIN_SERVER = `let kept;
const server = require("node:http").createServer(async (request, response) => {
  if (request.method === "PUT") kept = Buffer.concat(await request.toArray());
  response.end(request.method === "PUT" ? undefined : kept);
}).listen(0, "127.0.0.1", () => console.log(JSON.stringify({ url: "http://127.0.0.1:" + server.address().port })));`;

async function send(address: string, method: string, type = "", body?: Uint8Array): Promise<Buffer> {
  const [response] = await once(
    request(address, { method, headers: body && { "Content-Type": type } }).end(body),
    "response",
  );
  const answer = Buffer.concat(await response.toArray());
  if (response.statusCode >= 300) throw new Error(String(answer));
  return answer;
}

async function raceRoundTrip(cwd: string): Promise<void> {
  const servers = [
    ["--eval", PLAIN_SERVER],
    [GYRE, "serve", "--port", "0", "--backend", "cpu", "--no-cache", "--json"],
  ].map((words) =>
    spawn(process.execPath, words, {
      cwd,
      env: { ...process.env, GYRE_TOKEN: "" },
      stdio: ["ignore", "pipe", "ignore"],
    }),
  );
  try {
    const [plain, service] = await Promise.all(
      servers.map(async ({ stdout }) => JSON.parse(String((await once(stdout, "data"))[0])).url),
    );
    const state = formatNpy({ shape: [VALUES], values: Float32Array.from(range(VALUES), Math.sin) });
    const experiment = {
      model: { name: "lorenz96", size: VALUES },
      initial: { npy: 0 },
      initialError: 1,
      method: { name: "etkf", members: 2 },
      observations: { live: true },
    };
    const start = Buffer.concat([Buffer.from(`${JSON.stringify({ experiment })}\n`), state]);
    const { id } = JSON.parse(
      String(await send(`${service}/v1/live`, "POST", "application/x-gyre-arrays", start)),
    );
    const roundTrip = (address: string) => async (): Promise<void> => {
      await send(address, "PUT", "application/octet-stream", state);
      if (!(await send(`${address}?format=npy`, "GET")).equals(state))
        throw new Error("The state came back changed.");
    };
    // A run is saved after every 32 changes, so each round has that many and pays for one save.
    await compare(
      "A million values to a live run and back, over a plain copy",
      32,
      roundTrip(`${plain}/`),
      roundTrip(`${service}/v1/live/${id}/fields/estimate`),
    );
  } finally {
    await Promise.all(servers.map((server) => server.kill() && once(server, "exit")));
  }
}

export async function measureLiveRuns(devices: readonly Backend[]): Promise<void> {
  console.log("");
  await inFolder(raceRoundTrip);
  for (const device of devices) for (const own of CASES) await raceSteps(device, own);
}
