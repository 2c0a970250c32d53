import { execFile } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { GYRE, PYTHON, ROOT, serve, useFolder } from "../support/processes.ts";

const folder = useFolder();

test("the Python example drives the service", async () => {
  const env = { GYRE_TOKEN: "a-token-of-some-length", no_proxy: "127.0.0.1" };
  const service = await serve(folder.path, [], env);
  const { stdout } = await promisify(execFile)(
    PYTHON,
    [join(ROOT, "examples/service/client.py"), service.url.replace("/v1", "")],
    { env },
  ).finally(() => service.stop());
  expect(stdout).toMatch(/cycle 200: error 0\.\d+\nmean error 0\.2\d+; the last estimate has 40 values/);
});

describe("the Python package, installed by pip from its folder", () => {
  const place = useFolder();
  const python = async (...args) => {
    const env = {
      PATH: process.env.PATH,
      PYTHONPATH: join(place.path, "site"),
      GYRE_COMMAND: GYRE,
      GYRE_CACHE: place.path,
    };
    return promisify(execFile)(PYTHON, args, { cwd: place.path, env });
  };
  const numbersIn = ({ stdout }) => stdout.match(/\d+\.\d+(e[-+]\d+)?/g).map(Number);

  beforeAll(async () => {
    // pip builds inside the folder that it is given, so it gets a copy.
    cpSync(join(ROOT, "python"), join(place.path, "source"), { recursive: true });
    await python(
      "-m",
      "pip",
      "install",
      "--no-index",
      "--no-deps",
      "--no-build-isolation",
      "--target",
      "site",
      "./source",
    );
  });

  test("takes and returns arrays and datasets", async () => {
    expect((await python(join(ROOT, "test/system/python_client_cases.py"))).stderr).toMatch(
      /Ran 8 tests.*\sOK\s*$/s,
    );
  });

  test("steers a model that is written in Python", async () => {
    const [before, after, noise] = numbersIn(await python(join(ROOT, "examples/python/own_model.py")));
    expect([before > 2, after < noise / 2]).toEqual([true, true]);
  });

  test("gives SciPy the adjoint", async () => {
    const [before, after] = numbersIn(await python(join(ROOT, "examples/python/adjoint_in_scipy.py")));
    expect([before > 1, after < 1e-3]).toEqual([true, true]);
  });
});
