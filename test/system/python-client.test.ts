import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { PYTHON, ROOT, serve, useFolder } from "../support/processes.ts";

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
