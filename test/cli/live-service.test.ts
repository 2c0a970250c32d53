/** The service's live runs, its jobs from a given state, binary arrays and its page, each against the library. */
import { truncateSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import {
  computeVectors,
  createModel,
  forecast,
  formatNpy,
  linearize,
  parseNpy,
  startRun,
} from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { randomValues } from "../support/numbers.ts";
import { serve, until, useFolder } from "../support/processes.ts";
import { lorenz96State } from "../support/reference.ts";
import { clientOf, onCpu } from "../support/service.ts";

const folder = useFolder();
const MODEL = { name: "lorenz96", size: 12 };
const START = Float32Array.from(lorenz96State(12));
const LIVE = {
  model: MODEL,
  burnIn: 1,
  initial: Array.from(START),
  initialError: 1,
  method: { name: "etkf", members: 6 },
  observations: { live: true },
};
const rowsAt = (cycle) =>
  range((cycle * 3 + 2) % 7).map((index) => ({ x: (2 * index + cycle) % 12, value: index, std: 1 }));
const npyOf = (values, shape = [values.length]) => Buffer.from(formatNpy({ shape, values }));
const binary = (request, ...arrays) => [
  Buffer.concat([Buffer.from(`${JSON.stringify(request)}\n`), ...arrays]),
  { headers: { "Content-Type": "application/x-gyre-arrays", Connection: "close" } },
];

/** Gives what `look` finds after the library has made this many of the same steps. */
const inLibrary = (steps, look) =>
  onCpu(async (device) => {
    const run = await startRun(device, LIVE);
    for (const cycle of range(steps)) await run.step(rowsAt(cycle));
    return look(run);
  });
const membersAfter = (steps) => inLibrary(steps, (run) => run.read("members"));

function liveOf(service) {
  const { call } = clientOf(service);
  return {
    call,
    async start(request = { experiment: LIVE }) {
      const { status, body } = await call("/live", request);
      expect(status, body.error).toBe(201);
      return `/live/${body.id}`;
    },
    async step(run, first, end) {
      for (let cycle = first; cycle < end; cycle++) {
        const { body } = await call(`${run}/steps`, { cycle, observations: rowsAt(cycle) });
        expect(body).toMatchObject({ cycle });
      }
    },
    members: async (run, query = "") =>
      parseNpy((await call(`${run}/fields/members?format=npy${query}`)).body).values,
  };
}

describe("one service", () => {
  let [service, live] = [];
  beforeAll(async () => {
    service = await serve(join(folder.path, "one"));
    live = liveOf(service);
  });
  afterAll(() => service.stop());

  test("steps a run to the library's bits, forecasts it ahead, and hands it over both ways", async () => {
    const run = await live.start();
    await live.step(run, 0, 4);
    expect(await live.members(run, "&ahead=2")).toEqual(
      await inLibrary(4, (own) => own.forecast(2, "members")),
    );
    expect(await live.members(run)).toEqual(await membersAfter(4));
    const { spread } = await inLibrary(4, (own) => own.result());
    expect((await live.call(`${run}/result`)).body.spread).toEqual(spread);

    const from = (await live.call(`${run}/saved`)).body;
    expect(await onCpu(async (device) => (await startRun(device, LIVE, { from })).read("members"))).toEqual(
      await membersAfter(4),
    );
    const base64 = Buffer.from(await inLibrary(3, (own) => own.save())).toString("base64");
    const later = await live.start({ experiment: LIVE, from: { name: "saved", base64 } });
    await live.step(later, 3, 6);
    expect(await live.members(later)).toEqual(await membersAfter(6));
  });

  test("refuses a bad step whole, and one that is sent twice", async () => {
    const run = await live.start();
    await live.step(run, 0, 2);
    const refusals = [];
    for (const body of [
      { observations: [...rowsAt(2), { x: 1, value: 1, std: -1 }] },
      { cycle: 1 },
      { rows: [] },
      "{",
    ])
      refusals.push(await live.call(`${run}/steps`, body));
    expect(refusals.map(({ status, body }) => [status, body.field])).toEqual([
      [422, "observations"],
      [409, "cycle"],
      [422, "rows"],
      [400, "body"],
    ]);
    await live.step(run, 2, 4);
    expect(await live.members(run)).toEqual(await membersAfter(4));
    expect((await live.call(run, undefined, { method: "DELETE" })).status).toBe(204);
    expect((await live.call(`${run}/steps`, {})).status).toBe(404);
  });

  test("takes members from a model that runs elsewhere", async () => {
    const run = await live.start();
    const put = (name, bytes) =>
      live.call(`${run}/fields/${name}`, bytes, {
        method: "PUT",
        headers: { "Content-Type": "application/octet-stream" },
      });
    const members = Float32Array.from(randomValues(72, 3));
    expect((await put("members", npyOf(members, [6, 12]))).status).toBe(204);
    const statuses = [
      await put("members", npyOf(START)),
      await put("estimate", npyOf(START.map(() => Number.NaN))),
      await put("estimate", Buffer.from("no array")),
      await put("spread", npyOf(START)),
    ].map(({ status }) => Math.floor(status / 100));
    expect(statuses).toEqual([4, 4, 4, 4]);
    for (const [index, value] of (await live.members(run)).entries())
      expect(value).toBeCloseTo(members[index], 5);
  });

  test("gives the library's forecast, vectors and gradient for arrays that come as bytes", async () => {
    const { call, outcome } = clientOf(service);
    const [model, weights] = [createModel(MODEL), Float32Array.from(randomValues(24, 1))];
    const job = async (route, request, file) => {
      const whole = {
        title: `<i>${route}</i>`,
        experiment: { model: MODEL },
        initial: { npy: 0 },
        ...request,
      };
      const { body } = await call(route, ...binary(whole, npyOf(START), npyOf(weights, [2, 12])));
      expect(await outcome(`/jobs/${body.id}`), body.error).toMatchObject({ status: "succeeded" });
      return parseNpy((await call(`/jobs/${body.id}/files/${file}`)).body).values;
    };
    const settings = { kind: "singular", rank: 2, seed: 1 };
    await onCpu(async (device) => {
      expect(await job("/forecasts", { cycles: 3 }, "forecast.npy")).toEqual(
        await forecast(device, model, START, 3),
      );
      expect(await job("/vectors", settings, "vectors.npy")).toEqual(
        (await computeVectors(device, model, START, settings)).vectors,
      );
      const linear = await linearize(device, model, START, { cycles: 3 });
      expect(await job("/sensitivities", { cycles: 3, weights: { npy: 1 } }, "gradient.npy")).toEqual(
        await linear.adjoint(weights),
      );
    });

    const page = await (await fetch(service.url.replace("v1", ""))).text();
    expect([page.includes("<i>"), page.match(/succeeded/g).length]).toEqual([false, 3]);
    const report = await call(/href="v1(\S+report)"/.exec(page)[1]);
    expect(String(report.body)).toMatch(/Gradient for x/);
  });

  test.each([
    [{ npy: 1 }, npyOf(START), /names array 1, and the body has 1/],
    [{ npy: 0 }, npyOf(START).subarray(0, -4), /Array 0 of the body/],
    [{ npy: 0 }, npyOf(START.slice(1)), /12/],
  ])("refuses the array %o that does not fit", async (initial, bytes, cause) => {
    const { status, body } = await live.call(
      "/forecasts",
      ...binary({ experiment: { model: MODEL }, cycles: 1, initial }, bytes),
    );
    expect([Math.floor(status / 100), body.error]).toEqual([4, expect.stringMatching(cause)]);
  });
});

describe("a live run is never lost", () => {
  const services = [];
  const open = async (name, ...args) => {
    services.push(await serve(join(folder.path, name), args));
    return liveOf(services.at(-1));
  };
  afterEach(() => Promise.all(services.splice(0).map((service) => service.stop())));

  test("when it lies idle, or the service is full", async () => {
    const live = await open("idle", "--idle", "1", "--max-live", "1");
    const run = await live.start();
    await live.step(run, 0, 3);
    const { status, body } = await live.call("/live", { experiment: LIVE });
    expect([status, body.error]).toEqual([429, expect.stringMatching(/--max-live/)]);
    await until(async () => (await live.call(run)).body.status === "saved");
    await live.step(run, 3, 5);
    expect(await live.members(run)).toEqual(await membersAfter(5));
  });

  test("when the service is killed, with steps since its last save", async () => {
    const first = await open("killed");
    const run = await first.start();
    await first.step(run, 0, 37);
    await services[0].stop("SIGKILL");
    // A power cut may also leave the last step half written.
    truncateSync(join(folder.path, "killed", run, "37.step"), 9);
    const second = await open("killed");
    expect((await second.call(run)).body).toMatchObject({ status: "saved" });
    const { status, body } = await second.call(`${run}/fields/estimate`);
    expect([status, body.error]).toEqual([409, expect.stringMatching(/back at cycle 35/)]);
    await second.step(run, 36, 38);
    expect(await second.members(run)).toEqual(await membersAfter(38));
  });
});
