/** `gyre serve`, on loopback, as a front end would use it. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { Validator } from "@seriousme/openapi-schema-validator";
import Ajv from "ajv/dist/2020.js";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { analyseEnsemble, formatNpy, parseNpy, presets, runExperiment } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { GYRE, runNode, serve, until, useFolder } from "../support/processes.ts";
import { clientOf, onCpu } from "../support/service.ts";

const folder = useFolder();
const SHORT = {
  ...presets["sakov2008-l96"].experiment,
  cycles: 6,
  burnIn: 2,
  climatology: { spinUp: 2, snapshots: 4, spacing: 0.1 },
  method: { name: "etkf", members: 6 },
};
const LONG = { ...SHORT, cycles: 90_000 };

describe("the service", () => {
  let [service, client] = [];
  beforeAll(async () => {
    service = await serve(join(folder.path, "jobs"), [
      "--max-body",
      "200kB",
      "--max-queue",
      "20",
      "--allow-origin",
      "http://localhost:5173",
    ]);
    client = clientOf(service);
  });
  afterAll(() => service.stop());

  test("runs an experiment as the library does, and gives its events, scores, fields, files and report", async () => {
    const { call, submit, events } = client;
    const blocker = await submit(LONG);
    const { status, body, headers } = await call("/runs", {
      title: "<script>alert(1)</script>",
      experiment: { ...SHORT, output: { every: 4 } },
    });
    const job = `/jobs/${body.id}`;
    expect([status, body.status, headers.get("location")]).toEqual([202, "queued", `/v1${job}`]);
    const following = events(job);
    await client.underWay(blocker);
    expect((await call(`${blocker}/cancel`, "")).body.status).toBe("cancelled");

    const expected = await onCpu((device) => runExperiment(device, SHORT));
    const seen = await following;
    expect(seen.filter(({ type }) => type === "status").map(({ data }) => data.status)).toEqual([
      "queued",
      "running",
      "succeeded",
    ]);
    expect((await call(`${job}/events`)).headers.get("x-accel-buffering")).toBe("no");
    expect(seen.filter(({ type }) => type === "cycle").map(({ data }) => data)).toEqual(expected.curve);
    expect((await call(job)).body).toMatchObject({
      result: { rmse: expected.rmse },
      files: expect.arrayContaining(["fields.nc", "scores.csv"]),
    });
    expect((await call(`${job}/scores?from=5`)).body.rows.map((row) => row.rmse_analysis)).toEqual(
      expected.curve.slice(5).map(({ rmse }) => rmse.analysis),
    );
    expect((await call(`${job}/fields/x_analysis`)).body).toEqual({
      name: "x_analysis",
      shape: [40],
      cycle: 6,
      values: [...expected.estimate],
    });
    expect(parseNpy((await call(`${job}/fields/x_truth?format=npy&cycle=6`)).body).values).toEqual(
      expected.truth,
    );
    expect((await call(`${job}/fields/x_truth?cycle=4`)).body.cycle).toBe(4);
    expect(await call(`${job}/fields/x_truth?cycle=3`)).toMatchObject({
      status: 404,
      body: { field: "cycle" },
    });
    expect(await call(`${job}/scores?from=soon`)).toMatchObject({ status: 400, body: { field: "from" } });
    expect(String((await call(`${job}/files/fields.nc`)).body.subarray(0, 3))).toBe("CDF");
    for (const name of ["..%2Frequest.json", "checkpoint.gyre"])
      expect((await call(`${job}/files/${name}`)).status).toBe(404);
    const page = String((await call(`${job}/report`)).body);
    expect([page.includes("alert(1)"), page.includes("<script")]).toEqual([true, false]);

    expect((await call(job, undefined, { method: "DELETE" })).status).toBe(204);
    expect([(await call(job)).status, existsSync(join(folder.path, job))]).toEqual([404, false]);
  });

  test("analyses an ensemble given as numbers or as files", async () => {
    const ensemble = { shape: [3, 4], values: range(12).map((index) => Math.sin(index ** 2)) };
    const settings = { method: "letkf", radius: 3, observations: [{ x: 1.5, value: 1, std: 0.5 }] };
    const expected = (await onCpu((device) => analyseEnsemble(device, { ...settings, ensemble }))).ensemble;
    const fileOf = (name, bytes) => ({ name, base64: Buffer.from(bytes).toString("base64") });
    const files = {
      ensemble: [
        fileOf("../../e.npy", formatNpy({ ...ensemble, values: Float64Array.from(ensemble.values) })),
      ],
      observations: fileOf("o.csv", "x;value;std\n1,5;1;0,5\n"),
    };
    const [numbers, bytes] = await Promise.all(
      [{ ensemble }, files].map(
        async (own) => `/jobs/${(await client.call("/analyses", { ...settings, ...own })).body.id}`,
      ),
    );
    expect(await client.outcome(bytes)).toMatchObject({
      status: "succeeded",
      result: { observations: { used: 1 } },
    });
    await client.outcome(numbers);
    expect((await client.call(`${numbers}/files/analysis.json`)).body.values).toEqual([...expected.values]);
    expect(parseNpy((await client.call(`${bytes}/files/analysis-0.npy`)).body)).toEqual(expected);
  });

  const run = (changes) => ["/runs", { experiment: { ...SHORT, ...changes } }];
  const analysis = (changes) => [
    "/analyses",
    { method: "etkf", ensemble: { shape: [2, 1], values: [1, 2] }, observations: [], ...changes },
  ];
  test.each([
    [["/runs", "{"], 400, "body"],
    [["/runs", "[]"], 400, "body"],
    [["/runs", JSON.stringify({ title: "x".repeat(300_000) })], 413, "body"],
    [["/runs", {}], 422, "experiment"],
    [["/runs", { experiment: "qg-small", out: "elsewhere" }], 422, "out"],
    [["/runs", { experiment: "../config.yaml" }], 422, "experiment"],
    [run({ method: { name: "etkf", members: 1 } }), 422, "experiment.method.members"],
    [run({ model: { module: "model.mjs" } }), 422, "experiment.model.module"],
    [run({ observations: { file: "obs.csv" } }), 422, "experiment.observations.file"],
    [run({ truthModel: { module: "model.mjs" } }), 422, "experiment.truthModel.module"],
    [
      run({ observations: { network: "footprints", footprints: "rays.csv", std: 1 } }),
      422,
      "experiment.observations.footprints",
    ],
    [run({ initial: "start.npy" }), 422, "experiment.initial"],
    [run({ model: { name: "lorenz96", size: 1e8 } }), 422, "experiment.model"],
    [run({ burnIn: 6 }), 422, "experiment.burnIn"],
    [
      run({
        initial: new Array(40).fill(1),
        observations: { table: [{ cycle: 1, x: 0, value: 1, std: 0 }] },
      }),
      422,
      "experiment.observations.table",
    ],
    [analysis({ ensemble: { shape: [2, 1], values: [1, "2"] } }), 422, "ensemble.values.1"],
    [run({ cycles: 1e6 }), 422, "experiment.cycles"],
    [run({ cycles: 1e5, model: { name: "lorenz96", size: 1e4 } }), 422, "experiment.output.every"],
    [analysis({ ensemble: "forecast.nc" }), 422, "ensemble"],
    [analysis({ ensemble: { shape: [2, 2], values: [1] } }), 422, "ensemble.values"],
    [analysis({ ensemble: [{ name: "e.nc", base64: "AAAA" }] }), 422, "ensemble.0"],
    [analysis({ observations: [{ x: 0, value: 1, std: 0 }] }), 422, "observations"],
    [analysis({ radius: -1 }), 422, "radius"],
  ])("refuses what will not do, and names the field (%#)", async ([path, body], status, field) => {
    const before = readdirSync(join(folder.path, "jobs"));
    expect(await client.call(path, body)).toMatchObject({
      status,
      body: { field, error: expect.not.stringContaining(folder.path) },
    });
    expect(readdirSync(join(folder.path, "jobs"))).toEqual(before);
  });

  test("refuses a body of unstated length once it is too long, and one that is not declared as JSON", async () => {
    const body = ReadableStream.from(range(30).map(() => new Uint8Array(10_000)));
    expect((await client.call("/runs", "", { body, duplex: "half" })).status).toBe(413);
    expect(
      (await client.call("/runs", { experiment: SHORT }, { headers: { "Content-Type": "text/plain" } }))
        .status,
    ).toBe(415);
  });

  test("checks Host and Origin", async () => {
    const statusWith = (headers) =>
      new Promise((resolve) =>
        request(service.url, { headers }, (response) => resolve(response.resume().statusCode)).end(),
      );
    const headers = [
      { Host: "rebound.example" },
      { Host: "localhost.example:80" },
      { Origin: "http://other.example" },
      { Origin: "null" },
      { Host: "localhost:9" },
    ];
    expect(await Promise.all(headers.map(statusWith))).toEqual([403, 403, 403, 403, 200]);
    const preflight = await client.call("/runs", undefined, {
      method: "OPTIONS",
      headers: { Origin: "http://localhost:5173", "Access-Control-Request-Method": "POST" },
    });
    expect([preflight.status, preflight.headers.get("access-control-allow-origin")]).toEqual([
      204,
      "http://localhost:5173",
    ]);
  });

  test("accepts or refuses each of fifty submissions at once, loses none, and lets no failure harm the rest", async () => {
    const blocker = await client.submit(LONG);
    const doomed = { ...SHORT, model: { name: "lorenz96", dt: 1 } };
    const answers = await Promise.all(
      range(50).map((seed) => client.call("/runs", { experiment: { ...(seed % 5 ? SHORT : doomed), seed } })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([
      ...new Array(19).fill(202),
      ...new Array(31).fill(429),
    ]);
    await client.call(blocker, undefined, { method: "DELETE" });
    for (const [seed, { status, body }] of answers.entries()) {
      if (status === 429) continue;
      const expected =
        seed % 5
          ? { status: "succeeded", result: { config: { seed } } }
          : { status: "failed", error: expect.stringMatching(/blew up/) };
      expect(await client.outcome(`/jobs/${body.id}`)).toMatchObject(expected);
    }
  });

  test("outlives the death of a job's process", async () => {
    const [victim, next] = [await client.submit(LONG), await client.submit(SHORT)];
    await client.underWay(victim);
    const { pid } = service.child;
    for (const child of readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" "))
      process.kill(Number(child), "SIGKILL");
    expect(await client.outcome(victim)).toMatchObject({
      status: "failed",
      error: expect.stringMatching(/process ended/),
    });
    expect((await client.outcome(next)).status).toBe("succeeded");
  });

  test("describes itself in valid OpenAPI, with a config schema that agrees with its checks", async () => {
    const { body: document } = await client.call("/openapi.json");
    expect(await new Validator().validate(document)).toEqual({ valid: true });
    const ajv = new Ajv({ validateFormats: false });
    const jobs = document.paths["/v1/jobs"].get.responses[200].content["application/json"].schema;
    expect(ajv.validate(jobs, (await client.call("/jobs")).body), ajv.errorsText()).toBe(true);

    const isValid = ajv.compile((await client.call("/experiment.schema.json")).body);
    const good = [
      ...Object.values(presets).map(({ experiment }) => experiment),
      { extends: "qg-small", method: { rank: 9 }, burnIn: null },
      { ...SHORT, method: { name: "letkf", members: 5, radius: { x: 3 }, inflation: "adaptive" } },
    ];
    expect(good.filter((config) => !isValid(config))).toEqual([]);
    for (const changes of [
      { cycles: 0 },
      { method: { name: "etkf", rank: 3 } },
      { method: { name: "letkf", members: 5, radius: 0 } },
      { model: { name: "qg", walls: "wet" } },
      { sed: 1 },
    ]) {
      expect([isValid({ ...SHORT, ...changes }), (await client.call(...run(changes))).status]).toEqual([
        false,
        422,
      ]);
    }
  });
});

describe("another service", () => {
  const started = [];
  const open = async (...args) => started[started.push(await serve(...args)) - 1];
  afterEach(() => Promise.all(started.splice(0).map((service) => service.stop())));

  const experiment = { ...SHORT, cycles: 2400 };
  let expected = null;

  test.each(["SIGKILL", "SIGTERM"])("resumes its jobs after %s, to the same result", async (signal) => {
    const first = await open(join(folder.path, signal));
    const before = clientOf(first);
    const jobs = [await before.submit(experiment), await before.submit(SHORT)];
    await before.underWay(jobs[0], 20);
    expect(await first.stop(signal)).toEqual(signal === "SIGTERM" ? [0, null] : [null, signal]);
    expect(
      JSON.parse(readFileSync(join(folder.path, signal, jobs[0].slice(6), "job.json"), "utf8")),
    ).toMatchObject({ format: "gyre-job", version: 1, status: "running" });
    const { outcome } = clientOf(await open(join(folder.path, signal)));
    expected ??= await onCpu((device) => runExperiment(device, experiment));
    expect([(await outcome(jobs[0])).result.rmse, (await outcome(jobs[1])).status]).toEqual([
      expected.rmse,
      "succeeded",
    ]);
  });

  test("is kept out of a folder in use, and starts a job again if its precision has changed", async () => {
    const jobs = join(folder.path, "shared");
    const first = await open(jobs);
    const job = await clientOf(first).submit(LONG);
    await clientOf(first).underWay(job);
    await expect(open(jobs)).rejects.toThrow(/Another service keeps its jobs/);
    await first.stop("SIGTERM");
    const { call } = clientOf(await open(jobs, ["--precision", "f64"]));
    await until(async () => (await call(job)).body.warnings.length > 0);
    expect((await call(job)).body).toMatchObject({
      status: "running",
      warnings: [expect.stringMatching(/starts again from cycle 0/)],
    });
  });

  test("with a token answers only those who bear it", async () => {
    const token = "a-token-of-some-length";
    const service = await open(join(folder.path, "guarded"), [], { GYRE_TOKEN: token });
    const answers = [undefined, "Bearer wrong", `Bearer ${token}`].map(async (Authorization) =>
      clientOf(service, Authorization && { Authorization }).call("/jobs"),
    );
    expect(await Promise.all(answers)).toMatchObject([
      { status: 401, body: { error: expect.stringMatching(/needs its token/) } },
      { status: 401, body: { error: expect.stringMatching(/not this service's/) } },
      { status: 200 },
    ]);
  });

  test("will not start for other machines without a token", async () => {
    const { code, stderr } = await runNode(
      [GYRE, "serve", "--allow-host", "gyre.example", "--port", "0", "--jobs", join(folder.path, "never")],
      { env: { GYRE_TOKEN: "" } },
    );
    expect([code, stderr]).toEqual([2, expect.stringMatching(/needs a token/)]);
    const { checkAccess } = await import("../../src/server/guard.ts");
    for (const host of ["0.0.0.0", "::", "127.0.0.1.example", ""])
      expect(() => checkAccess({ host, hosts: [], origins: [] })).toThrow(/needs a token/);
    const access = { host: "127.0.0.1", token: "a-token-of-some-length", origins: [] };
    for (const name of ["gyre.example:443", "https://gyre.example"])
      expect(() => checkAccess({ ...access, hosts: [name] })).toThrow(/no scheme or port/);
  });
});
